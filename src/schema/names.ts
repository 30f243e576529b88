import { show } from "../errors.js";

const MAX_LISTED_NAMES = 12;

/** The order of names everywhere: by their UTF-8 bytes. */
export function compareNames(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

/** The choices that a message offers. */
export function listNames(names: readonly string[]): string {
  const more = names.length - MAX_LISTED_NAMES;
  return names.slice(0, MAX_LISTED_NAMES).map(show).join(", ") + (more > 0 ? ` and ${more} more` : "") || "none";
}
