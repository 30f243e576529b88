/** Gives new rows the defaults that the engine does not know. The engine knows only each column's backfill. */
import { randomUUID } from "node:crypto";
import type { WriteMode } from "../engine/draft.js";
import { CoppiceError } from "../errors.js";
import { type DefaultExpression, readDefaultExpression } from "./defaults.js";
import type { Column, Table } from "./table.js";
import { type IntervalParts, spellClock } from "./text-types.js";
import { type ColumnType, parseType } from "./types.js";
import { parseValue } from "./value-text.js";
import { fromStored, type StoredValue, toStored } from "./values.js";

/** By position, for each column that needs one, a function that gives the next row's default. */
export type Defaults = readonly ((() => StoredValue | null) | undefined)[];

export interface ValueSource {
  /** What `now()` gives, in milliseconds. It is the same throughout a transaction. */
  readonly now: number;
  /** Takes `count` values of a sequence for a column, and returns the function that gives them one by one. */
  draw(sequence: string, type: ColumnType, count: number): Promise<() => bigint>;
  /** Tells a sequence of values that its column was given. */
  skip(sequence: string, type: ColumnType, values: readonly bigint[]): Promise<void>;
}

const TIMESTAMP = parseType("timestamp");
const DAY = 86_400_000_000n;

/** As in PostgreSQL, a month later than 31 January is the last day of February. */
function shifted(ms: number, { months = 0n, days = 0n, microseconds = 0n }: Partial<IntervalParts> = {}): bigint {
  const date = new Date(ms);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + Number(months) + 1, 0);
  date.setUTCDate(Math.min(day, date.getUTCDate()));
  return BigInt(date.getTime() || 0) * 1000n + days * DAY + microseconds;
}

/** The value of an expression that is the same for all rows of a transaction. Undefined if the type cannot hold it. */
export function constantOf(
  expression: Extract<DefaultExpression, { is: "now" | "constant" }>,
  type: ColumnType,
  now: number,
): StoredValue | undefined {
  if (expression.is === "constant") return toStored(type, parseValue(type, expression.text));
  const microseconds = shifted(now, expression.offset);
  if (type.subtype === "time") return spellClock(((microseconds % DAY) + DAY) % DAY);
  if (microseconds < -1_000_000n * DAY || microseconds > 3_000_000n * DAY) return undefined;
  const text = fromStored(TIMESTAMP, microseconds) as string;
  return toStored(type, type.kind === "date" ? text.slice(0, 10) : text);
}

/** The whole number that a sequence would have to give to collide with this value, if there is one. */
export function asSequenceValue({ kind, scale }: ColumnType, stored: StoredValue): bigint {
  return BigInt(stored as number | bigint) / (kind === "decimal" ? 10n ** BigInt(scale) : 1n);
}

export type GeneratedColumn = readonly [Column, DefaultExpression | undefined];
const generatedColumns = new WeakMap<Table, readonly GeneratedColumn[]>();

export function generatedColumnsOf(table: Table): readonly GeneratedColumn[] {
  let columns = generatedColumns.get(table);
  if (!columns) {
    columns = table.columns.flatMap((column): GeneratedColumn[] => {
      const { defaultExpression: text, backfill } = column.schema;
      return (text ?? backfill) === undefined
        ? []
        : [[column, text === undefined ? text : readDefaultExpression(text)]];
    });
    generatedColumns.set(table, columns);
  }
  return columns;
}

/** Serves one write. */
export class GeneratedValues {
  /** Set once Arrow data has given values to a column that has a sequence. The sequence has not been told of them. */
  hasUnseenValues = false;
  readonly #addsRows: boolean;

  constructor(
    private readonly table: Table,
    mode: WriteMode,
    private readonly source: ValueSource,
  ) {
    this.#addsRows = mode !== "update";
  }

  async forRows(rows: readonly unknown[]): Promise<Defaults> {
    const defaults: Defaults[number][] = [];
    for (const [column, expression] of generatedColumnsOf(this.table)) {
      const { name, type } = column;
      const given = rows.map((row) =>
        row && Object.hasOwn(row, name) ? (row as Record<string, unknown>)[name] : undefined,
      );
      if (expression?.is === "sequence") {
        const values = given
          .flatMap((value) => toStored(type, value) ?? [])
          .map((stored) => asSequenceValue(type, stored));
        if (values.length > 0) await this.source.skip(expression.name, type, values);
      }
      const missing = given.filter((value) => value === undefined).length;
      if (this.#addsRows && missing > 0) defaults[column.position] = await this.#generator(column, expression, missing);
    }
    return defaults;
  }

  /** `given` has something at the position of each column that the rows have. */
  async forColumns(given: readonly unknown[], rows: number): Promise<Defaults> {
    const defaults: Defaults[number][] = [];
    for (const [column, expression] of generatedColumnsOf(this.table)) {
      if (given[column.position]) this.hasUnseenValues ||= expression?.is === "sequence";
      else if (this.#addsRows) defaults[column.position] = await this.#generator(column, expression, rows);
    }
    return defaults;
  }

  async #generator(
    column: Column,
    expression: DefaultExpression | undefined,
    count: number,
  ): Promise<() => StoredValue | null> {
    const { type, schema } = column;
    const fitting = (stored: StoredValue | undefined): StoredValue => {
      if (stored !== undefined) return stored;
      const message = `${this.table.describe(column)} is ${type.name} and cannot hold the value of ${schema.defaultExpression}; widen the column, or change its default`;
      throw new CoppiceError("OUT_OF_RANGE", message);
    };
    if (expression?.is === "uuid") return () => randomUUID();
    if (expression?.is === "sequence") {
      const next = await this.source.draw(expression.name, type, count);
      return () => fitting(toStored(type, next()));
    }
    const value = expression
      ? fitting(constantOf(expression, type, this.source.now))
      : (toStored(type, schema.default) ?? null);
    return () => value;
  }
}
