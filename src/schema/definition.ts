/** Checks a user's table definition, and gives the table and its columns their ids. */
import { createHash } from "node:crypto";
import { CoppiceError, show } from "../errors.js";
import {
  type ColumnDefinition,
  type ColumnSchema,
  type ColumnType,
  MERGE_RULES,
  type MergeRule,
  parseType,
  type TableSchema,
} from "./types.js";
import { spell } from "./value-text.js";
import { fromStored, toStored, wrongType } from "./values.js";

const MAX_NAME_BYTES = 1024;
/** Every row that predates a column reads as having its default, so a long default would inflate each batch. */
const MAX_DEFAULT_BYTES = 1024;
const MAX_COLUMNS = 4096;
const MAX_KEY_COLUMNS = 127;

/** Ids are derived from `origin` and the definition, so the same steps give the same commit ids on any machine. */
export function defineSchema(origin: string, name: string, definition: unknown): TableSchema {
  checkName("a table", name);
  const what = `the definition of table ${show(name)}`;
  const { columns, key, mergeBy } = knownFields(what, definition, ["columns", "key", "mergeBy"]);
  if (!Array.isArray(columns) || columns.length === 0) invalid(`table ${show(name)} needs an array of columns`);
  checkColumnCount(name, columns.length);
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
  const id = deriveId(origin, name, described.map(essenceOf), key);
  return {
    id,
    name,
    columns: described.map((column) => ({ id: deriveId(id, column.name), ...column })),
    key: [...key],
    ...checkMergeBy(mergeBy),
  };
}

/** Defines a column to add to an existing table. */
export function defineColumn(origin: string, table: TableSchema, definition: unknown): ColumnSchema {
  const column = checkColumn(table.name, definition, []);
  return { id: deriveId(origin, table.id, essenceOf(column)), ...column };
}

export function checkColumnCount(table: string, count: number): void {
  if (count <= MAX_COLUMNS) return;
  throw new CoppiceError("LIMIT_EXCEEDED", `table ${show(table)} has ${count} columns; the limit is ${MAX_COLUMNS}`);
}

/** Omits `mergeBy` if it has its default value, as a schema does. */
export function checkMergeBy(mergeBy: unknown = "field"): Pick<TableSchema, "mergeBy"> {
  if (mergeBy !== "field" && mergeBy !== "row") invalid(`"mergeBy" must be "field" or "row", not ${show(mergeBy)}`);
  return mergeBy === "row" ? { mergeBy } : {};
}

export function checkColumn(table: string, given: unknown, key: readonly unknown[]): Omit<ColumnSchema, "id"> {
  const known: (keyof ColumnDefinition)[] = ["name", "type", "nullable", "default", "merge", "provisional"];
  const fields = knownFields(`a column of table ${show(table)}`, given, known);
  const { name, nullable, default: fallback = null, merge = "conflict", provisional = false } = fields;
  checkName(`a column of table ${show(table)}`, name);
  const type = parseType(fields.type);
  const isKey = key.includes(name);
  if (nullable !== undefined && typeof nullable !== "boolean")
    invalid(`"nullable" of column ${show(name)} must be true or false`);
  if (!MERGE_RULES.includes(merge as MergeRule))
    invalid(`"merge" of column ${show(name)} must be ${MERGE_RULES.map(show).join(" or ")}, not ${show(merge)}`);
  if (!suitsType(merge as MergeRule, type))
    invalid(`column ${show(name)} is ${type.name}, and the merge rule "add" needs numbers`);
  if (isKey && nullable) invalid(`column ${show(name)} is part of the key, so it cannot be nullable`);
  if (isKey && (fallback !== null || merge !== "conflict"))
    invalid(`column ${show(name)} is part of the key, so it can have neither a default nor a merge rule`);
  if (isKey && type.kind === "float64")
    invalid(`column ${show(name)} is float64, which cannot be part of a key; use a decimal`);
  if (typeof provisional !== "boolean") invalid(`"provisional" of column ${show(name)} must be true or false`);
  if (provisional && type.kind !== "text" && type.kind !== "decimal")
    invalid(`column ${show(name)} is ${type.name}, and only text or a decimal can be provisional`);
  return {
    name,
    type: type.name,
    nullable: nullable ?? !isKey,
    ...(fallback !== null && { default: checkDefault(name, type, fallback) }),
    ...(merge !== "conflict" && { merge: merge as Exclude<MergeRule, "conflict"> }),
    ...(provisional && { provisional }),
  };
}

function suitsType(rule: MergeRule, { kind }: ColumnType): boolean {
  return rule !== "add" || ["int32", "int64", "float64", "decimal"].includes(kind);
}

function checkDefault(column: string, type: ColumnType, given: unknown): NonNullable<ColumnSchema["default"]> {
  const stored = toStored(type, given);
  if (stored === undefined) throw wrongType(`the default of column ${show(column)}`, type, given);
  if ((typeof stored === "string" || stored instanceof Uint8Array) && Buffer.byteLength(stored) > MAX_DEFAULT_BYTES) {
    const message = `the default of column ${show(column)} is larger than the limit of ${MAX_DEFAULT_BYTES} bytes`;
    throw new CoppiceError("LIMIT_EXCEEDED", message);
  }
  return stored instanceof Uint8Array ? new Uint8Array(stored) : fromStored(type, stored);
}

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

function essenceOf({ name, type, nullable, default: fallback }: Omit<ColumnSchema, "id">): unknown[] {
  return [name, type, nullable, ...(fallback === undefined ? [] : [spell(fallback)])];
}

function deriveId(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 16);
}

export function invalid(message: string): never {
  throw new CoppiceError("INVALID_SCHEMA", message);
}
