/** The calls that work on a whole repository. */
import type { Cancellable } from "../../repo/api.js";
import { checkOptions, checkText } from "../../repo/options.js";
import type * as api from "../../repo/upkeep-api.js";
import type { InputRow } from "../../schema/types.js";
import { required } from "../messages.js";
import { type Received, SERVICE } from "../protocol.js";
import { encodeRow } from "../values.js";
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
  const { at, reason, lockTimeoutMs: timeoutMs, signal } = options;
  const request = { table, key: encodeRow(key), at, reason, timeoutMs };
  return decodeErasure(required((await connection.unary(SERVICE.Erase, request, { signal })).erasure));
}

export async function erasures(connection: Connection): Promise<api.Erasure[]> {
  const all: api.Erasure[] = [];
  for await (const page of connection.stream(SERVICE.ListErasures, {})) all.push(...page.erasures.map(decodeErasure));
  return all;
}
