/** Checks a user's table definition, and gives the table and its columns their ids. */
import { createHash } from "node:crypto";
import { CoppiceError, show } from "../errors.js";
import { type ColumnSchema, parseType, type TableSchema } from "./types.js";

const MAX_NAME_BYTES = 1024;
const MAX_COLUMNS = 4096;
const MAX_KEY_COLUMNS = 127;

/** Ids follow from the parent commit and the definition, so the same steps give the same commit ids anywhere. */
export function defineSchema(parentCommit: string, name: string, definition: unknown): TableSchema {
  checkName("a table", name);
  const { columns, key } = fields(`the definition of table ${show(name)}`, definition, ["columns", "key"]);
  if (!Array.isArray(columns) || columns.length === 0) invalid(`table ${show(name)} needs an array of columns`);
  if (columns.length > MAX_COLUMNS) {
    throw new CoppiceError(
      "LIMIT_EXCEEDED",
      `table ${show(name)} has ${columns.length} columns; the limit is ${MAX_COLUMNS}`,
    );
  }
  if (!Array.isArray(key) || key.length === 0) invalid(`table ${show(name)} needs a key: an array of column names`);

  if (key.length > MAX_KEY_COLUMNS) {
    throw new CoppiceError(
      "LIMIT_EXCEEDED",
      `the key of table ${show(name)} has ${key.length} columns; the limit is ${MAX_KEY_COLUMNS}`,
    );
  }
  const checked = new Map<unknown, Omit<ColumnSchema, "id">>();
  for (const given of columns) {
    const column = checkColumn(name, given, key);
    if (checked.has(column.name)) invalid(`table ${show(name)} has two columns named ${show(column.name)}`);
    checked.set(column.name, column);
  }
  for (const [i, part] of key.entries()) {
    if (!checked.has(part)) {
      throw new CoppiceError(
        "UNKNOWN_COLUMN",
        `the key of table ${show(name)} names ${show(part)}, which is not one of its columns`,
      );
    }
    if (key.indexOf(part) !== i) invalid(`the key of table ${show(name)} names ${show(part)} twice`);
  }
  const described = [...checked.values()];
  const id = deriveId(
    parentCommit,
    name,
    described.map((column) => [column.name, column.type, column.nullable]),
    key,
  );
  return {
    id,
    name,
    columns: described.map((column) => ({ id: deriveId(id, column.name), ...column })),
    key: [...key],
  };
}

function checkColumn(table: string, given: unknown, key: readonly unknown[]): Omit<ColumnSchema, "id"> {
  const { name, type, nullable } = fields(`a column of table ${show(table)}`, given, ["name", "type", "nullable"]);
  checkName(`a column of table ${show(table)}`, name);
  const parsed = parseType(type);
  const isKey = key.includes(name);
  if (nullable !== undefined && typeof nullable !== "boolean")
    invalid(`"nullable" of column ${show(name)} must be true or false`);
  if (isKey && nullable) invalid(`column ${show(name)} is part of the key, so it cannot be nullable`);
  if (isKey && parsed.kind === "float64")
    invalid(`column ${show(name)} is float64, which cannot be part of a key; use a decimal`);
  return { name, type: parsed.name, nullable: nullable ?? !isKey };
}

/** An `id` is let through, so that the schema of one table can define another. */
function fields(what: string, given: unknown, known: readonly string[]): Record<string, unknown> {
  if (typeof given !== "object" || given === null) invalid(`${what} must be an object with ${known.join(", ")}`);
  const unknown = Object.keys(given).find((field) => !known.includes(field) && field !== "id" && field !== "name");
  if (unknown !== undefined) invalid(`${what} has the unknown field ${show(unknown)}; use ${known.join(", ")}`);
  return given as Record<string, unknown>;
}

function checkName(what: string, name: unknown): asserts name is string {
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

function deriveId(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 16);
}

function invalid(message: string): never {
  throw new CoppiceError("INVALID_SCHEMA", message);
}
