/** The changes that `alterTable` accepts, and the checks on them that need no table. */
import { show } from "../errors.js";
import { checkColumn, checkMergeBy, checkName, invalid, knownFields } from "./definition.js";
import { type ColumnDefinition, MERGE_RULES, type MergeRule, parseType, type TypeName } from "./types.js";

/** A property that is left out stays unchanged. */
export interface ColumnChange {
  name: string;
  /** The new type must hold every existing value exactly. */
  type?: TypeName | undefined;
  nullable?: boolean | undefined;
  merge?: MergeRule | undefined;
  /** As in `ColumnDefinition`. A change that gives a `type` clears this flag, unless the change also sets the flag. */
  provisional?: boolean | undefined;
}

export type TableChange =
  /** Adds a last column. Existing rows get its default. */
  | { addColumn: ColumnDefinition }
  | { dropColumn: string }
  | { renameColumn: { from: string; to: string } }
  /** Moves these columns to the front, in this order. The other columns keep their order. */
  | { reorderColumns: readonly string[] }
  | { alterColumn: ColumnChange }
  /** The table's new name. */
  | { rename: string }
  | { mergeBy: "field" | "row" };

function columnName(name: unknown): string {
  checkName("a column", name);
  return name;
}

const CHECKS: Readonly<Record<string, (given: unknown, table: string) => unknown>> = {
  addColumn: (given, table) => checkColumn(table, given, []),
  dropColumn: columnName,
  renameColumn(given) {
    const { from, to } = knownFields('"renameColumn"', given, ["from", "to"]);
    return { from: columnName(from), to: columnName(to) };
  },
  reorderColumns(given) {
    if (!Array.isArray(given) || given.length === 0) invalid('"reorderColumns" must be an array of column names');
    const repeated = given.find((name, i) => given.indexOf(name) !== i);
    if (repeated !== undefined) invalid(`"reorderColumns" names ${show(repeated)} twice`);
    return Array.from(given, columnName);
  },
  alterColumn(given) {
    const known = ["name", "type", "nullable", "merge", "provisional"];
    const { name, type, nullable, merge, provisional } = knownFields('"alterColumn"', given, known);
    if (provisional !== undefined && typeof provisional !== "boolean") invalid('"provisional" must be true or false');
    if (nullable !== undefined && typeof nullable !== "boolean") invalid('"nullable" must be true or false');
    if (merge !== undefined && !MERGE_RULES.includes(merge as MergeRule))
      invalid(`"merge" must be ${MERGE_RULES.map(show).join(" or ")}, not ${show(merge)}`);
    const typeName = type === undefined ? type : parseType(type).name;
    return { name: columnName(name), type: typeName, nullable, merge, provisional };
  },
  rename(given) {
    checkName("a table", given);
    return given;
  },
  mergeBy: (given) => checkMergeBy(given).mergeBy ?? "field",
};

/** Returns a copy, so that the caller cannot modify the change after it has been checked. */
export function checkChange(table: string, change: unknown): TableChange {
  const given = Object.entries(typeof change === "object" ? (change ?? {}) : {}).filter(
    ([, part]) => part !== undefined,
  );
  const [kind = "", details] = given[0] ?? [];
  const check = given.length === 1 && Object.hasOwn(CHECKS, kind) ? CHECKS[kind] : undefined;
  if (!check) invalid(`a change to table ${show(table)} must have exactly one of ${Object.keys(CHECKS).join(", ")}`);
  return { [kind]: check(details, table) } as TableChange;
}
