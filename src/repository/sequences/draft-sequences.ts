/** The sequences of one working set, by name. */
import type { Check } from "../../engine/pace.js";
import { View } from "../../engine/view.js";
import { CoppiceError, show } from "../../errors.js";
import { sequenceOf } from "../../schema/defaults.js";
import { compileAggregates } from "../../schema/expression/aggregates.js";
import { Binder } from "../../schema/expression/binder.js";
import { asSequenceValue, generatedColumnsOf, type ValueSource } from "../../schema/generated.js";
import { quoteName } from "../../schema/names.js";
import type { Column, Table } from "../../schema/table.js";
import type { ColumnType, SequenceSettings, TableSchema } from "../../schema/types.js";
import { toStored } from "../../schema/values.js";
import { tablesWithIds } from "../commits/changed-tables.js";
import type { Rows } from "../commits/snapshot.js";
import type { TableVersion } from "../reads/comparison.js";
import type { Sequences } from "./sequences.js";

/** The value of a column that comes last in its sequence's order, among those that come before `limit`. */
async function lastValueOf(
  { table, view }: TableVersion,
  column: Column,
  { increment }: SequenceSettings,
  limit: bigint,
  check: Check,
): Promise<bigint | undefined> {
  const [binder, name] = [new Binder(table), quoteName(column.name)];
  const filter = binder.filter(`${name} ${increment > 0n ? "<" : ">"} ${limit}`);
  const aggregates = compileAggregates(binder, { last: `${increment > 0n ? "max" : "min"}(${name})` });
  const stored = toStored(
    column.type,
    aggregates.read(await View.aggregateAll([view], filter, aggregates.bytes, check))[0]?.last,
  );
  return stored === undefined ? stored : asSequenceValue(column.type, stored);
}

export class DraftSequences implements ValueSource {
  readonly now = Date.now();

  constructor(
    readonly counters: Sequences,
    private readonly version: Rows,
  ) {}

  named(name: string): TableSchema & { sequence: SequenceSettings } {
    const schema = this.version.tables.find(name)?.schema;
    if (!schema?.sequence)
      throw new CoppiceError("UNKNOWN_TABLE", `there is no sequence ${show(name)} in this version`);
    return schema as TableSchema & { sequence: SequenceSettings };
  }

  async draw(name: string, type: ColumnType | undefined, count: number): Promise<() => bigint> {
    const schema = this.named(name);
    const { increment } = schema.sequence;
    const users = type ? [] : this.version.tables.dependentsOf(name).flatMap((table) => table.columns);
    const narrowest =
      type ?? users.find((column) => column.type.kind === "int32" && sequenceOf(column.schema) === name)?.type;
    let value = (await this.counters.draw(schema, count, narrowest)) - increment;
    return () => {
      value += increment;
      return value;
    };
  }

  async skip(name: string, type: ColumnType, values: readonly bigint[]): Promise<void> {
    const schema = this.named(name);
    const limit = await this.counters.limitOf(schema, type);
    const isBefore = (a: bigint, b: bigint): boolean => (schema.sequence.increment > 0n ? a < b : a > b);
    const own = limit === undefined ? [] : values.filter((value) => isBefore(value, limit));
    if (own.length > 0)
      await this.counters.passOver(
        schema,
        own.reduce((a, b) => (isBefore(a, b) ? b : a)),
      );
  }

  /** Moves a table's sequences past the values in `view`. They know of those in `earlier` already. */
  async follow(table: Table, view: View, earlier: TableVersion | undefined, check: Check): Promise<void> {
    for (const [column, expression] of generatedColumnsOf(table)) {
      if (expression?.is !== "sequence") continue;
      const schema = this.named(expression.name);
      const limit = await this.counters.limitOf(schema, column.type);
      if (limit === undefined) continue;
      const { id, defaultExpression } = column.schema;
      const wasFollowed = earlier?.table.schema.columns.some(
        (own) => own.id === id && own.defaultExpression === defaultExpression,
      );
      const { removed, added } =
        earlier && wasFollowed ? await earlier.view.otherRowsThan(view) : { removed: undefined, added: view };
      try {
        const last = added && (await lastValueOf({ table, view: added }, column, schema.sequence, limit, check));
        if (last !== undefined) await this.counters.passOver(schema, last);
      } finally {
        for (const each of [removed, added]) if (each !== view) each?.release();
      }
    }
  }

  /** Like `follow`, for the tables with these ids. */
  async followSince(before: Rows, ids: Iterable<string>, check: Check): Promise<void> {
    for (const table of tablesWithIds(this.version, ids)) {
      if (generatedColumnsOf(table).length === 0) continue;
      const own = before.tables.withId(table.schema.id);
      await this.follow(table, this.version.view(table), own && { table: own, view: before.view(own) }, check);
    }
  }
}
