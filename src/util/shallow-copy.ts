/** A copy of an array or a plain object, so that a call is not misled if its caller reuses one at once. */
export function shallowCopy<T>(given: T): T {
  if (Array.isArray(given)) return given.slice() as T;
  const prototype = typeof given === "object" && given !== null ? Object.getPrototypeOf(given) : undefined;
  return prototype === Object.prototype || prototype === null ? { ...given } : given;
}
