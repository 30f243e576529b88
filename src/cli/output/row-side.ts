import type { Printable } from "../../files/json-text.js";
import type { Row } from "../../schema/types.js";

/** One side of a diff, a join or a conflict, for a table: the named fields, or if there are none, all but the key. */
export function sideToShow(row: Row | null, key: Row | null, fields: readonly string[]): Printable {
  if (!row) return "-";
  const shown = (name: string) => (fields.length > 0 ? fields.includes(name) : !Object.hasOwn(key ?? {}, name));
  return Object.fromEntries(Object.entries(row).filter(([name]) => shown(name)));
}
