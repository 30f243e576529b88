/** Answers the calls with which a client clones, fetches and pushes. */

import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { LIST_MESSAGE_BYTES } from "../../protocol/limits.js";
import { decodeLimit } from "../../protocol/messages.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { decodeCommitRange, decodeRemote, decodeUpdate, encodeRemote } from "../../protocol/transfer-messages.js";
import { pages } from "../../util/paging.js";
import { type ArrowResponse, chunkResponse } from "./arrow-responses.js";
import type { RequestStream } from "./calls.js";
import { incoming } from "./incoming.js";
import { refPages } from "./pages.js";

async function* idPages(ids: readonly string[]): AsyncGenerator<{ ids: string[] }> {
  for await (const page of pages(ids, LIST_MESSAGE_BYTES, ({ length }) => length)) yield { ids: page };
}

export async function* listRemotes(repository: Repository): AsyncGenerator<Sent<"ListRemotesResponse">> {
  for (const remote of await repository.remotes()) {
    yield { remote: encodeRemote(remote.name, remote) };
    for await (const branches of refPages(remote.branches)) yield { branches };
  }
}

export async function setRemote(
  repository: Repository,
  { remote }: Received<"SetRemoteRequest">,
): Promise<Sent<"SetRemoteResponse">> {
  if (!remote) throw new CoppiceError("INVALID_ARGUMENT", 'the request needs a "remote"');
  await repository.setRemote(remote.name, decodeRemote(remote));
  return {};
}

export async function* listCommits(
  repository: Repository,
  { range, limit }: Received<"ListCommitsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"ListCommitsResponse">> {
  yield* idPages(await repository.listCommits({ ...decodeCommitRange(range, signal), limit: decodeLimit(limit) }));
}

export async function* sendCommits(
  repository: Repository,
  { range }: Received<"SendCommitsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"SendCommitsResponse"> | ArrowResponse> {
  let reported: number | undefined;
  for await (const { bytes, commits, totalCommits } of repository.sendCommits(decodeCommitRange(range, signal))) {
    if (commits !== reported) yield { progress: { commits, totalCommits } };
    reported = commits;
    yield chunkResponse(bytes);
  }
}

export async function* receiveCommits(
  repository: Repository,
  call: RequestStream,
  signal: AbortSignal,
  timeoutMs: number,
): AsyncGenerator<Sent<"ReceiveCommitsResponse">> {
  const idleTimeout = { timeoutMs, what: "the push", outcome: "was dropped; push again" };
  const requests = incoming<Received<"ReceiveCommitsRequest">>(call, signal, idleTimeout);
  const first = await requests.next();
  if (first.done) throw new CoppiceError("INVALID_ARGUMENT", "send at least one request, with the updates");
  async function* bytes(): AsyncGenerator<Uint8Array> {
    yield first.value.bytes;
    for await (const request of requests) {
      if (request.updates.length > 0)
        throw new CoppiceError("INVALID_ARGUMENT", "give all updates in the first request");
      yield request.bytes;
    }
  }
  try {
    yield await repository.receiveCommits(bytes(), { updates: first.value.updates.map(decodeUpdate), signal });
  } finally {
    // This is not awaited, because the iterator may be waiting for a request that never comes.
    requests.return(undefined).catch(() => {});
  }
}
