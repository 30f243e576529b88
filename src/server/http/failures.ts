/** Errors as HTTP responses. */
import type { ServerResponse } from "node:http";
import { CoppiceError, ERROR_CODES, type ErrorCode } from "../../errors.js";
import { CODE_TRAILER, COMMIT_TRAILER } from "../../protocol/status.js";

const STATUSES: Readonly<Record<(typeof ERROR_CODES)[ErrorCode], number>> = {
  INVALID_ARGUMENT: 400,
  OUT_OF_RANGE: 400,
  UNIMPLEMENTED: 400,
  UNAUTHENTICATED: 401,
  PERMISSION_DENIED: 403,
  NOT_FOUND: 404,
  ALREADY_EXISTS: 409,
  FAILED_PRECONDITION: 409,
  ABORTED: 409,
  RESOURCE_EXHAUSTED: 429,
  DATA_LOSS: 500,
  INTERNAL: 500,
  CANCELLED: 503,
  UNAVAILABLE: 503,
};

/** An error for which HTTP has a specific status. */
export class HttpError extends CoppiceError {
  constructor(
    readonly status: number,
    message: string,
    code: ErrorCode = "INVALID_ARGUMENT",
  ) {
    super(code, message);
  }
}

/**
 * If the response has already begun, it is cut off instead, so that the client cannot mistake it for a complete one.
 */
export function sendError(response: ServerResponse, error: CoppiceError): void {
  if (response.headersSent) {
    response.destroy();
    return;
  }
  const status = error instanceof HttpError ? error.status : STATUSES[ERROR_CODES[error.code]];
  response.writeHead(status, {
    "content-type": "text/plain; charset=utf-8",
    [CODE_TRAILER]: error.code,
    ...(error.commit !== undefined && { [COMMIT_TRAILER]: error.commit }),
    ...(status === 401 && { "www-authenticate": "Bearer" }),
    ...(status === 405 && { allow: "GET, POST" }),
    // If the connection stayed open, an unauthenticated client could hold it, and the rest of the body would have to be
    // read.
    ...((status === 401 || !response.req.complete) && { connection: "close" }),
  });
  response.end(`${error.message}\n`);
}
