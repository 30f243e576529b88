/** Checks a user's table definition, and gives the table and its columns their ids. */
import { createHash } from "node:crypto";
import { CoppiceError, show } from "../errors.js";
import { checkName, invalid, knownFields } from "./checks.js";
import { checkConstraint, checkIndex, keyNameOf } from "./constraints.js";
import { sameValue } from "./conversion.js";
import { checkDefaultExpression, sequenceOf } from "./defaults.js";
import { describeSequence } from "./differences.js";
import { ROW_ID } from "./row-id.js";
import {
  type ColumnDefinition,
  type ColumnSchema,
  type ColumnType,
  type ConstraintDefinition,
  type Identity,
  type IndexDefinition,
  MERGE_RULES,
  type MergeRule,
  parseType,
  type SequenceSettings,
  type TableSchema,
  TEXT,
} from "./types.js";
import { spell } from "./value-text.js";
import { fromStored, toStored, wrongType } from "./values.js";

/** Every row that predates a column reads as having its default, so a long default would inflate each batch. */
const MAX_DEFAULT_BYTES = 1024;
const MAX_COLUMNS = 4096;
const MAX_KEY_COLUMNS = 127;

const DECLARED_TYPE = /^[a-z][a-z\d_ ]{0,62}(?:\(\d{1,9}(?:,\d{1,4})?\))?(?: with(?:out)? time zone)?(?:\[\])*$/;
const IDENTITIES: readonly unknown[] = ["serial", "by default", "always"] satisfies Identity[];

/** A table's definition without what needs other tables: it has no indexes or constraints yet, and names no sequence. */
export interface DefinedTable {
  readonly schema: TableSchema;
  readonly indexes: readonly IndexDefinition[];
  readonly constraints: readonly ConstraintDefinition[];
}

export function checkKey(table: string, key: unknown, has: (column: unknown) => boolean): string[] {
  if (!Array.isArray(key)) invalid(`table ${show(table)} needs a key: an array of column names, or [] for none`);
  if (key.length > MAX_KEY_COLUMNS) {
    throw new CoppiceError(
      "LIMIT_EXCEEDED",
      `the key of table ${show(table)} has ${key.length} columns; the limit is ${MAX_KEY_COLUMNS}`,
    );
  }
  for (const [i, part] of key.entries()) {
    if (!has(part)) {
      throw new CoppiceError(
        "UNKNOWN_COLUMN",
        `the key of table ${show(table)} names ${show(part)}, which is not one of its columns`,
      );
    }
    if (key.indexOf(part) !== i) invalid(`the key of table ${show(table)} names ${show(part)} twice`);
  }
  if (key.length === 0 && has(ROW_ID)) refuseRowIdName(table);
  return [...key];
}

export function refuseRowIdName(table: string): never {
  invalid(`${show(table)} has no key, so the name ${show(ROW_ID)} is kept for the ids of its rows; rename the column`);
}

function listOf<T>(name: string, given: unknown = [], check: (item: unknown) => T): T[] {
  if (!Array.isArray(given)) invalid(`${show(name)} must be an array`);
  return Array.from(given, check);
}

/** Ids are derived from `origin` and the definition, so the same steps give the same commit ids on any machine. */
export function defineTable(origin: string, name: string, definition: unknown): DefinedTable {
  checkName("a table", name);
  const what = `the definition of table ${show(name)}`;
  const fields = knownFields(what, definition, ["columns", "key", "mergeBy", "keyName", "indexes", "constraints"]);
  const { columns, keyName } = fields;
  if (!Array.isArray(columns) || columns.length === 0) invalid(`table ${show(name)} needs an array of columns`);
  checkColumnCount(name, columns.length);
  checkKey(name, fields.key, () => (fields.key as unknown[]).length > 0);
  const checked = new Map<unknown, Omit<ColumnSchema, "id">>();
  for (const given of columns) {
    const { backfill: _, ...column } = checkColumn(name, given, fields.key as unknown[]);
    if (checked.has(column.name)) invalid(`table ${show(name)} has two columns named ${show(column.name)}`);
    checked.set(column.name, column);
  }
  const key = checkKey(name, fields.key, (part) => checked.has(part));
  if (keyName !== undefined) checkName("a key", keyName);
  const described = [...checked.values()];
  const id = deriveId(origin, name, described.map(essenceOf), key);
  const schema = {
    id,
    name,
    columns: described.map((column) => ({ id: deriveId(id, column.name), ...column })),
    key,
    ...checkMergeBy(fields.mergeBy),
  };
  return {
    schema: withKeyName(schema, keyName),
    indexes: listOf("indexes", fields.indexes, checkIndex),
    constraints: listOf("constraints", fields.constraints, checkConstraint),
  };
}

