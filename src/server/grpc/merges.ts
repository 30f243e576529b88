/** Answers `Merge` and `Conflicts`. */

import type { Repository } from "../../api/repository.js";
import { LIST_MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeRules, encodeConflict, encodeOutcome } from "../../protocol/merge-messages.js";
import { decodeCommitOptions, decodeLimit, decodeLock } from "../../protocol/messages.js";
import { chosen, type Received, type Sent } from "../../protocol/protocol.js";
import { rowBytes, textBytes } from "../../protocol/values.js";
import { pages } from "../../util/paging.js";
import { withHeader } from "./pages.js";
import { commitIds } from "./pinning.js";

const METHODS = { merge: "merge", "cherry-pick": "cherryPick", revert: "revert" } as const;

export async function merge(
  repository: Repository,
  request: Received<"MergeRequest">,
  signal: AbortSignal,
): Promise<Sent<"MergeResponse">> {
  const { operation = "merge", parent, ...rules } = decodeRules(request.rules);
  const fastForward = chosen("way to fast-forward", "FAST_FORWARD", ["allow", "never", "only"], request.fastForward);
  // An option that the operation does not take is passed on only if it is set, so that the repository refuses it.
  const options = {
    ...decodeCommitOptions(request.options),
    ...decodeLock(request.lock, signal),
    ...rules,
    ...(parent !== undefined && { parent }),
    ...(fastForward !== "allow" && { fastForward }),
    ...(request.squash && { squash: true }),
    into: request.into,
    dryRun: request.dryRun,
  };
  return encodeOutcome(await repository[METHODS[operation]](request.source, options));
}

export async function* conflicts(
  repository: Repository,
  request: Received<"ConflictsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ConflictsResponse">> {
  const rules = decodeRules(request.rules);
  const [source, into] = await commitIds(repository, request.source, request.into);

  async function* encoded(): AsyncGenerator<Sent<"Conflict">> {
    for await (const conflict of repository.conflicts(source, {
      ...rules,
      into,
      limit: decodeLimit(request.limit),
      signal,
    }))
      yield encodeConflict(conflict);
  }
  async function* body(): AsyncGenerator<Sent<"ConflictsResponse">> {
    for await (const page of pages(encoded(), LIST_MESSAGE_BYTES, conflictBytes)) yield { conflicts: page };
  }
  yield* withHeader<Sent<"ConflictsResponse">>(
    async () => ({ header: { sourceCommit: source, intoCommit: into } }),
    body(),
  );
}

function conflictBytes({ table = "", key, fields = [], base, ours, theirs, order, failing }: Sent<"Conflict">): number {
  const { before, oursFirst, theirsFirst } = order?.effect ?? {};
  const steps = [order?.ours, order?.theirs, failing].flatMap((step) => step ?? []);
  const given = steps.map(({ params }) => params?.named ?? { values: params?.positional });
  const rows = [key, base, ours, theirs, before, oursFirst?.row, theirsFirst?.row, ...given];
  return rows.reduce(
    (sum, row) => sum + rowBytes(row),
    textBytes([table, ...fields, ...steps.map(({ sql = "" }) => sql)]),
  );
}
