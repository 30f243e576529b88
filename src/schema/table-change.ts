/** The changes that `alterTable` accepts, and the checks on them that need no table. */
import { show } from "../errors.js";
import { checkName, invalid, knownFields } from "./checks.js";
import { checkConstraint, checkIndex } from "./constraints.js";
import { checkColumn, checkIdentityKind, checkKey, checkMergeBy } from "./definition.js";
import {
  type ColumnDefinition,
  type ConstraintDefinition,
  type Identity,
  type IndexDefinition,
  type InputValue,
  MERGE_RULES,
  type MergeRule,
  parseType,
  type TypeName,
} from "./types.js";

/** A property that is left out stays unchanged. */
export interface ColumnChange {
  name: string;
  /** The new type must hold every existing value exactly. */
  type?: TypeName | undefined;
  nullable?: boolean | undefined;
  merge?: MergeRule | undefined;
  /** As in `ColumnDefinition`. A change that gives a `type` clears this flag, unless the change also sets the flag. */
  provisional?: boolean | undefined;
  /** Either of these two replaces the default for new rows. Null for `default` removes it. Stored rows keep their values. */
  default?: InputValue;
  defaultExpression?: string | undefined;
  /** Null makes the column an ordinary one without a default. */
  identity?: Identity | null | undefined;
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
  | { mergeBy: "field" | "row" }
  | { addIndex: IndexDefinition }
  | { dropIndex: string }
  /** Fails if a row breaks the constraint. */
  | { addConstraint: ConstraintDefinition }
  | { dropConstraint: string }
  /** Renames a constraint, an index or the key. */
  | { renameConstraint: { from: string; to: string } }
  /** Gives the table another key, or with no columns none. This copies the rows. */
  | { setKey: { columns: readonly string[]; name?: string | undefined } };

function columnName(name: unknown): string {
  checkName("a column", name);
  return name;
}

function ruleName(name: unknown): string {
  checkName("an index or a constraint", name);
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
    const known = ["name", "type", "nullable", "merge", "provisional", "default", "defaultExpression", "identity"];
    const {
      name,
      type,
      nullable,
      merge,
      provisional,
      default: fallback,
      defaultExpression,
      identity,
    } = knownFields('"alterColumn"', given, known);
    if (defaultExpression !== undefined && typeof defaultExpression !== "string")
      invalid('"defaultExpression" must be text');
    if (identity !== undefined && identity !== null) checkIdentityKind(String(name), identity);
    if (provisional !== undefined && typeof provisional !== "boolean") invalid('"provisional" must be true or false');
    if (nullable !== undefined && typeof nullable !== "boolean") invalid('"nullable" must be true or false');
    if (merge !== undefined && !MERGE_RULES.includes(merge as MergeRule))
      invalid(`"merge" must be ${MERGE_RULES.map(show).join(" or ")}, not ${show(merge)}`);
    const typeName = type === undefined ? type : parseType(type).name;
    return {
      name: columnName(name),
      type: typeName,
      nullable,
      merge,
      provisional,
      default: fallback,
      defaultExpression,
      identity,
    };
  },
  rename(given) {
    checkName("a table", given);
    return given;
  },
  mergeBy: (given) => checkMergeBy(given).mergeBy ?? "field",
  addIndex: checkIndex,
  dropIndex: ruleName,
  addConstraint: checkConstraint,
  dropConstraint: ruleName,
  renameConstraint(given) {
    const { from, to } = knownFields('"renameConstraint"', given, ["from", "to"]);
    return { from: ruleName(from), to: ruleName(to) };
  },
  setKey(given, table) {
    const { columns, name } = knownFields('"setKey"', given, ["columns", "name"]);
    const key = checkKey(table, columns, () => (columns as unknown[]).length > 0).map(columnName);
    return { columns: key, name: name === undefined ? name : ruleName(name) };
  },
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
