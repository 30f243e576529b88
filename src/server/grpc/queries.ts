/** Answers the queries of several versions. */

import { distinctRevisions } from "../../api/operations/distinct-revisions.js";
import { sharedSchemaAt } from "../../api/operations/result-schemas.js";
import type { Repository } from "../../api/repository.js";
import { encodeSchema } from "../../protocol/arrow-messages.js";
import { MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeAggregate, decodeLimit, decodeQuery, decodeVersions } from "../../protocol/messages.js";
import { chosen, type Received, type Sent } from "../../protocol/protocol.js";
import { encodeColumn } from "../../protocol/schema-messages.js";
import { encodeRow, int32Columns, rowBytes, textBytes } from "../../protocol/values.js";
import { joinSchema } from "../../schema/arrow/types.js";
import { type ColumnSchema, VERSIONS_COLUMN } from "../../schema/types.js";
import { pages } from "../../util/paging.js";
import { arrowResponses } from "./arrow-responses.js";
import { refPages, withHeader } from "./pages.js";
import { commitIds, pinVersions } from "./pinning.js";
import { chosenColumns, rowStream, wantsArrow } from "./row-stream.js";

/**
 * The schema leaves out the versions' names. They are sent separately, because they could be too large for one message.
 */
const VERSION_BITS: ColumnSchema = { id: "", name: VERSIONS_COLUMN, type: "bytes", nullable: false };

export async function* difference(
  repository: Repository,
  request: Received<"DifferenceRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"DifferenceResponse">> {
  const query = decodeQuery(request, signal);
  const by = chosen("way to compare", "BY", ["row", "key"], request.by);
  const [at, except] = await commitIds(repository, request.at, request.exceptRevision);
  const batches = repository.difference(request.table, { ...query, at, except, by, transient: true });
  const { describe, body } = rowStream(batches, request.format, async () =>
    chosenColumns(await sharedSchemaAt(repository, request.table, [at, except]), query.columns),
  );
  yield* withHeader<Sent<"DifferenceResponse">>(
    async () => ({ header: { commit: at, exceptCommit: except, ...(await describe()) } }),
    body,
  );
}

export async function* join(
  repository: Repository,
  request: Received<"JoinRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"JoinResponse">> {
  const arrow = wantsArrow(request.format);
  const [left, right] = await commitIds(repository, request.leftRevision, request.rightRevision);
  const options = { ...decodeQuery(request, signal), left, right, transient: true };
  const schema = () => sharedSchemaAt(repository, request.table, [left, right]);

  async function header(): Promise<Sent<"JoinResponse">> {
    const table = await schema();
    const [key, columns] = [chosenColumns(table, table.key), chosenColumns(table, options.columns)];
    const arrowSchema = arrow ? encodeSchema(joinSchema(table, columns)) : undefined;
    return {
      header: {
        leftCommit: left,
        rightCommit: right,
        key: key.map(encodeColumn),
        columns: columns.map(encodeColumn),
        arrowSchema,
      },
    };
  }
  async function* matches(): AsyncGenerator<Sent<"Match">> {
    let int32s: ReadonlySet<string> | undefined;
    for await (const row of repository.joinRows(request.table, options)) {
      int32s ??= int32Columns((await schema()).columns);
      yield { key: encodeRow(row.key, int32s), left: encodeRow(row.left, int32s), right: encodeRow(row.right, int32s) };
    }
  }
  async function* body(): AsyncGenerator<Sent<"JoinResponse">> {
    if (arrow) {
      for await (const batch of repository.join(request.table, options)) yield* arrowResponses(batch);
    } else {
      for await (const page of pages(matches(), MESSAGE_BYTES, matchBytes)) yield { matches: page };
    }
  }
  yield* withHeader(header, body());
}

function matchBytes({ key, left, right }: Sent<"Match">): number {
  return rowBytes(key) + rowBytes(left) + rowBytes(right);
}

export async function* scanVersions(
  repository: Repository,
  request: Received<"ScanVersionsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ScanVersionsResponse">> {
  const query = decodeQuery(request, signal);
  const pinned = await pinVersions(repository, decodeVersions(request.versions));
  const commits = pinned.map(({ commit }) => commit);
  const batches = repository.scanVersions(request.table, {
    ...query,
    transient: true,
    at: distinctRevisions(commits),
    in: request.all ? "all" : decodeLimit(request.atLeast),
  });
  const { describe, body } = rowStream(batches, request.format, async () => [
    ...chosenColumns(await sharedSchemaAt(repository, request.table, commits), query.columns),
    VERSION_BITS,
  ]);

  async function header(): Promise<Sent<"ScanVersionsResponse">[]> {
    const responses: Sent<"ScanVersionsResponse">[] = [
      { header: { versionCount: pinned.length, ...(await describe()) } },
    ];
    for await (const versions of refPages(pinned)) responses.push({ versions });
    return responses;
  }
  yield* withHeader<Sent<"ScanVersionsResponse">>(header, body);
}

/** Nothing is pinned here, because the repository reports each version's commit itself. */
export async function* aggregateVersions(
  repository: Repository,
  request: Received<"AggregateVersionsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"AggregateVersionsResponse">> {
  const options = { ...decodeAggregate(request, signal), ...decodeVersions(request.versions) };
  const aggregates = await repository.aggregateVersions(request.table, options);
  const results = aggregates.map(({ version, commit, values }) => ({ version, commit, values: encodeRow(values) }));
  const bytesOf = ({ version, commit, values }: (typeof results)[number]) =>
    textBytes([version, commit]) + rowBytes(values);
  for await (const page of pages(results, MESSAGE_BYTES, bytesOf)) yield { results: page };
}
