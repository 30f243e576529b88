/** The commands that change a table's schema. Each makes one commit. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Transaction } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";
import { Table } from "../../schema/table.js";
import type { TableChange } from "../../schema/table-change.js";
import {
  type ConstraintMode,
  type Identity,
  type MergeRule,
  parseType,
  type ReferentialAction,
  type TypeName,
  type Value,
} from "../../schema/types.js";
import { expectedText, parseValue } from "../../schema/value-text.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

interface ColumnFlags extends DropFlags {
  type?: TypeName;
  default?: string;
  notNull?: boolean;
  nullable?: boolean;
  merge?: MergeRule;
  defaultExpression?: string;
  dropDefault?: boolean;
  identity?: Identity;
}

interface RuleFlags extends WriteFlags {
  name?: string;
  unique?: boolean;
  nullsNotDistinct?: boolean;
  deferrable?: ConstraintMode;
  references?: string[];
  onDelete?: ReferentialAction;
  onUpdate?: ReferentialAction;
  matchFull?: boolean;
}

type DropFlags = WriteFlags & { cascade?: boolean };

function commit(
  flags: WriteFlags,
  table: string,
  summary: string,
  work: (transaction: Transaction) => unknown,
): Promise<void> {
  const { branch = DEFAULT_BRANCH } = flags;
  return withRepository(flags, async (repository) => {
    const { message = summary, ...options } = commitOptions(flags);
    const { id, changed } = await repository.transaction(branch, work, { ...options, message });
    tell(
      changed
        ? `committed ${shortId(id)} to ${branch}: ${summary}`
        : `nothing to commit: ${table} on ${branch} already has that schema`,
    );
    await printResult(flags, { id, changed, branch, table });
  });
}

function alter(flags: DropFlags, table: string, summary: string, change: TableChange): Promise<void> {
  return commit(flags, table, summary, (transaction) =>
    transaction.alterTable(table, change, { cascade: flags.cascade }),
  );
}

function parseDefault(typeName: TypeName, text: string): Value {
  const type = parseType(typeName);
  const value = parseValue(type, text);
  if (value !== undefined) return value;
  throw new CoppiceError(
    "WRONG_TYPE",
    `the default ${show(text)} is not a valid ${type.name}; give ${expectedText(type)}`,
  );
}

export function addColumn(flags: ColumnFlags, table: string, name: string, type: TypeName): Promise<void> {
  const fallback = flags.default === undefined ? undefined : parseDefault(type, flags.default);
  const { notNull, merge, defaultExpression, identity } = flags;
  const column = { name, type, nullable: !notNull && !identity, default: fallback, merge, defaultExpression, identity };
  return alter(flags, table, `Add the column ${name} to ${table}`, { addColumn: column });
}

export function dropColumn(flags: WriteFlags, table: string, name: string): Promise<void> {
  return alter(flags, table, `Drop the column ${name} of ${table}`, { dropColumn: name });
}

export function renameColumn(flags: WriteFlags, table: string, from: string, to: string): Promise<void> {
  return alter(flags, table, `Rename the column ${from} of ${table} to ${to}`, { renameColumn: { from, to } });
}

export function reorderColumns(flags: WriteFlags, table: string, names: string[]): Promise<void> {
  return alter(flags, table, `Reorder the columns of ${table}`, { reorderColumns: names });
}

export function alterColumn(flags: ColumnFlags, table: string, name: string): Promise<void> {
  const {
    type,
    notNull,
    nullable = notNull && false,
    merge,
    default: text,
    defaultExpression,
    dropDefault,
    identity,
  } = flags;
  if ((type ?? nullable ?? merge ?? text ?? defaultExpression ?? dropDefault ?? identity) === undefined)
    throw new UsageError("give --type, --not-null, --nullable or --merge, or a flag that changes the default");
  return commit(flags, table, `Change the column ${name} of ${table}`, async (transaction) => {
    const own = type ?? new Table(await transaction.table(table)).column(name).type.name;
    const fallback = text === undefined ? (dropDefault ? null : undefined) : parseDefault(own, text);
    const change = { name, type, nullable, merge, default: fallback, defaultExpression, identity };
    await transaction.alterTable(table, { alterColumn: change }, { cascade: flags.cascade });
  });
}

export function alterTable(flags: WriteFlags & { mergeBy: "field" | "row" }, table: string): Promise<void> {
  return alter(flags, table, `Merge ${table} by ${flags.mergeBy}`, { mergeBy: flags.mergeBy });
}

export function renameTable(flags: WriteFlags, table: string, name: string): Promise<void> {
  return alter(flags, table, `Rename the table ${table} to ${name}`, { rename: name });
}

export function dropTable(flags: DropFlags, table: string): Promise<void> {
  return commit(flags, table, `Drop the table ${table}`, (transaction) =>
    transaction.dropTable(table, { cascade: flags.cascade }),
  );
}

export function setKey(flags: RuleFlags, table: string, columns: string[]): Promise<void> {
  return alter(flags, table, columns.length > 0 ? `Set the key of ${table}` : `Drop the key of ${table}`, {
    setKey: { columns, name: flags.name },
  });
}

export function addIndex(flags: RuleFlags, table: string, columns: string[]): Promise<void> {
  const { name, unique, nullsNotDistinct } = flags;
  return alter(flags, table, `Add an index to ${table}`, { addIndex: { name, columns, unique, nullsNotDistinct } });
}

export function dropIndex(flags: DropFlags, table: string, name: string): Promise<void> {
  return alter(flags, table, `Drop the index ${name} of ${table}`, { dropIndex: name });
}

export function addUnique(flags: RuleFlags, table: string, columns: string[]): Promise<void> {
  const { name, nullsNotDistinct, deferrable } = flags;
  return alter(flags, table, `Add a unique constraint to ${table}`, {
    addConstraint: { kind: "unique", name, columns, nullsNotDistinct, deferrable },
  });
}

export function addCheck(flags: RuleFlags, table: string, expression: string): Promise<void> {
  return alter(flags, table, `Add a check to ${table}`, {
    addConstraint: { kind: "check", name: flags.name, expression },
  });
}

export function addForeignKey(flags: RuleFlags, table: string, parent: string, columns: string[]): Promise<void> {
  const { name, onDelete, onUpdate, matchFull, deferrable } = flags;
  const references = { table: parent, columns: flags.references };
  return alter(flags, table, `Add a foreign key from ${table} to ${parent}`, {
    addConstraint: { kind: "foreign key", name, columns, references, onDelete, onUpdate, matchFull, deferrable },
  });
}

export function dropConstraint(flags: DropFlags, table: string, name: string): Promise<void> {
  return alter(flags, table, `Drop the constraint ${name} of ${table}`, { dropConstraint: name });
}

export function createView(flags: WriteFlags & { replace?: boolean }, name: string, query: string): Promise<void> {
  return commit(flags, name, `Create the view ${name}`, (transaction) =>
    transaction.createView(name, query, { replace: flags.replace }),
  );
}
