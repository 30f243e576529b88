/** The calls that work on a whole repository. */

import type * as api from "../api/maintenance.js";
import type { Cancellable, Layout, RepositoryInfo } from "../api/repository.js";
import { checkOptions } from "../api/shared/options.js";
import { checkText } from "../api/shared/rules.js";
import { encodeTimeout } from "../protocol/limits.js";
import { required } from "../protocol/messages.js";
import { type Received, SERVICE } from "../protocol/protocol.js";
import { encodeRow } from "../protocol/values.js";
import type { InputRow } from "../schema/types.js";
import type { Connection } from "./connection.js";

export async function gc(connection: Connection, options: api.GcOptions = {}): Promise<api.GcResult> {
  checkOptions("gc", options);
  const { retainDays, ifDue, signal } = options;
  const { removedCommits, compacted, bytesBefore, bytesAfter } = await connection.unary(
    SERVICE.Gc,
    { retainDays, ifDue },
    { signal },
  );
  return {
    removedCommits: Number(removedCommits),
    compacted,
    bytesBefore: Number(bytesBefore),
    bytesAfter: Number(bytesAfter),
  };
}

export async function verify(connection: Connection, options: Cancellable = {}): Promise<api.VerifyResult> {
  checkOptions("cancellable", options);
  const { problems, commits, erasedCommits, bytes } = await connection.unary(
    SERVICE.Verify,
    {},
    { signal: options.signal },
  );
  return {
    ok: problems.length === 0,
    problems,
    commits: Number(commits),
    erasedCommits: Number(erasedCommits),
    bytes: Number(bytes),
  };
}

export async function* backupChunks(
  connection: Connection,
  options: Cancellable = {},
): AsyncGenerator<api.BackupChunk> {
  checkOptions("cancellable", options);
  for await (const { file, bytes, totalBytes } of connection.stream(SERVICE.Backup, {}, options.signal)) {
    yield { file, bytes, totalBytes: Number(totalBytes) };
  }
}

function decodeErasure(erasure: Received<"Erasure">): api.Erasure {
  return {
    ...erasure,
    records: Number(erasure.records),
    commitsWithoutStatements: Number(erasure.commitsWithoutStatements),
  };
}

export async function erase(
  connection: Connection,
  table: string,
  key: InputRow,
  options: api.EraseOptions = {},
): Promise<api.Erasure> {
  checkOptions("erase", options);
  checkText("the table name", table);
  const { at, reason, lockTimeoutMs, signal } = options;
  const request = { table, key: encodeRow(key), at, reason, lockTimeoutMs: encodeTimeout(lockTimeoutMs) };
  return decodeErasure(required((await connection.unary(SERVICE.Erase, request, { signal })).erasure));
}

export async function erasures(connection: Connection, options?: Cancellable): Promise<api.Erasure[]> {
  checkOptions("cancellable", options);
  const all: api.Erasure[] = [];
  for await (const page of connection.stream(SERVICE.ListErasures, {}, options?.signal))
    all.push(...page.erasures.map(decodeErasure));
  return all;
}

export async function info(connection: Connection, options?: Cancellable): Promise<RepositoryInfo> {
  checkOptions("cancellable", options);
  const { version, format, layout } = await connection.unary(SERVICE.Info, {}, { signal: options?.signal });
  return { version, format, layout: layout as Layout };
}
