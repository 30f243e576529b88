/** Streams a branch's commits. A step's last changes are sent with its end, so nothing waits for the next commit. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import { diffedTables } from "../../api/operations/table-pairs.js";
import type { Repository } from "../../api/repository.js";
import { changeBytes, encodeChange, encodeCommit } from "../../protocol/history-messages.js";
import { MESSAGE_BYTES } from "../../protocol/limits.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { encodeDifference } from "../../protocol/schema-messages.js";
import { int32Columns } from "../../protocol/values.js";

/** The changes to one table that have not been sent yet. */
interface Page {
  readonly table: string;
  readonly int32s: ReadonlySet<string>[];
  changes: Sent<"Change">[];
  bytes: number;
}

async function startPage(repository: Repository, [from, to]: readonly string[], table: string): Promise<Page> {
  const [before, after] =
    diffedTables(await repository.tables({ at: from }), await repository.tables({ at: to }), table)[0] ?? [];
  const int32s = [before ?? after, after ?? before].map((schema) => int32Columns(schema?.columns ?? []));
  return { table, int32s, changes: [], bytes: 0 };
}

function* flush(page: Page | undefined): Generator<Sent<"WatchResponse">> {
  if (!page || page.changes.length === 0) return;
  yield { changes: { table: page.table, changes: page.changes } };
  [page.changes, page.bytes] = [[], 0];
}

export async function* watch(
  repository: Repository,
  { branch = DEFAULT_BRANCH, after: given, table, stopAtHead }: Received<"WatchRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"WatchResponse">> {
  // If the branch does not exist, no header is sent, and the repository gives the error.
  const head = (await repository.branches()).find(({ name }) => name === branch)?.commit;
  const after = head && (await repository.resolve(given ?? head)).id;
  if (after) yield { header: { commit: after } };

  let step: readonly string[] = [];
  let page: Page | undefined;
  for await (const event of repository.watch(branch, { after, table, wait: !stopAtHead, signal })) {
    if (event.type !== "change" || event.table !== page?.table) {
      yield* flush(page);
      page = undefined;
    }
    if (event.type === "begin") {
      step = [event.from, event.commit.id];
      yield {
        begin: {
          commit: encodeCommit(event.commit),
          fromCommit: event.from,
          schema: event.schema.map(encodeDifference),
        },
      };
    } else if (event.type === "end") {
      yield { end: { commit: event.commit } };
    } else {
      page ??= await startPage(repository, step, event.table);
      const change = encodeChange(event, page.int32s);
      const bytes = changeBytes(change);
      if (page.bytes + bytes > MESSAGE_BYTES) yield* flush(page);
      page.changes.push(change);
      page.bytes += bytes;
    }
  }
}
