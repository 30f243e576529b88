/** Answers the queries on history. The revision is resolved first, and read by its id. */

import type { TimelineOptions } from "../../api/history.js";
import type { Repository } from "../../api/repository.js";
import { decodeSelection, encodeAttribution, encodeInterval, INTERVAL_BYTES } from "../../protocol/history-messages.js";
import { decodeLimit } from "../../protocol/messages.js";
import { type Received, type Sent, toEnum } from "../../protocol/protocol.js";
import {
  checkColumns,
  decodeRow,
  encodeRow,
  encodeValue,
  int32Columns,
  rowBytes,
  textBytes,
} from "../../protocol/values.js";
import type { InputRow } from "../../schema/types.js";
import { inPages } from "./pages.js";

type ItemOf<List> = List extends readonly (infer Item)[] ? Item : never;

async function int32sOf(repository: Repository, table: string, at: string): Promise<ReadonlySet<string>> {
  return int32Columns((await repository.table(table, { at })).columns);
}

export async function* history(
  repository: Repository,
  request: Received<"HistoryRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"HistoryResponse">> {
  const { id: at } = await repository.resolve(request.at);
  const options = { at, limit: decodeLimit(request.limit), signal };
  async function* changes(): AsyncGenerator<ItemOf<Sent<"HistoryResponse">["changes"]>> {
    for await (const change of repository.history(request.table, decodeRow(request.key) as InputRow, options)) {
      const { table, commit, op, fields, row } = change;
      const encoded = row ? encodeRow(row, await int32sOf(repository, table, commit)) : undefined;
      yield { by: encodeAttribution(change), table, op: toEnum("OP", op), fields: [...fields], row: encoded };
    }
  }
  yield* inPages(
    { commit: at },
    changes(),
    ({ by, table = "", fields = [], row }) =>
      INTERVAL_BYTES + textBytes([by?.author ?? "", table, ...fields]) + rowBytes(row),
    (page) => ({ changes: page }),
  );
}

export async function blame(
  repository: Repository,
  request: Received<"BlameRequest">,
  signal: AbortSignal,
): Promise<Sent<"BlameResponse">> {
  const { id: at } = await repository.resolve(request.at);
  const blamed = await repository.blame(request.table, decodeRow(request.key) as InputRow, { at, signal });
  const int32s = await int32sOf(repository, request.table, at);
  const fields = blamed.map((own) => ({
    field: own.field,
    value: encodeValue(own.value, int32s.has(own.field)),
    by: encodeAttribution(own),
  }));
  return { commit: at, fields };
}

async function pinTimeline(
  repository: Repository,
  { timeline, limit }: Pick<Received<"IntervalsRequest">, "timeline" | "limit">,
  signal: AbortSignal,
): Promise<TimelineOptions & { at: string }> {
  // Both are resolved at once, so that "main~5" counts back from the same commit that "main" gives.
  const [at, since] = await Promise.all([
    repository.resolve(timeline?.at),
    timeline?.since === undefined ? undefined : repository.resolve(timeline.since),
  ]);
  return { at: at.id, since: since?.id, limit: decodeLimit(limit), signal };
}

export async function* intervals(
  repository: Repository,
  request: Received<"IntervalsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"IntervalsResponse">> {
  const [table, selection] = decodeSelection(request.rows, signal);
  const timeline = await pinTimeline(repository, request, signal);
  async function* rows(): AsyncGenerator<ItemOf<Sent<"IntervalsResponse">["rows"]>> {
    let int32s: ReadonlySet<string> | undefined;
    for await (const held of repository.intervals(table, { ...selection, ...timeline })) {
      int32s ??= await int32sOf(repository, table, timeline.at);
      yield { row: encodeRow(held.row, int32s), interval: encodeInterval(held) };
    }
  }
  yield* inPages(
    { commit: timeline.at },
    rows(),
    ({ row }) => INTERVAL_BYTES + rowBytes(row),
    (page) => ({ rows: page }),
  );
}

export async function* temporalJoin(
  repository: Repository,
  request: Received<"TemporalJoinRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"TemporalJoinResponse">> {
  const [[leftTable, left], [rightTable, right]] = [
    decodeSelection(request.left, signal),
    decodeSelection(request.right, signal),
  ];
  checkColumns(request.on.map((pair) => pair.left));
  const on = Object.fromEntries(request.on.map((pair) => [pair.left, pair.right]));
  const timeline = await pinTimeline(repository, request, signal);
  async function* pairs(): AsyncGenerator<ItemOf<Sent<"TemporalJoinResponse">["pairs"]>> {
    let int32s: ReadonlySet<string>[] | undefined;
    for await (const pair of repository.temporalJoin(leftTable, rightTable, { on, left, right, ...timeline })) {
      int32s ??= await Promise.all([leftTable, rightTable].map((table) => int32sOf(repository, table, timeline.at)));
      yield {
        left: encodeRow(pair.left, int32s[0]),
        right: encodeRow(pair.right, int32s[1]),
        interval: encodeInterval(pair),
      };
    }
  }
  yield* inPages(
    { commit: timeline.at },
    pairs(),
    (pair) => INTERVAL_BYTES + rowBytes(pair.left) + rowBytes(pair.right),
    (page) => ({ pairs: page }),
  );
}
