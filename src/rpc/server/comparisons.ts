/** Answers the calls that compare two versions. Both revisions are resolved first, and read by their ids. */
import type { DiffRow, Repository } from "../../repo/api.js";
import { tableInAny } from "../../repo/table-in-any.js";
import { diffSchema } from "../../schema/arrow-types.js";
import { encodeSchema } from "../arrow-messages.js";
import { LIST_MESSAGE_BYTES, MESSAGE_BYTES } from "../limits.js";
import { decodeMergeBy, encodeConflict, encodeTable } from "../messages.js";
import { type Received, type Sent, toEnum } from "../protocol.js";
import { encodeRow, int32Columns, rowBytes, textBytes } from "../values.js";
import { arrowResponses } from "./arrow-responses.js";
import { pages, withHeader } from "./pages.js";
import { commitIds } from "./pinning.js";
import { wantsArrow } from "./row-stream.js";

export async function* diff(
  repository: Repository,
  request: Received<"DiffRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"DiffResponse">> {
  const arrow = wantsArrow(request.format);
  const [from, to] = await commitIds(repository, request.fromRevision, request.toRevision);
  const options = { from, to, signal };
  const schema = () => tableInAny(repository, request.table, [to, from]);

  async function header(): Promise<Sent<"DiffResponse">> {
    const table = await schema();
    const arrowSchema = arrow ? encodeSchema(diffSchema(table)) : undefined;
    return { header: { fromCommit: from, toCommit: to, table: encodeTable(table), arrowSchema } };
  }
  async function* changes(): AsyncGenerator<Sent<"Change">> {
    let int32s: ReadonlySet<string> | undefined;
    for await (const row of repository.diffRows(request.table, options)) {
      int32s ??= int32Columns((await schema()).columns);
      yield encodeChange(row, int32s);
    }
  }
  async function* body(): AsyncGenerator<Sent<"DiffResponse">> {
    if (arrow) {
      for await (const batch of repository.diff(request.table, options)) yield* arrowResponses(batch);
    } else {
      for await (const page of pages(changes(), MESSAGE_BYTES, changeBytes)) yield { changes: page };
    }
  }
  yield* withHeader(header, body());
}

function encodeChange({ op, key, before, after, fields }: DiffRow, int32s: ReadonlySet<string>): Sent<"Change"> {
  return {
    op: toEnum("OP", op),
    key: encodeRow(key, int32s),
    before: encodeRow(before, int32s),
    after: encodeRow(after, int32s),
    fields: [...fields],
  };
}

function changeBytes({ key, before, after, fields }: Sent<"Change">): number {
  return rowBytes(key) + rowBytes(before) + rowBytes(after) + textBytes(fields);
}

export async function diffStat(
  repository: Repository,
  request: Received<"DiffStatRequest">,
  signal: AbortSignal,
): Promise<Sent<"DiffStatResponse">> {
  const [from, to] = await commitIds(repository, request.fromRevision, request.toRevision);
  const stats = await repository.diffStat({ from, to, table: request.table, signal });
  return { fromCommit: from, toCommit: to, tables: stats.map(({ table, ...counts }) => ({ table, counts })) };
}

export async function* conflicts(
  repository: Repository,
  request: Received<"ConflictsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ConflictsResponse">> {
  const by = decodeMergeBy(request.by);
  const [source, into] = await commitIds(repository, request.source, request.into);

  async function* encoded(): AsyncGenerator<Sent<"Conflict">> {
    const int32sByTable = new Map<string, ReadonlySet<string>>();
    for await (const conflict of repository.conflicts(source, { into, by, signal })) {
      const { table } = conflict;
      if (!int32sByTable.has(table)) {
        int32sByTable.set(table, int32Columns((await tableInAny(repository, table, [into, source])).columns));
      }
      yield encodeConflict(conflict, int32sByTable.get(table));
    }
  }
  async function* body(): AsyncGenerator<Sent<"ConflictsResponse">> {
    for await (const page of pages(encoded(), LIST_MESSAGE_BYTES, conflictBytes)) yield { conflicts: page };
  }
  yield* withHeader<Sent<"ConflictsResponse">>(
    async () => ({ header: { sourceCommit: source, intoCommit: into } }),
    body(),
  );
}

function conflictBytes({ table = "", key, fields = [], base, ours, theirs }: Sent<"Conflict">): number {
  return textBytes([table, ...fields]) + rowBytes(key) + rowBytes(base) + rowBytes(ours) + rowBytes(theirs);
}
