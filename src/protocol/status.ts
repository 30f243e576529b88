/** Carries a `CoppiceError` across the wire: as a status with trailers, or as a message within a stream. */
import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import { CoppiceError, ERROR_CODES, isErrorCode } from "../errors.js";
import { DEFAULT_ERROR_BYTES, MAX_ERROR_BYTES } from "./limits.js";
import type { Received, Sent } from "./protocol.js";

export const CODE_TRAILER = "coppice-code";
const ROW_TRAILER = "coppice-row";
export const COMMIT_TRAILER = "coppice-commit";
const OPERATION_TRAILER = "coppice-operation";
export const ERROR_BYTES_HEADER = "coppice-max-error-bytes";

export function asCoppiceError(error: unknown): CoppiceError {
  if (error instanceof CoppiceError) return error;
  return new CoppiceError("INTERNAL", `the server failed unexpectedly: ${error}`, { cause: error });
}

export function encodeError(thrown: unknown): Sent<"Error"> {
  const { code, message, row, commit, operation } = asCoppiceError(thrown);
  return { code, message: message.toWellFormed(), row, commit, operation };
}

/** For a call within a stream, whose message is cut as that of a call of its own would be. */
export function encodeCallError(thrown: unknown, headers: Metadata): Sent<"Error"> {
  return { ...encodeError(thrown), message: toStatus(thrown, headers).details };
}

/** A code that only a newer server knows becomes INTERNAL, and stays in the message. */
export function decodeError({
  code,
  message,
  row,
  commit,
  operation,
}: Omit<Received<"Error">, `optional${string}`>): CoppiceError {
  const placeOf = (digits: string | undefined): number | undefined =>
    digits === undefined ? undefined : Number(digits);
  const details = { commit, row: placeOf(row), operation: placeOf(operation) };
  return isErrorCode(code)
    ? new CoppiceError(code, message, details)
    : new CoppiceError("INTERNAL", `${code}: ${message}`, details);
}

/** `headers` are the request's. */
export function toStatus(thrown: unknown, headers: Metadata): StatusObject {
  const { code, message, row, commit, operation } = asCoppiceError(thrown);
  const metadata = new Metadata();
  if (commit !== undefined) metadata.set(COMMIT_TRAILER, commit);
  metadata.set(CODE_TRAILER, code);
  if (row !== undefined) metadata.set(ROW_TRAILER, String(row));
  if (operation !== undefined) metadata.set(OPERATION_TRAILER, String(operation));
  const asked = Number(headers.get(ERROR_BYTES_HEADER)[0]);
  const maxBytes = asked > DEFAULT_ERROR_BYTES ? Math.min(asked, MAX_ERROR_BYTES) : DEFAULT_ERROR_BYTES;
  return { code: status[ERROR_CODES[code]], details: shorten(message, maxBytes), metadata };
}

/** Drops the middle, because a message begins with the cause and ends with the advice. */
function shorten(message: string, maxBytes: number): string {
  // grpc-js calls encodeURI outside any handler, where an unpaired surrogate would end the process.
  let text = message.toWellFormed();
  for (let kept = Math.min(message.length, maxBytes) >> 1; encodeURI(text).length > maxBytes; kept -= (kept >> 3) + 1) {
    text = `${message.slice(0, kept)}…${message.slice(-kept)}`.toWellFormed();
  }
  return text;
}

/** The system's code for a failed connection where there is one, without the notes that grpc-js adds for itself. */
export function transportReason({ details }: StatusObject): string {
  return /\bE[A-Z]{4,}\b/.exec(details)?.[0] ?? details.replace(/\.?\s*Resolution note:.*/s, "");
}

/** The error for a failed call to the server at `address`, whether Coppice refused it or the transport failed. */
export function fromStatus(failure: StatusObject, address: string): CoppiceError {
  const [code] = failure.metadata.get(CODE_TRAILER);
  if (code !== undefined) {
    const [row, commit, operation] = [ROW_TRAILER, COMMIT_TRAILER, OPERATION_TRAILER].map((name) =>
      failure.metadata.get(name)[0]?.toString(),
    );
    return decodeError({ code: code.toString(), message: failure.details, row, commit, operation });
  }
  const cause = { cause: failure };
  const server = `the server at ${address}`;
  // grpc-js reports a stream that was reset with ENHANCE_YOUR_CALM in these two ways. The second is for a pending write
  // on newer versions of Node.
  if (/^Bandwidth exhausted|^Write error: .*ENHANCE_YOUR_CALM/.test(failure.details)) {
    const message = `${server} dropped a stream that was not read for too long; read sooner, or raise the server's idle timeout`;
    return new CoppiceError("LIMIT_EXCEEDED", message, cause);
  }
  if (failure.code === status.RESOURCE_EXHAUSTED) {
    return new CoppiceError("LIMIT_EXCEEDED", `${server} refused the request (${failure.details}); send less`, cause);
  }
  if (failure.code === status.UNIMPLEMENTED) {
    return new CoppiceError("UNSUPPORTED", `${server} lacks this call (${failure.details}); upgrade it`, cause);
  }
  const message = `the connection to ${server} failed (${transportReason(failure)}); check that the server is running`;
  return new CoppiceError("UNAVAILABLE", message, cause);
}
