/** The queries of several versions. As when embedded, a stream checks its arguments only once iteration starts. */
import type { RecordBatch } from "apache-arrow";
import type {
  AggregateOptions,
  DifferenceOptions,
  JoinOptions,
  VersionAggregate,
  VersionScanOptions,
  Versions,
} from "../api/repository.js";
import { checkOptions, checkVersions } from "../api/shared/options.js";
import { checkText } from "../api/shared/rules.js";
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
  checkOptions("difference", options);
  const { at, except, by = "row", signal } = options;
  checkText('option "except"', except);
  checkText("the table name", table);
  const request = { table, at, exceptRevision: except, by: toEnum("BY", by), ...encodeQuery(options) };
  yield* arrowBatches(connection.stream(SERVICE.Difference, request, signal));
}

export async function* join(
  connection: Connection,
  table: string,
  options: Partial<JoinOptions> = {},
): AsyncGenerator<RecordBatch> {
  checkOptions("join", options);
  const { left, right, signal } = options;
  checkText('option "left"', left);
  checkText('option "right"', right);
  checkText("the table name", table);
  const request = { table, leftRevision: left, rightRevision: right, ...encodeQuery(options) };
  yield* arrowBatches(connection.stream(SERVICE.Join, request, signal));
}

export async function* scanVersions(
  connection: Connection,
  table: string,
  options: VersionScanOptions,
): AsyncGenerator<RecordBatch> {
  checkOptions("scanVersions", options);
  checkVersions(options);
  checkText("the table name", table);
  const heldBy = options.in === "all" ? { all: true } : { atLeast: options.in === "any" ? 1 : options.in };
  const request = { table, versions: encodeVersions(options), ...heldBy, ...encodeQuery(options) };
  yield* arrowBatches(connection.stream(SERVICE.ScanVersions, request, options.signal));
}

export async function aggregateVersions(
  connection: Connection,
  table: string,
  options: AggregateOptions & Versions,
): Promise<VersionAggregate[]> {
  checkOptions("aggregateVersions", options);
  checkVersions(options);
  checkText("the table name", table);
  const request = { table, versions: encodeVersions(options), ...encodeAggregate(options) };
  const aggregates: VersionAggregate[] = [];
  for await (const { results } of connection.stream(SERVICE.AggregateVersions, request, options.signal)) {
    for (const { version, commit, values } of results)
      aggregates.push({ version, commit, values: required(decodeResult(values)) });
  }
  return aggregates;
}
