/** Copies an array or a plain object, so that a caller can reuse its argument while an asynchronous call is running. */
export function shallowCopy<T>(given: T): T {
  if (Array.isArray(given)) return given.slice() as T;
  const prototype = typeof given === "object" && given !== null ? Object.getPrototypeOf(given) : undefined;
  return prototype === Object.prototype || prototype === null ? { ...given } : given;
}
