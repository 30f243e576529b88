/** Translates DuckDB's errors into Coppice's error codes. */

import { CoppiceError, type ErrorCode } from "../errors.js";
import { withoutRefusedAdvice } from "./duckdb/advice.js";
import { refusalIn } from "./process/macros.js";

const CODES: Readonly<Record<string, ErrorCode>> = {
  Conversion: "WRONG_TYPE",
  "Out of Range": "OUT_OF_RANGE",
  "Not implemented": "UNSUPPORTED",
  IO: "INVALID_FILE",
  INTERNAL: "INTERNAL",
  FATAL: "INTERNAL",
};

export function invalidSql(problem: string): CoppiceError {
  return new CoppiceError("INVALID_SQL", problem);
}

export function notAvailable(what: string): CoppiceError {
  return new CoppiceError(
    "NOT_ALLOWED",
    `${what} is not available: SQL here can read only the repository, and cannot use files, the network or extensions`,
  );
}

export function outOfMemory(memoryBytes: number | undefined): CoppiceError {
  const limit = memoryBytes === undefined ? "there is" : `its limit of ${Math.round(memoryBytes / 2 ** 20)} MiB`;
  return new CoppiceError(
    "LIMIT_EXCEEDED",
    `the statement needs more memory than ${limit}; filter or group its rows earlier`,
  );
}

/** `message` holds DuckDB's error as JSON, unless the failure came from elsewhere. */
export function fromDuckDb(message: string, memoryBytes: number | undefined): CoppiceError {
  let error: Partial<Record<"exception_type" | "exception_message" | "error_subtype", string>>;
  try {
    error = JSON.parse(message.slice(message.indexOf("{")));
  } catch {
    return invalidSql(withoutRefusedAdvice(message));
  }
  const { exception_type: type = "", exception_message: problem = message, error_subtype: subtype } = error;
  if (type === "Out of Memory") return outOfMemory(memoryBytes);
  if (type === "Permission") return notAvailable("what the statement asks for");
  const code = subtype === "COLUMN_NOT_FOUND" ? "UNKNOWN_COLUMN" : (CODES[type] ?? "INVALID_SQL");
  return new CoppiceError(code, (type === "Conversion" && refusalIn(problem)) || withoutRefusedAdvice(problem));
}
