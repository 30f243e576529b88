/** What the checks of all definitions share. */
import { CoppiceError, show } from "../errors.js";

const MAX_NAME_BYTES = 1024;

/** Rejects unknown fields. Ids are accepted, so that the schema of one table can serve as the definition of another. */
export function knownFields(what: string, given: unknown, known: readonly string[]): Record<string, unknown> {
  if (typeof given !== "object" || given === null) invalid(`${what} must be an object with ${known.join(", ")}`);
  const unknown = Object.keys(given).find((field) => ![...known, "id", "aliases", "name"].includes(field));
  if (unknown !== undefined) invalid(`${what} has the unknown field ${show(unknown)}; use ${known.join(", ")}`);
  return given as Record<string, unknown>;
}

export function checkName(what: string, name: unknown): asserts name is string {
  if (
    typeof name === "string" &&
    /^[^\0]+$/.test(name) &&
    name.isWellFormed() &&
    Buffer.byteLength(name) <= MAX_NAME_BYTES
  )
    return;
  throw new CoppiceError(
    "INVALID_NAME",
    `${show(name)} cannot name ${what}; use 1 to ${MAX_NAME_BYTES} bytes of text without NUL`,
  );
}

export function invalid(message: string): never {
  throw new CoppiceError("INVALID_SCHEMA", message);
}
