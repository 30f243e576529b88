/** Runs the operations of `apply` on a working set. */

import { type CheckedOperation, inOperation } from "../../api/apply.js";
import type { WriteResult } from "../../api/repository.js";
import { type Check, pacer } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import { sameValue } from "../../schema/conversion.js";
import { keyWriter, readRow } from "../../schema/row-codec.js";
import type { Column, Table } from "../../schema/table.js";
import { type InputRow, type Row, setField, type Value } from "../../schema/types.js";
import { formatDecimal, fromStored, toStored, wrongType } from "../../schema/values.js";
import { asWrite } from "../constraints/statement.js";
import type { Extensions } from "../extensions.js";
import type { WorkingSet } from "../working-set.js";

const NOTHING: WriteResult = Object.freeze({ added: 0, modified: 0, removed: 0 });
const NUMBERS = ["int32", "int64", "float64", "decimal"];

function describeRow(table: Table, given: InputRow): string {
  const key = table.key.map(({ name }) => `${name} = ${show((given as Row)[name])}`).join(", ");
  return `the row (${key}) of table ${show(table.name)}`;
}

/** The fields that a row gives besides its key. */
function valueFields(table: Table, given: InputRow): [Column, unknown][] {
  return Object.entries(given)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]): [Column, unknown] => [table.column(name), value])
    .filter(([column]) => !table.key.includes(column));
}

function guardFailed(message: string): CoppiceError {
  return new CoppiceError("GUARD_FAILED", `${message}; nothing was written`);
}

function checkExpected(table: Table, given: InputRow, stored: Row | undefined): void {
  const expected = valueFields(table, given).map(([column, value]) => {
    const converted = value === null ? null : toStored(column.type, value);
    if (converted === undefined) throw wrongType(table.describe(column), column.type, value);
    return [column.name, converted === null ? null : fromStored(column.type, converted)] as const;
  });
  if (!stored) throw guardFailed(`${describeRow(table, given)} does not exist`);
  const [name, value] = expected.find(([name, value]) => !sameValue(stored[name], value)) ?? [];
  if (name === undefined) return;
  throw guardFailed(`${describeRow(table, given)} has ${show(stored[name])} in ${show(name)}, not ${show(value)}`);
}

function checkMissing(table: Table, given: InputRow, stored: Row | undefined): void {
  if (stored) throw guardFailed(`${describeRow(table, given)} exists`);
}

/** The sum, or undefined if the column cannot hold it. */
function sumOf({ type }: Column, value: NonNullable<Value>, amount: number | bigint): Value | undefined {
  if (type.kind === "float64") {
    const sum = (value as number) + (amount as number);
    return Number.isFinite(sum) ? sum : undefined;
  }
  const sum = BigInt(toStored(type, value) as number | bigint) + BigInt(amount);
  const given = type.kind === "decimal" ? formatDecimal(sum, type.scale) : sum;
  return toStored(type, given) === undefined ? undefined : given;
}

/** Returns the row of the update that an increment amounts to. */
function incremented(table: Table, given: InputRow, stored: Row | undefined): InputRow {
  if (!stored) throw new CoppiceError("UNKNOWN_KEY", `${describeRow(table, given)} does not exist; insert it first`);
  const changed: Row = Object.fromEntries(table.key.map(({ name }) => [name, stored[name] as Value]));
  for (const [column, change] of valueFields(table, given)) {
    const [{ name, type }, value] = [column, stored[column.name] as Value];
    if (!NUMBERS.includes(type.kind)) {
      throw new CoppiceError(
        "WRONG_TYPE",
        `${table.describe(column)} is ${type.name}; only a number can be incremented`,
      );
    }
    const amount = toStored(type, change) as number | bigint | undefined;
    if (amount === undefined) throw wrongType(table.describe(column), type, change);
    if (value === null) {
      throw new CoppiceError(
        "NULL_VALUE",
        `${describeRow(table, given)} has NULL in ${show(name)}; set a number first`,
      );
    }
    const sum = sumOf(column, value, amount);
    if (sum === undefined) {
      const message = `${table.describe(column)} is ${type.name} and cannot hold ${show(value)} + ${show(change)}`;
      throw new CoppiceError("OUT_OF_RANGE", message);
    }
    setField(changed, name, sum);
  }
  return changed;
}

/** Calls `visit` with each given row and the stored row that has its key, and returns the results. */
async function withStored<T>(
  work: WorkingSet,
  table: Table,
  rows: readonly InputRow[],
  check: Check,
  visit: (table: Table, given: InputRow, stored: Row | undefined) => T,
): Promise<T[]> {
  const [view, pace, results] = [work.view(table), pacer(check), [] as T[]];
  for (const given of rows) {
    try {
      const pending = view.get(keyWriter(table, given));
      const found = pending instanceof Promise ? await pending : pending;
      results.push(visit(table, given, found && readRow(table, found)));
    } catch (error) {
      if (!(error instanceof CoppiceError)) throw error;
      throw new CoppiceError(error.code, error.message, { row: results.length, cause: error.cause });
    }
    await pace();
  }
  return results;
}

async function runOperation(
  work: WorkingSet,
  { table: name, kind, rows }: CheckedOperation,
  extensions: Extensions,
  check: Check,
): Promise<WriteResult> {
  const table = work.tables.getStored(name);
  if (kind === "expect" || kind === "expectMissing") {
    await withStored(work, table, rows, check, kind === "expect" ? checkExpected : checkMissing);
    return NOTHING;
  }
  extensions.refuseReservedName(name);
  const written = kind === "increment" ? await withStored(work, table, rows, check, incremented) : rows;
  return asWrite(work, table, check, () =>
    work.writeBatch(table, kind === "increment" ? "update" : kind, written, check),
  );
}

/** If this throws, the caller must discard `work`. */
export async function runOperations(
  work: WorkingSet,
  operations: readonly CheckedOperation[],
  extensions: Extensions,
  check: Check,
): Promise<WriteResult[]> {
  const counts: WriteResult[] = [];
  const pace = pacer(check);
  for (const operation of operations) {
    try {
      if (counts.length > 0) await pace();
      counts.push(await runOperation(work, operation, extensions, check));
    } catch (error) {
      throw inOperation(error, counts.length);
    }
  }
  return counts;
}
