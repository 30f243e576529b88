/** Converts the parts that several calls share. Each encoder is next to its decoder. */

import type {
  AggregateOptions,
  BranchWriteOptions,
  CommitOptions,
  EmptyCommitOptions,
  KeyRange,
  Params,
  UnorderedScanOptions,
  Versions,
  WriteOptions,
  WriteResult,
} from "../api/repository.js";
import { checkText } from "../api/validation/rules.js";
import { CoppiceError } from "../errors.js";
import { decodeTimeout, encodeTimeout } from "./limits.js";
import type { Received, Sent } from "./protocol.js";
import { checkColumns, decodeRow, decodeValue, encodeRow, encodeValue } from "./values.js";

export function encodeParams(params: Params | undefined): Sent<"Params"> | undefined {
  if (params === undefined) return undefined;
  if (Array.isArray(params)) return { positional: Array.from(params, (value) => encodeValue(value)) };
  return { named: encodeRow(params as Exclude<Params, readonly unknown[]>) };
}

export function decodeParams(params: Received<"Params"> | null): Params | undefined {
  if (params?.named && params.positional.length > 0) {
    throw new CoppiceError("INVALID_ARGUMENT", "params has both positional and named values; give one of the two");
  }
  return decodeRow(params?.named ?? null) ?? params?.positional.map(decodeValue);
}

type QueryFields = "columns" | "where" | "params" | "limit";
type AggregateFields = "select" | "where" | "params";

export function encodeQuery({
  columns = [],
  where,
  params,
  limit,
}: UnorderedScanOptions): Pick<Sent<"ScanRequest">, QueryFields> {
  return { columns: [...columns], where, params: encodeParams(params), limit };
}

export function decodeQuery(
  { columns, where, params, limit }: Pick<Received<"ScanRequest">, QueryFields>,
  signal: AbortSignal,
): UnorderedScanOptions {
  return {
    columns: columns.length > 0 ? columns : undefined,
    where,
    params: decodeParams(params),
    limit: decodeLimit(limit),
    signal,
  };
}

export function encodeAggregate({
  select: named = {},
  where,
  params,
}: Partial<AggregateOptions> = {}): Pick<Sent<"AggregateRequest">, AggregateFields> {
  const select = Object.entries(named).map(([name, expression]) => {
    checkText("a name in select", name);
    return { name, expression };
  });
  return { select, where, params: encodeParams(params) };
}

export function decodeAggregate(
  { select, where, params }: Pick<Received<"AggregateRequest">, AggregateFields>,
  signal: AbortSignal,
): AggregateOptions {
  checkColumns(select.map(({ name }) => name));
  const named = Object.fromEntries(select.map(({ name, expression }) => [name, expression]));
  return { select: named, where, params: decodeParams(params), signal };
}

export function encodeVersions({ at = [], heads }: Versions): Sent<"Versions"> {
  return { at: [...at], heads };
}

export function decodeVersions(versions: Received<"Versions"> | null): Versions {
  return { at: versions?.at.length ? versions.at : undefined, heads: versions?.heads };
}

export function encodeRange(range: KeyRange | undefined): Sent<"KeyRange"> | undefined {
  return (
    range && { gt: encodeRow(range.gt), gte: encodeRow(range.gte), lt: encodeRow(range.lt), lte: encodeRow(range.lte) }
  );
}

export function decodeRange(range: Received<"KeyRange"> | null): KeyRange | undefined {
  if (!range) return undefined;
  return { gt: decodeRow(range.gt), gte: decodeRow(range.gte), lt: decodeRow(range.lt), lte: decodeRow(range.lte) };
}

/** A limit too large for a number is no limit in practice. */
export function decodeLimit(limit: string | undefined): number | undefined {
  return limit === undefined ? undefined : Math.min(Number(limit), Number.MAX_SAFE_INTEGER);
}

export function encodeLock({ expectedHead, lockTimeoutMs, requestId }: WriteOptions = {}): Sent<"LockOptions"> {
  return { expectedHead, timeoutMs: encodeTimeout(lockTimeoutMs), requestId };
}

/** A call that takes no `requestId` refuses one that is set. */
export function decodeLock(lock: Received<"LockOptions"> | null, signal: AbortSignal): WriteOptions {
  const { expectedHead, timeoutMs, requestId } = lock ?? {};
  const options: WriteOptions = { expectedHead, lockTimeoutMs: decodeTimeout(timeoutMs), signal };
  if (requestId !== undefined) options.requestId = requestId;
  return options;
}

type AnyCommitOptions = CommitOptions & EmptyCommitOptions;

export function encodeCommitOptions({
  message,
  author,
  date,
  allowEmpty,
}: AnyCommitOptions = {}): Sent<"CommitOptions"> {
  return { message, author, date: date instanceof Date ? date.toISOString() : date, allowEmpty };
}

/** A call that takes no `allowEmpty` refuses one that is set. */
export function decodeCommitOptions(options: Received<"CommitOptions"> | null): AnyCommitOptions {
  const { message, author, date, allowEmpty } = options ?? {};
  return allowEmpty ? { message, author, date, allowEmpty } : { message, author, date };
}

type CommitFields = "branch" | "options" | "lock";

/** For a call that makes one commit. */
export function encodeCommitCall(call: BranchWriteOptions): Pick<Sent<"ExecuteRequest">, CommitFields> {
  return { branch: call.branch, options: encodeCommitOptions(call), lock: encodeLock(call) };
}

export function decodeCommitCall(
  { branch, options, lock }: Pick<Received<"ExecuteRequest">, CommitFields>,
  signal: AbortSignal,
): BranchWriteOptions {
  // Several times faster than spreading, which shows in the rate of small commits.
  return Object.assign(decodeCommitOptions(options), decodeLock(lock, signal), { branch });
}

export function decodeCounts(counts: Received<"RowCounts"> | null | undefined): WriteResult {
  const { added, modified, removed } = required(counts);
  return { added: Number(added), modified: Number(modified), removed: Number(removed) };
}

/** Returns a field that the server always sets. Protobuf cannot mark a field as required, so this checks it. */
export function required<T>(part: T | null | undefined): T {
  if (part !== null && part !== undefined) return part;
  throw new CoppiceError("UNSUPPORTED", "the server's response is not understood; use matching versions of Coppice");
}
