/** Carries a `CoppiceError` across the wire: as a status with trailers, or as a message within a transaction. */
import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import { CoppiceError, ERROR_CODES, isErrorCode } from "../errors.js";
import { DEFAULT_ERROR_BYTES, MAX_ERROR_BYTES } from "./limits.js";
import type { Sent } from "./protocol.js";

export const CODE_TRAILER = "coppice-code";
const ROW_TRAILER = "coppice-row";
export const COMMIT_TRAILER = "coppice-commit";
export const ERROR_BYTES_HEADER = "coppice-max-error-bytes";

export function asCoppiceError(error: unknown): CoppiceError {
  if (error instanceof CoppiceError) return error;
  return new CoppiceError("INTERNAL", `the server failed unexpectedly: ${error}`, { cause: error });
}

export function encodeError(thrown: unknown): Sent<"Error"> {
  const { code, message, row } = asCoppiceError(thrown);
  return { code, message: message.toWellFormed(), row };
}

/** A code that only a newer server knows becomes INTERNAL, and stays in the message. */
export function decodeError(
  { code, message, row }: { code: string; message: string; row?: string },
  commit?: string,
): CoppiceError {
  const details = { commit, row: row === undefined ? undefined : Number(row) };
  return isErrorCode(code)
    ? new CoppiceError(code, message, details)
    : new CoppiceError("INTERNAL", `${code}: ${message}`, details);
}

/** `headers` are the request's. */
export function toStatus(thrown: unknown, headers: Metadata): StatusObject {
  const { code, message, row, commit } = asCoppiceError(thrown);
  const metadata = new Metadata();
  if (commit !== undefined) metadata.set(COMMIT_TRAILER, commit);
  metadata.set(CODE_TRAILER, code);
  if (row !== undefined) metadata.set(ROW_TRAILER, String(row));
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
    const row = failure.metadata.get(ROW_TRAILER)[0]?.toString();
    return decodeError(
      { code: code.toString(), message: failure.details, row },
      failure.metadata.get(COMMIT_TRAILER)[0]?.toString(),
    );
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
