/**
 * The queries of several versions. A stream checks its arguments only once iteration starts, as in an embedded
 * repository.
 */

import type { RecordBatch } from "apache-arrow";
import { CALLS } from "../api/calls.js";
import { checkCall } from "../api/declaration.js";
import type {
  AggregateOptions,
  DifferenceOptions,
  JoinOptions,
  VersionAggregate,
  VersionScanOptions,
  Versions,
} from "../api/repository.js";
import { encodeAggregate, encodeQuery, encodeVersions, required } from "../protocol/messages.js";
import { SERVICE, toEnum } from "../protocol/protocol.js";
import { decodeResult } from "../protocol/values.js";
import { arrowBatches } from "./arrow-batches.js";
import type { Connection } from "./connection.js";

export async function* difference(
  connection: Connection,
  table: string,
  options: Partial<DifferenceOptions> = {},
): AsyncGenerator<RecordBatch> {
  checkCall(CALLS.difference, table, options);
  const { at, except, by = "row", signal } = options;
  const request = { table, at, exceptRevision: except, by: toEnum("BY", by), ...encodeQuery(options) };
  yield* arrowBatches(connection.stream(SERVICE.Difference, request, signal));
}

export async function* join(
  connection: Connection,
  table: string,
  options: Partial<JoinOptions> = {},
): AsyncGenerator<RecordBatch> {
  checkCall(CALLS.join, table, options);
  const { left, right, signal } = options;
  const request = { table, leftRevision: left, rightRevision: right, ...encodeQuery(options) };
  yield* arrowBatches(connection.stream(SERVICE.Join, request, signal));
}

export async function* scanVersions(
  connection: Connection,
  table: string,
  options: VersionScanOptions,
): AsyncGenerator<RecordBatch> {
  checkCall(CALLS.scanVersions, table, options);
  const heldBy = options.in === "all" ? { all: true } : { atLeast: options.in === "any" ? 1 : options.in };
  const request = { table, versions: encodeVersions(options), ...heldBy, ...encodeQuery(options) };
  yield* arrowBatches(connection.stream(SERVICE.ScanVersions, request, options.signal));
}

export async function aggregateVersions(
  connection: Connection,
  table: string,
  options: AggregateOptions & Versions,
): Promise<VersionAggregate[]> {
  checkCall(CALLS.aggregateVersions, table, options);
  const request = { table, versions: encodeVersions(options), ...encodeAggregate(options) };
  const aggregates: VersionAggregate[] = [];
  for await (const { results } of connection.stream(SERVICE.AggregateVersions, request, options.signal)) {
    for (const { version, commit, values } of results)
      aggregates.push({ version, commit, values: required(decodeResult(values)) });
  }
  return aggregates;
}
