/** The calls with which a client clones, fetches and pushes. */

import { CALLS } from "../api/calls.js";
import { checkCall, checkOptions } from "../api/declaration.js";
import type { Cancellable, Ref } from "../api/repository.js";
import type * as api from "../api/transfer.js";
import { checkChunk } from "../api/validation/transfers.js";
import { MESSAGE_BYTES } from "../protocol/limits.js";
import { SERVICE, type Sent } from "../protocol/protocol.js";
import { decodeRemote, encodeCommitRange, encodeRemote, encodeUpdate } from "../protocol/transfer-messages.js";
import type { Connection } from "./connection.js";
import { sendAll } from "./request-stream.js";

async function allIds(pages: AsyncIterable<{ ids: string[] }>): Promise<string[]> {
  const all: string[] = [];
  for await (const { ids } of pages) all.push(...ids);
  return all;
}

export async function remotes(connection: Connection, options?: Cancellable): Promise<api.Remote[]> {
  checkOptions(CALLS.remotes, options);
  const all: (api.Remote & { branches: Ref[] })[] = [];
  for await (const { remote, branches } of connection.stream(SERVICE.ListRemotes, {}, options?.signal)) {
    if (remote) all.push({ name: remote.name, ...decodeRemote(remote), branches: [] });
    all.at(-1)?.branches.push(...branches);
  }
  return all;
}

export async function setRemote(
  connection: Connection,
  name: string,
  settings: api.RemoteSettings,
  options?: Cancellable,
): Promise<void> {
  checkCall(CALLS.setRemote, name, settings, options);
  await connection.unary(SERVICE.SetRemote, { remote: encodeRemote(name, settings) }, { signal: options?.signal });
}

export async function listCommits(
  connection: Connection,
  range: api.CommitRange & { limit?: number | undefined } = {},
): Promise<string[]> {
  checkCall(CALLS.listCommits, range);
  return allIds(
    connection.stream(SERVICE.ListCommits, { range: encodeCommitRange(range), limit: range.limit }, range.signal),
  );
}

export async function* sendCommits(
  connection: Connection,
  range: api.CommitRange = {},
): AsyncGenerator<api.CommitChunk> {
  checkCall(CALLS.sendCommits, range);
  let counts = { commits: 0, totalCommits: 0 };
  const responses = connection.stream(SERVICE.SendCommits, { range: encodeCommitRange(range) }, range.signal);
  for await (const { progress, bytes } of responses) {
    if (progress) counts = { commits: Number(progress.commits), totalCommits: Number(progress.totalCommits) };
    if (bytes) yield { bytes, ...counts };
  }
}

export async function receiveCommits(
  connection: Connection,
  stream: AsyncIterable<Uint8Array>,
  options: api.ReceiveOptions = {},
): Promise<{ commits: number }> {
  checkCall(CALLS.receiveCommits, stream, options);
  const { updates = [], signal } = options;
  async function* requests(): AsyncGenerator<Sent<"ReceiveCommitsRequest">> {
    yield { updates: updates.map(encodeUpdate) };
    for await (const chunk of stream) {
      checkChunk(chunk);
      for (let at = 0; at < chunk.length; at += MESSAGE_BYTES) yield { bytes: chunk.subarray(at, at + MESSAGE_BYTES) };
    }
  }
  return { commits: Number((await sendAll(connection, SERVICE.ReceiveCommits, requests(), signal)).commits) };
}
