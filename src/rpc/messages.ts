/** Converts the parts that several calls share. Each pair is here together, so that both ends stay in step. */
import { CoppiceError } from "../errors.js";
import type { CommitOptions, Conflict, KeyRange, LockOptions, Params, WriteResult } from "../repo/api.js";
import type { TableSchema, TypeName } from "../schema/types.js";
import { fromEnum, type Received, type Sent, toEnum } from "./protocol.js";
import { decodeResult, decodeRow, decodeValue, encodeRow, encodeValue } from "./values.js";

export function encodeTable({ id, name, columns, key }: TableSchema): Sent<"Table"> {
  return { id, name, columns: [...columns], key: [...key] };
}

export function decodeTable(table: Received<"Table"> | null | undefined): TableSchema {
  const { id, name, columns, key } = required(table);
  return {
    id,
    name,
    columns: columns.map(({ id, name, type, nullable = true }) => ({ id, name, type: type as TypeName, nullable })),
    key,
  };
}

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

export function encodeLock({ expectedHead, lockTimeoutMs }: LockOptions = {}): Sent<"LockOptions"> {
  return { expectedHead, timeoutMs: lockTimeoutMs };
}

export function decodeLock(lock: Received<"LockOptions"> | null, signal: AbortSignal): LockOptions {
  return { expectedHead: lock?.expectedHead, lockTimeoutMs: lock?.timeoutMs, signal };
}

export function encodeCommitOptions({ message, author, date }: CommitOptions = {}): Sent<"CommitOptions"> {
  return { message, author, date: date instanceof Date ? date.toISOString() : date };
}

export function decodeCommitOptions(options: Received<"CommitOptions"> | null): CommitOptions {
  return { message: options?.message, author: options?.author, date: options?.date };
}

export function decodeCounts(counts: Received<"RowCounts"> | null | undefined): WriteResult {
  const { added, modified, removed } = required(counts);
  return { added: Number(added), modified: Number(modified), removed: Number(removed) };
}

export function encodeConflict(conflict: Conflict, int32s: ReadonlySet<string> | undefined): Sent<"Conflict"> {
  return {
    table: conflict.table,
    kind: toEnum("KIND", conflict.kind),
    key: encodeRow(conflict.key, int32s),
    fields: [...conflict.fields],
    base: encodeRow(conflict.base, int32s),
    ours: encodeRow(conflict.ours, int32s),
    theirs: encodeRow(conflict.theirs, int32s),
  };
}

export function decodeConflict({ table, kind, key, fields, base, ours, theirs }: Received<"Conflict">): Conflict {
  return {
    table,
    kind: required(fromEnum("KIND", ["field", "insert", "delete", "schema"], kind)),
    key: decodeResult(key),
    fields,
    base: decodeResult(base),
    ours: decodeResult(ours),
    theirs: decodeResult(theirs),
  };
}

/** A part of a response that the protocol promises, though protobuf cannot. */
export function required<T>(part: T | null | undefined): T {
  if (part !== null && part !== undefined) return part;
  throw new CoppiceError("UNSUPPORTED", "the server's response is not understood; use matching versions of Coppice");
}
