/** Answers the calls that work on a whole repository. */

import type { Erasure } from "../../api/maintenance.js";
import type { Repository } from "../../api/repository.js";
import { decodeTimeout, LIST_MESSAGE_BYTES } from "../../protocol/limits.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { decodeRow, textBytes } from "../../protocol/values.js";
import type { InputRow } from "../../schema/types.js";
import { pages } from "../../util/paging.js";

export async function verify(
  repository: Repository,
  _request: unknown,
  signal: AbortSignal,
): Promise<Sent<"VerifyResponse">> {
  const { problems, commits, erasedCommits, bytes } = await repository.verify({ signal });
  return { problems: [...problems], commits, erasedCommits, bytes };
}

export async function erase(
  repository: Repository,
  { table, key, at, reason, lockTimeoutMs }: Received<"EraseRequest">,
  signal: AbortSignal,
): Promise<Sent<"EraseResponse">> {
  return {
    erasure: await repository.erase(table, decodeRow(key) as InputRow, {
      at,
      reason,
      lockTimeoutMs: decodeTimeout(lockTimeoutMs),
      signal,
    }),
  };
}

export async function* listErasures(repository: Repository): AsyncGenerator<Sent<"ListErasuresResponse">> {
  const bytesOf = ({ table, date, user, reason }: Erasure): number => textBytes([table, date, user, reason]);
  for await (const erasures of pages(await repository.erasures(), LIST_MESSAGE_BYTES, bytesOf)) yield { erasures };
}
