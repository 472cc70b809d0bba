interface Memo<K, V> {
  get(key: K): V | undefined;
  set(key: K, value: V): unknown;
}

/** The value under the key, which is made and added on first use. */
export function getOrAdd<K, V extends object>(table: Memo<K, V>, key: K, make: () => V): V {
  let value = table.get(key);
  if (!value) {
    value = make();
    table.set(key, value);
  }
  return value;
}

/** Works `make` out once for each object, which must not change afterwards. */
export function memoised<K extends object, V extends object>(make: (key: K) => V): (key: K) => V {
  const known = new WeakMap<K, V>();
  return (key) => getOrAdd(known, key, () => make(key));
}
