import { show } from "../errors.js";

const MAX_LISTED_NAMES = 12;

/** Compares names by their UTF-8 bytes, which is how Coppice orders all names. */
export function compareNames(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

/** Formats names as a list of choices for a message. */
export function listNames(names: readonly string[]): string {
  const more = names.length - MAX_LISTED_NAMES;
  return names.slice(0, MAX_LISTED_NAMES).map(show).join(", ") + (more > 0 ? ` and ${more} more` : "") || "none";
}

/** Quotes a name for use in an expression or in SQL. */
export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
