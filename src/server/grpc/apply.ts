/** Answers `Apply`. */

import type { Repository } from "../../api/repository.js";
import { decodeOperations } from "../../protocol/apply-messages.js";
import { decodeCommitCall } from "../../protocol/messages.js";
import type { Received, Sent } from "../../protocol/protocol.js";

export async function apply(
  repository: Repository,
  request: Received<"ApplyRequest">,
  signal: AbortSignal,
): Promise<Sent<"ApplyResponse">> {
  const { id, changed, counts } = await repository.apply(
    decodeOperations(request.operations),
    decodeCommitCall(request, signal),
  );
  return { id, changed, counts: [...counts] };
}
