/** Pairs the tables of two versions for a diff. */
import { CoppiceError, show } from "../../errors.js";
import { type Match, matchTables } from "../../schema/matching.js";
import { compareNames, listNames } from "../../schema/names.js";
import { withRowId } from "../../schema/row-id.js";
import type { TableSchema } from "../../schema/types.js";
import { checkText } from "../validation/rules.js";

/**
 * Returns the table's name in the later version, or in the earlier one if it was dropped. No two pairs share a name.
 */
export function nameOf([before, after]: Match<TableSchema>): string {
  return ((after ?? before) as TableSchema).name;
}

/** Returns all pairs, with their row ids and sorted by name. With `only`, returns the pair in which either table has that name. */
export function diffedTables(
  from: readonly TableSchema[],
  to: readonly TableSchema[],
  only?: string,
): Match<TableSchema>[] {
  const pairs = matchTables(from.map(withRowId), to.map(withRowId)).sort((a, b) => compareNames(nameOf(a), nameOf(b)));
  if (only === undefined) return pairs;
  checkText("the table name", only);
  const pair = pairs.find((tables) => tables.some((table) => table?.name === only));
  if (pair) return [pair];
  const message = `there is no table ${show(only)} in either version; they have ${listNames(pairs.map(nameOf))}`;
  throw new CoppiceError("UNKNOWN_TABLE", message);
}
