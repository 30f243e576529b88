/** Small helpers for plain objects, maps and JSON. */

/** Adds an item to the list that a map has for a key. */
export function addTo<Key, Item>(groups: Map<Key, Item[]>, key: Key, item: Item): void {
  if (!groups.get(key)?.push(item)) groups.set(key, [item]);
}

/** Copies an array or a plain object, so that a caller can reuse its argument while an asynchronous call is running. */
export function shallowCopy<T>(given: T): T {
  if (Array.isArray(given)) return given.slice() as T;
  const prototype = typeof given === "object" && given !== null ? Object.getPrototypeOf(given) : undefined;
  return prototype === Object.prototype || prototype === null ? { ...given } : given;
}

/** Drops the empty and undefined fields. Protobuf gives an unset string as empty, and the library leaves it out. */
export function nonEmpty<Name extends string>(
  fields: Readonly<Record<Name, string | undefined>>,
): Partial<Record<Name, string>> {
  const kept: Partial<Record<Name, string>> = {};
  for (const name in fields) if (fields[name]) kept[name] = fields[name];
  return kept;
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
