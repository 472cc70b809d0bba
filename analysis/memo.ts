interface Table<K, V> {
  get(key: K): V | undefined;
  set(key: K, value: V): unknown;
}

/** The value under the key, which is made and added on first use. */
export function getOrAdd<K, V extends object>(table: Table<K, V>, key: K, make: () => V): V {
  let value = table.get(key);
  if (!value) {
    value = make();
    table.set(key, value);
  }
  return value;
}
