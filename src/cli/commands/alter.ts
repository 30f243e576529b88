/** The commands that change a table's schema. Each makes one commit. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Transaction } from "../../api/repository.js";
import { CoppiceError, show } from "../../errors.js";
import type { TableChange } from "../../schema/table-change.js";
import { type MergeRule, parseType, type TypeName, type Value } from "../../schema/types.js";
import { EXPECTED_TEXT, parseValue } from "../../schema/value-text.js";
import { UsageError } from "../exit-status.js";
import { commitOptions, type WriteFlags } from "../flags/flags.js";
import { withRepository } from "../open-repository.js";
import { shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";

interface ColumnFlags extends WriteFlags {
  type?: TypeName;
  default?: string;
  notNull?: boolean;
  nullable?: boolean;
  merge?: MergeRule;
}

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

function alter(flags: WriteFlags, table: string, summary: string, change: TableChange): Promise<void> {
  return commit(flags, table, summary, (transaction) => transaction.alterTable(table, change));
}

function parseDefault(typeName: TypeName, text: string): Value {
  const type = parseType(typeName);
  const value = parseValue(type, text);
  if (value !== undefined) return value;
  throw new CoppiceError(
    "WRONG_TYPE",
    `the default ${show(text)} is not a valid ${type.name}; give ${EXPECTED_TEXT[type.kind]}`,
  );
}

export function addColumn(flags: ColumnFlags, table: string, name: string, type: TypeName): Promise<void> {
  const fallback = flags.default === undefined ? undefined : parseDefault(type, flags.default);
  const column = { name, type, nullable: !flags.notNull, default: fallback, merge: flags.merge };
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
  const { type, notNull, nullable = notNull && false, merge } = flags;
  if ((type ?? nullable ?? merge) === undefined) throw new UsageError("give --type, --not-null, --nullable or --merge");
  return alter(flags, table, `Change the column ${name} of ${table}`, { alterColumn: { name, type, nullable, merge } });
}

export function alterTable(flags: WriteFlags & { mergeBy: "field" | "row" }, table: string): Promise<void> {
  return alter(flags, table, `Merge ${table} by ${flags.mergeBy}`, { mergeBy: flags.mergeBy });
}

export function renameTable(flags: WriteFlags, table: string, name: string): Promise<void> {
  return alter(flags, table, `Rename the table ${table} to ${name}`, { rename: name });
}

export function dropTable(flags: WriteFlags, table: string): Promise<void> {
  return commit(flags, table, `Drop the table ${table}`, (transaction) => transaction.dropTable(table));
}
