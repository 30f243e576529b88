/** What the statements that change a schema need. SQL and `load` each supply it. */
import type { Transaction } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import { type ColumnDefinition, type InputValue, kindOf, type TableSchema } from "../../schema/types.js";
import type { Cursor } from "../cursor.js";
import { foldName } from "../duckdb/quoting.js";

export type SchemaCalls = Pick<
  Transaction,
  | "createTable"
  | "alterTable"
  | "dropTable"
  | "createView"
  | "createSequence"
  | "sequences"
  | "advanceSequence"
  | "setConstraints"
>;

export interface Definer {
  /** It starts at the statement's verb. */
  readonly cursor: Cursor;
  readonly transaction: SchemaCalls;
  readonly parameters: readonly InputValue[];
  /** In `coppice`, the names of types that release 1.0.0 accepted keep the meaning that they had there. */
  readonly dialect: "coppice" | "postgresql";
  /** These two cover tables, views and sequences. */
  find(name: string): Promise<TableSchema | undefined>;
  all(): Promise<TableSchema[]>;
  /** Throws, or notes that the thing is left out. `isRule` says that it restricts rows, or gives them values. */
  unsupported(what: string, isRule: boolean): void;
  /** Runs a CREATE TABLE … AS. `create` makes the table once its columns are known. */
  createAs(
    query: string,
    declared: readonly ColumnDefinition[],
    create: (columns: readonly ColumnDefinition[]) => Promise<TableSchema>,
  ): Promise<void>;
  /** For a type that the script has defined: the type and constraints that stand for it in a column. */
  expandType?(name: string, column: string): string | undefined;
}

/** Undefined if there is nothing of this name and `mayLack` is set. */
export async function findOfKind(
  definer: Pick<Definer, "find" | "all">,
  kind: ReturnType<typeof kindOf>,
  name: string,
  mayLack = false,
): Promise<TableSchema | undefined> {
  const found = await definer.find(name);
  if (found && kindOf(found) !== kind)
    throw new CoppiceError("INVALID_SQL", `${show(found.name)} is a ${kindOf(found)}, not a ${kind}`);
  if (found || mayLack) return found;
  const names = (await definer.all()).flatMap((schema) => (kindOf(schema) === kind ? schema.name : []));
  throw new CoppiceError("UNKNOWN_TABLE", `there is no ${kind} ${show(name)}; the ${kind}s are ${listNames(names)}`);
}

/** Whether a CREATE has something to do. It refuses a name that differs from another only in letter case. */
export async function isToBeCreated(definer: Definer, name: string, mayExist: boolean): Promise<boolean> {
  const existing = await definer.find(name);
  if (existing && !mayExist)
    throw new CoppiceError("TABLE_EXISTS", `there is already a ${kindOf(existing)} ${show(existing.name)}`);
  return !existing;
}

/**
 * If `name` differs from an existing name only in letter case, returns the existing name, so that the engine refuses it
 * as taken.
 */
export function takenName(others: readonly { name: string }[], name: string): string {
  return others.find((other) => foldName(other.name) === foldName(name))?.name ?? name;
}
