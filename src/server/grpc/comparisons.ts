/** Answers `Diff`. Both revisions are resolved first, and read by their ids. */

import { diffedTables } from "../../api/operations/table-pairs.js";
import type { Repository } from "../../api/repository.js";
import { encodeSchema } from "../../protocol/arrow-messages.js";
import { changeBytes, encodeChange } from "../../protocol/history-messages.js";
import { MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeLimit } from "../../protocol/messages.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { encodeTable } from "../../protocol/schema-messages.js";
import { int32Columns } from "../../protocol/values.js";
import { diffSchema } from "../../schema/arrow/types.js";
import type { TableSchema } from "../../schema/types.js";
import { pages } from "../../util/paging.js";
import { arrowResponses } from "./arrow-responses.js";
import { withHeader } from "./pages.js";
import { commitIds } from "./pinning.js";
import { wantsArrow } from "./row-stream.js";

export async function* diff(
  repository: Repository,
  request: Received<"DiffRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"DiffResponse">> {
  const arrow = wantsArrow(request.format);
  const [from, to] = await commitIds(repository, request.fromRevision, request.toRevision);
  const options = { from, to, limit: decodeLimit(request.limit), signal };

  async function schemas(): Promise<[TableSchema, TableSchema]> {
    const tables = [await repository.tables({ at: from }), await repository.tables({ at: to })] as const;
    const [before, after] = diffedTables(...tables, request.table)[0] ?? [];
    return [before ?? after, after ?? before] as [TableSchema, TableSchema];
  }
  async function header(): Promise<Sent<"DiffResponse">> {
    const [before, after] = await schemas();
    const arrowSchema = arrow ? encodeSchema(diffSchema(before, after)) : undefined;
    const tables = { table: encodeTable(after), fromTable: encodeTable(before) };
    return { header: { fromCommit: from, toCommit: to, ...tables, arrowSchema } };
  }
  async function* changes(): AsyncGenerator<Sent<"Change">> {
    let int32s: ReadonlySet<string>[] | undefined;
    for await (const row of repository.diffRows(request.table, options)) {
      int32s ??= (await schemas()).map(({ columns }) => int32Columns(columns));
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
