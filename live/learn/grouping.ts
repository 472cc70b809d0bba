export const distinct = <T>(items: T[]): T[] => [...new Set(items)];

export function groupedBy<T, K>(items: T[], keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return groups;
}

export const firstOfEach = <T>(items: T[], keyOf: (item: T) => unknown): T[] =>
  [...groupedBy(items, keyOf).values()].map(([first]) => first as T);
