/** The queries on history. A stream checks its arguments only once iteration starts, as in an embedded repository. */

import { CALLS } from "../api/calls.js";
import { checkCall, checkOptions } from "../api/declaration.js";
import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type * as api from "../api/history.js";
import type { ReadOptions } from "../api/repository.js";
import {
  decodeAttribution,
  decodeChange,
  decodeCommit,
  decodeInterval,
  decodeOp,
  encodeSelection,
} from "../protocol/history-messages.js";
import { required } from "../protocol/messages.js";
import { type Received, SERVICE } from "../protocol/protocol.js";
import { decodeDifference } from "../protocol/schema-messages.js";
import { decodeResult, decodeValue, encodeRow } from "../protocol/values.js";
import type { InputRow, Value } from "../schema/types.js";
import type { Connection } from "./connection.js";

export async function* history(
  connection: Connection,
  name: string,
  key: InputRow,
  options: api.HistoryOptions = {},
): AsyncGenerator<api.RowChange> {
  checkCall(CALLS.history, name, key, options);
  const { at, limit, signal } = options;
  for await (const { changes } of connection.stream(
    SERVICE.History,
    { table: name, key: encodeRow(key), at, limit },
    signal,
  )) {
    for (const { by, table, op, fields, row } of connection.oneByOne(changes, signal)) {
      yield { ...decodeAttribution(by), table, op: decodeOp(op), fields, row: decodeResult(row) };
    }
  }
}

export async function blame(
  connection: Connection,
  table: string,
  key: InputRow,
  options: ReadOptions = {},
): Promise<api.FieldBlame[]> {
  checkCall(CALLS.blame, table, key, options);
  const { at, signal } = options;
  const { fields } = await connection.unary(SERVICE.Blame, { table, key: encodeRow(key), at }, { signal });
  return fields.map(({ field, value, by }) => ({
    field,
    value: decodeValue(required(value)) as Value,
    ...decodeAttribution(by),
  }));
}

export async function* intervals(
  connection: Connection,
  table: string,
  options: api.IntervalOptions = {},
): AsyncGenerator<api.RowInterval> {
  checkOptions(CALLS.intervals, options);
  const { at, since, limit, signal } = options;
  const request = { rows: encodeSelection(table, options), timeline: { at, since }, limit };
  for await (const { rows } of connection.stream(SERVICE.Intervals, request, signal)) {
    for (const { row, interval } of connection.oneByOne(rows, signal))
      yield { row: required(decodeResult(row)), ...decodeInterval(interval) };
  }
}

export async function* temporalJoin(
  connection: Connection,
  leftTable: string,
  rightTable: string,
  options: api.TemporalJoinOptions,
): AsyncGenerator<api.PairInterval> {
  checkOptions(CALLS.temporalJoin, options);
  const { at, since, limit, signal } = options;
  const sides = { left: encodeSelection(leftTable, options.left), right: encodeSelection(rightTable, options.right) };
  const on = Object.entries(options.on).map(([left, right]) => ({ left, right }));
  for await (const { pairs } of connection.stream(
    SERVICE.TemporalJoin,
    { ...sides, on, timeline: { at, since }, limit },
    signal,
  )) {
    for (const { left, right, interval } of connection.oneByOne(pairs, signal)) {
      yield { left: required(decodeResult(left)), right: required(decodeResult(right)), ...decodeInterval(interval) };
    }
  }
}

function eventsOf({ begin, changes, end }: Received<"WatchResponse">): api.WatchEvent[] {
  if (begin)
    return [
      {
        type: "begin",
        commit: decodeCommit(required(begin.commit)),
        from: begin.fromCommit,
        schema: begin.schema.map(decodeDifference),
      },
    ];
  if (changes)
    return changes.changes.map((change) => ({ type: "change", table: changes.table, ...decodeChange(change) }));
  return end ? [{ type: "end", commit: end.commit }] : [];
}

export async function* watch(
  connection: Connection,
  branch: string = DEFAULT_BRANCH,
  options: api.WatchOptions = {},
): AsyncGenerator<api.WatchEvent> {
  checkCall(CALLS.watch, branch, options);
  const { after, table, wait = true, signal } = options;
  for await (const response of connection.stream(SERVICE.Watch, { branch, after, table, stopAtHead: !wait }, signal)) {
    yield* connection.oneByOne(eventsOf(response), signal);
  }
}
