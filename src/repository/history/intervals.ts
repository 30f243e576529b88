/** Computes the intervals during which rows were valid, for one table and for a temporal join of two. */

import type { Interval, PairInterval, RowInterval, RowSelection, TemporalJoinOptions } from "../../api/history.js";
import { CoppiceError } from "../../errors.js";
import { convertValue, widens } from "../../schema/conversion.js";
import type { Column, Table } from "../../schema/table.js";
import type { ColumnType, Row, Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import { toStored } from "../../schema/values.js";
import { nonEmpty } from "../../util/objects.js";
import type { HistoryContext } from "./context.js";
import { Matches, type ValidRow } from "./matches.js";
import { type Span, timeline } from "./timeline.js";

export function intervalOf(from: ValidRow["since"], to: ValidRow["since"] | undefined): Interval {
  const [start, end] = [from, to].map((commit) => commit && new Date(commit.dateMs).toISOString());
  const users = nonEmpty({
    fromCommitter: from.committer,
    toCommitter: to?.committer,
    fromPusher: from.pusher,
    toPusher: to?.pusher,
  });
  return { from: from.id, to: to?.id ?? null, start: start as string, end: end ?? null, ...users };
}

/** Yields the intervals in the order in which they end. */
export async function* rowIntervals(
  context: HistoryContext,
  span: Span,
  name: string,
  selection: RowSelection,
): AsyncGenerator<RowInterval> {
  const table = (await context.commits.tablesOf(span.at)).get(name);
  const matches = new Matches(table, selection);
  for await (const { snapshot, tables } of timeline(context, span, [table])) {
    const { ended } = await matches.advance(snapshot, tables[0], context.check);
    for (const valid of ended) yield { row: matches.show(valid), ...intervalOf(valid.since, snapshot.commit) };
  }
  for (const valid of matches.valid) yield { row: matches.show(valid), ...intervalOf(valid.since, undefined) };
}

/** One table of a temporal join. It indexes the currently valid rows by their join values. */
class JoinSide {
  readonly matches: Matches;
  readonly #on: readonly (readonly [Column, ColumnType])[];
  readonly #byValues = new Map<string, Set<ValidRow>>();

  /** `on` has each joining column, with the type in which it is compared. */
  constructor(table: Table, selection: RowSelection, on: readonly (readonly [Column, ColumnType])[]) {
    this.matches = new Matches(
      table,
      selection,
      on.map(([{ name }]) => name),
    );
    this.#on = on;
  }

  add(valid: ValidRow): void {
    const values = this.#valuesOf(valid.row);
    if (values !== undefined)
      this.#byValues.set(values, (this.#byValues.get(values) ?? new Set<ValidRow>()).add(valid));
  }

  /** Removes the row, and returns the rows of `other` that match it. */
  remove(valid: ValidRow, other: JoinSide): Iterable<ValidRow> {
    const values = this.#valuesOf(valid.row);
    if (values === undefined) return [];
    const alike = this.#byValues.get(values);
    if (alike?.delete(valid) && alike.size === 0) this.#byValues.delete(values);
    return other.#byValues.get(values) ?? [];
  }

  /** Returns undefined if the row cannot match: a join value is NULL, or does not fit the column's latest type. */
  #valuesOf(row: Row): string | undefined {
    const parts: string[] = [];
    for (const [{ name, type }, common] of this.#on) {
      const value = row[name] as Value;
      if (value === null || toStored(type, value) === undefined) return undefined;
      const converted = convertValue(value, type, common) as NonNullable<Value>;
      parts.push(converted === 0 ? "0" : spell(converted));
    }
    return JSON.stringify(parts);
  }
}

function joinSides([left, right]: readonly [Table, Table], options: TemporalJoinOptions): [JoinSide, JoinSide] {
  const pairs = Object.entries(options.on).map(([own, other]) => {
    const [a, b] = [left.column(own), right.column(other)];
    if (widens(a.type, b.type) || widens(b.type, a.type))
      return { a, b, type: widens(a.type, b.type) ? b.type : a.type };
    const message = `${left.describe(a)} is ${a.type.name} and ${right.describe(b)} is ${b.type.name}, so they cannot be joined`;
    throw new CoppiceError("WRONG_TYPE", message);
  });
  return [
    new JoinSide(
      left,
      options.left ?? {},
      pairs.map(({ a, type }) => [a, type]),
    ),
    new JoinSide(
      right,
      options.right ?? {},
      pairs.map(({ b, type }) => [b, type]),
    ),
  ];
}

/** Sweeps both tables once, and yields a pair when the first of its two rows ends. */
export async function* pairIntervals(
  context: HistoryContext,
  span: Span,
  names: readonly [left: string, right: string],
  options: TemporalJoinOptions,
): AsyncGenerator<PairInterval> {
  const set = await context.commits.tablesOf(span.at);
  const latest = [set.get(names[0]), set.get(names[1])] as const;
  const [left, right] = joinSides(latest, options);
  const pairOf = (a: ValidRow, b: ValidRow, to?: ValidRow["since"]): PairInterval => ({
    left: left.matches.show(a),
    right: right.matches.show(b),
    ...intervalOf(a.since.version > b.since.version ? a.since : b.since, to),
  });
  for await (const { snapshot, tables } of timeline(context, span, latest)) {
    const ofLeft = await left.matches.advance(snapshot, tables[0], context.check);
    const ofRight = await right.matches.advance(snapshot, tables[1], context.check);
    for (const a of ofLeft.ended) for (const b of left.remove(a, right)) yield pairOf(a, b, snapshot.commit);
    for (const b of ofRight.ended) for (const a of right.remove(b, left)) yield pairOf(a, b, snapshot.commit);
    for (const valid of ofLeft.begun) left.add(valid);
    for (const valid of ofRight.begun) right.add(valid);
  }
  for (const a of left.matches.valid) for (const b of left.remove(a, right)) yield pairOf(a, b);
}
