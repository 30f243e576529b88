/** Every error code, with the gRPC status that carries it. `native/base/error.h` uses the same names. */
export const ERROR_CODES = {
  INVALID_ARGUMENT: "INVALID_ARGUMENT",
  INVALID_NAME: "INVALID_ARGUMENT",
  INVALID_SCHEMA: "INVALID_ARGUMENT",
  INVALID_EXPRESSION: "INVALID_ARGUMENT",
  INVALID_SQL: "INVALID_ARGUMENT",
  INVALID_SPARQL: "INVALID_ARGUMENT",
  INVALID_ARROW: "INVALID_ARGUMENT",
  INVALID_FILE: "INVALID_ARGUMENT",
  INVALID_RESOLUTION: "INVALID_ARGUMENT",
  WRONG_TYPE: "INVALID_ARGUMENT",
  NULL_KEY: "INVALID_ARGUMENT",
  NULL_VALUE: "INVALID_ARGUMENT",
  AMBIGUOUS_REVISION: "INVALID_ARGUMENT",
  AMBIGUOUS_VALUE: "INVALID_ARGUMENT",
  OUT_OF_RANGE: "OUT_OF_RANGE",
  LIMIT_EXCEEDED: "RESOURCE_EXHAUSTED",
  UNAUTHENTICATED: "UNAUTHENTICATED",
  NOT_ALLOWED: "PERMISSION_DENIED",
  UNKNOWN_REPOSITORY: "NOT_FOUND",
  UNKNOWN_REVISION: "NOT_FOUND",
  UNKNOWN_BRANCH: "NOT_FOUND",
  UNKNOWN_TAG: "NOT_FOUND",
  UNKNOWN_REMOTE: "NOT_FOUND",
  UNKNOWN_TABLE: "NOT_FOUND",
  UNKNOWN_GRAPH: "NOT_FOUND",
  UNKNOWN_DOCUMENT: "NOT_FOUND",
  UNKNOWN_COLUMN: "NOT_FOUND",
  UNKNOWN_CONSTRAINT: "NOT_FOUND",
  UNKNOWN_KEY: "NOT_FOUND",
  DUPLICATE_KEY: "ALREADY_EXISTS",
  TABLE_EXISTS: "ALREADY_EXISTS",
  REF_EXISTS: "ALREADY_EXISTS",
  ALREADY_APPLIED: "ALREADY_EXISTS",
  UNIQUE_VIOLATION: "ALREADY_EXISTS",
  CHECK_VIOLATION: "FAILED_PRECONDITION",
  FOREIGN_KEY_VIOLATION: "FAILED_PRECONDITION",
  DEPENDENT_OBJECTS: "FAILED_PRECONDITION",
  SCHEMA_MISMATCH: "FAILED_PRECONDITION",
  NOT_FAST_FORWARD: "FAILED_PRECONDITION",
  UNMERGEABLE_STATEMENT: "FAILED_PRECONDITION",
  GUARD_FAILED: "FAILED_PRECONDITION",
  CLOSED: "FAILED_PRECONDITION",
  REPOSITORY_LOCKED: "FAILED_PRECONDITION",
  UNSUPPORTED_FORMAT: "FAILED_PRECONDITION",
  HEAD_MOVED: "ABORTED",
  STALE_RESOLUTION: "ABORTED",
  WRITE_CONFLICT: "ABORTED",
  LOCK_TIMEOUT: "ABORTED",
  CANCELLED: "CANCELLED",
  UNSUPPORTED: "UNIMPLEMENTED",
  UNAVAILABLE: "UNAVAILABLE",
  CORRUPT: "DATA_LOSS",
  IO_ERROR: "INTERNAL",
  INTERNAL: "INTERNAL",
} as const;

export type ErrorCode = keyof typeof ERROR_CODES;

export interface ErrorDetails {
  /** The offending row's place in the input of one write, or a resolution's among those given, counted from 0. */
  row?: number;
  /** With `ALREADY_APPLIED`: the commit to which the request moved its branch. With `UNKNOWN_REVISION` from a transfer: the ancestor that the receiver lacks. */
  commit?: string;
  /** From `apply`: the place of the operation at fault, counted from 0. */
  operation?: number;
  cause?: unknown;
}

/** The one error type. Match on `code`, which is stable; `message` is for people. */
export class CoppiceError extends Error {
  override readonly name = "CoppiceError";
  readonly code: ErrorCode;
  readonly row: number | undefined;
  declare readonly commit?: string;
  declare readonly operation?: number;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.row = details.row;
    if (details.commit !== undefined) this.commit = details.commit;
    if (details.operation !== undefined) this.operation = details.operation;
  }
}

export function isErrorCode(code: unknown): code is ErrorCode {
  return typeof code === "string" && Object.hasOwn(ERROR_CODES, code);
}

const MAX_SHOWN_CHARACTERS = 80;

/** A user's value as it appears in a message: quoted, escaped and kept short. */
export function show(value: unknown): string {
  if (typeof value === "string") {
    return JSON.stringify(value.length > MAX_SHOWN_CHARACTERS ? `${value.slice(0, MAX_SHOWN_CHARACTERS)}…` : value);
  }
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : value.toISOString();
  if (Array.isArray(value)) return "an array";
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

/**
 * Names an option in a message or a note, as a caller of the library writes it: `dateOrder` or `dateOrder: "dmy"`.
 * The command line rewrites this form as its flag, so only code under `src/cli` names flags.
 */
export function option(name: string, value?: unknown): string {
  return `\`${name}${value === undefined ? "" : `: ${JSON.stringify(value)}`}\``;
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw cancelled(signal);
}

export function cancelled(signal: AbortSignal): CoppiceError {
  return new CoppiceError("CANCELLED", "the operation was cancelled", { cause: signal.reason });
}
