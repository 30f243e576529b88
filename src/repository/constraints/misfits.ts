/** The engine takes any text for a type that is stored as text. This finds the values that the type does not have. */
import type { Check } from "../../engine/pace.js";
import type { Column } from "../../schema/table.js";
import { storedText } from "../../schema/text-types.js";
import type { Row } from "../../schema/types.js";
import type { TableVersion } from "../reads/comparison.js";
import { rowsOf } from "../reads/lookup.js";

export interface Misfit {
  /** Its key and the columns that were searched. */
  readonly row: Row;
  readonly column: Column;
  /** The type's spelling of the value, if it has the value. */
  readonly stored: string | undefined;
}

export function isStoredAsText({ type }: Column): boolean {
  return type.kind === "text" && type.subtype !== undefined;
}

export async function* findMisfits(
  version: TableVersion,
  columns: readonly Column[],
  check: Check,
): AsyncGenerator<Misfit> {
  if (columns.length === 0) return;
  for await (const row of rowsOf(version, check, [...new Set([...version.table.key, ...columns])])) {
    for (const column of columns) {
      const text = row[column.name] as string | null;
      const stored = text === null ? text : storedText(column.type, text);
      if (stored !== text) yield { row, column, stored: stored as string | undefined };
    }
  }
}