/** The name is stored only if it is not the usual one. */
export function withKeyName({ keyName: _, ...schema }: TableSchema, keyName: string | undefined): TableSchema {
  const isOwn = keyName !== undefined && schema.key.length > 0 && keyName !== keyNameOf(schema);
  return isOwn ? { ...schema, keyName } : schema;
}

/** Defines a column to add to an existing table. */
export function defineColumn(origin: string, table: TableSchema, definition: unknown): ColumnSchema {
  const { backfill: _, ...column } = checkColumn(table.name, definition, []);
  return { id: deriveId(origin, table.id, essenceOf(column)), ...column };
}

function wholeNumberOf(name: string, given: unknown, type: ColumnType): bigint {
  const stored = toStored(type, given);
  if (stored === undefined) throw wrongType(`${show(name)} of a sequence`, type, given);
  return BigInt(stored as number | bigint);
}

export function checkSequence(definition: unknown = {}): SequenceSettings {
  const {
    type = "int64",
    increment: step = 1,
    start,
  } = knownFields("a sequence", definition, ["type", "start", "increment"]);
  if (type !== "int32" && type !== "int64")
    invalid(`"type" of a sequence must be "int32" or "int64", not ${show(type)}`);
  const increment = wholeNumberOf("increment", step, parseType(type));
  if (increment === 0n) invalid('"increment" of a sequence cannot be 0');
  return { type, start: wholeNumberOf("start", start ?? (increment > 0n ? 1 : -1), parseType(type)), increment };
}

export function defineSequence(origin: string, name: string, definition: unknown): TableSchema {
  checkName("a sequence", name);
  const sequence = checkSequence(definition);
  return { id: deriveId(origin, name, describeSequence(sequence)), name, columns: [], key: [], sequence };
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
  const known: (keyof (ColumnDefinition & ColumnSchema))[] = [
    "name",
    "type",
    "nullable",
    "default",
    "merge",
    "provisional",
    "defaultExpression",
    "identity",
    "declaredType",
    "backfill",
  ];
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
  if (isKey && type.subtype === "interval")
    invalid(`column ${show(name)} is an interval, which cannot be part of a key`);
  if (type.subtype === "interval" && (merge === "min" || merge === "max"))
    invalid(`column ${show(name)} is an interval, which the merge rule ${show(merge)} cannot compare`);
  if (typeof provisional !== "boolean") invalid(`"provisional" of column ${show(name)} must be true or false`);
  if (provisional && type !== TEXT && type.kind !== "decimal")
    invalid(`column ${show(name)} is ${type.name}, and only text or a decimal can be provisional`);
  const { defaultExpression, identity, declaredType } = fields;
  if (declaredType !== undefined && !(typeof declaredType === "string" && DECLARED_TYPE.test(declaredType)))
    invalid(`"declaredType" of column ${show(name)} must name a type in lower case, not ${show(declaredType)}`);
  if (fallback !== null && (defaultExpression ?? identity) !== undefined)
    invalid(`column ${show(name)} can have only one default`);
  if (identity !== undefined) checkIdentity(name, type, fields);
  const [value, backfill] = [fallback, fields.backfill].map((each) =>
    each === null || each === undefined ? each : checkDefault(name, type, each),
  );
  return {
    name,
    type: type.name,
    nullable: nullable ?? !(isKey || identity),
    ...(value !== null && { default: value }),
    ...(backfill !== undefined && !sameValue(backfill, value) && { backfill }),
    ...(defaultExpression !== undefined && {
      defaultExpression: checkDefaultExpression(name, type, defaultExpression),
    }),
    ...(identity !== undefined && { identity: identity as Identity }),
    ...(declaredType !== undefined && { declaredType }),
    ...(merge !== "conflict" && { merge: merge as Exclude<MergeRule, "conflict"> }),
    ...(provisional && { provisional }),
  };
}

export function checkIdentityKind(name: string, identity: unknown): void {
  if (!IDENTITIES.includes(identity))
    invalid(`"identity" of column ${show(name)} must be ${IDENTITIES.map(show).join(" or ")}, not ${show(identity)}`);
}

function checkIdentity(
  name: string,
  type: ColumnType,
  { identity, defaultExpression, nullable }: Record<string, unknown>,
): void {
  checkIdentityKind(name, identity);
  if (type.kind !== "int32" && type.kind !== "int64")
    invalid(`column ${show(name)} is ${type.name}, and only an integer can be an identity`);
  if (nullable && identity !== "serial") invalid(`column ${show(name)} is an identity, so it cannot be nullable`);
  if (typeof defaultExpression === "string" && sequenceOf({ defaultExpression }) === undefined)
    invalid(`column ${show(name)} is an identity, so it can have no other default`);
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

function essenceOf({ name, type, nullable, default: fallback }: Omit<ColumnSchema, "id">): unknown[] {
  return [name, type, nullable, ...(fallback === undefined ? [] : [spell(fallback)])];
}

export function deriveId(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 16);
}
