/** When rows held: those of one table, and pairs from two. */

import type { Interval, PairInterval, RowInterval, RowSelection, TemporalJoinOptions } from "../../api/history.js";
import { CoppiceError } from "../../errors.js";
import { convertValue, widens } from "../../schema/conversion.js";
import type { Column, Table } from "../../schema/table.js";
import type { ColumnType, Row, Value } from "../../schema/types.js";
import { spell } from "../../schema/value-text.js";
import { toStored } from "../../schema/values.js";
import { nonEmpty } from "../../util/optional-fields.js";
import { type Held, Matches } from "./matches.js";
import type { Past } from "./past.js";
import { type Span, timeline } from "./timeline.js";

export function intervalOf(from: Held["since"], to: Held["since"] | undefined): Interval {
  const [start, end] = [from, to].map((commit) => commit && new Date(commit.dateMs).toISOString());
  const users = nonEmpty({
    fromCommitter: from.committer,
    toCommitter: to?.committer,
    fromPusher: from.pusher,
    toPusher: to?.pusher,
  });
  return { from: from.id, to: to?.id ?? null, start: start as string, end: end ?? null, ...users };
}

/** In the order in which they end. */
export async function* rowIntervals(
  past: Past,
  span: Span,
  name: string,
  selection: RowSelection,
): AsyncGenerator<RowInterval> {
  const table = (await past.commits.tablesOf(span.at)).get(name);
  const matches = new Matches(table, selection);
  for await (const { snapshot, tables } of timeline(past, span, [table])) {
    const { ended } = await matches.advance(snapshot, tables[0], past.check);
    for (const held of ended) yield { row: matches.show(held), ...intervalOf(held.since, snapshot.commit) };
  }
  for (const held of matches.held) yield { row: matches.show(held), ...intervalOf(held.since, undefined) };
}

/** One table of a temporal join: the rows that hold now, by the values on which they join. */
class JoinSide {
  readonly matches: Matches;
  readonly #on: readonly (readonly [Column, ColumnType])[];
  readonly #byValues = new Map<string, Set<Held>>();

  /** `on` has each joining column, with the type in which it is compared. */
  constructor(table: Table, selection: RowSelection, on: readonly (readonly [Column, ColumnType])[]) {
    this.matches = new Matches(
      table,
      selection,
      on.map(([{ name }]) => name),
    );
    this.#on = on;
  }

  add(held: Held): void {
    const values = this.#valuesOf(held.row);
    if (values !== undefined) this.#byValues.set(values, (this.#byValues.get(values) ?? new Set<Held>()).add(held));
  }

  /** Takes the row out, and returns the rows of `other` that it has joined. */
  remove(held: Held, other: JoinSide): Iterable<Held> {
    const values = this.#valuesOf(held.row);
    if (values === undefined) return [];
    const alike = this.#byValues.get(values);
    if (alike?.delete(held) && alike.size === 0) this.#byValues.delete(values);
    return other.#byValues.get(values) ?? [];
  }

  /** Undefined for a row that joins none: it has a NULL there, or an old value that its column could not hold now. */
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

/** One sweep over both tables: a pair is given when the first of its two rows ends. */
export async function* pairIntervals(
  past: Past,
  span: Span,
  names: readonly [left: string, right: string],
  options: TemporalJoinOptions,
): AsyncGenerator<PairInterval> {
  const set = await past.commits.tablesOf(span.at);
  const latest = [set.get(names[0]), set.get(names[1])] as const;
  const [left, right] = joinSides(latest, options);
  const pairOf = (a: Held, b: Held, to?: Held["since"]): PairInterval => ({
    left: left.matches.show(a),
    right: right.matches.show(b),
    ...intervalOf(a.since.version > b.since.version ? a.since : b.since, to),
  });
  for await (const { snapshot, tables } of timeline(past, span, latest)) {
    const ofLeft = await left.matches.advance(snapshot, tables[0], past.check);
    const ofRight = await right.matches.advance(snapshot, tables[1], past.check);
    for (const a of ofLeft.ended) for (const b of left.remove(a, right)) yield pairOf(a, b, snapshot.commit);
    for (const b of ofRight.ended) for (const a of right.remove(b, left)) yield pairOf(a, b, snapshot.commit);
    for (const held of ofLeft.begun) left.add(held);
    for (const held of ofRight.begun) right.add(held);
  }
  for (const a of left.matches.held) for (const b of left.remove(a, right)) yield pairOf(a, b);
}
