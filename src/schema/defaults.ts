/** The values that a column takes where none is given: for rows that are older than the column, and for new rows. */
import { CoppiceError, show } from "../errors.js";
import { quoteName } from "./names.js";
import { type IntervalParts, parseInterval } from "./text-types.js";
import type { ColumnSchema, ColumnType, Value } from "./types.js";
import { parseValue, spell } from "./value-text.js";

/** The value in the rows that are older than the column. */
export function backfillOf(column: Pick<ColumnSchema, "default" | "backfill">): Value {
  return column.backfill === undefined ? (column.default ?? null) : column.backfill;
}

export type DefaultExpression =
  | { readonly is: "now"; readonly offset: IntervalParts | undefined }
  | { readonly is: "uuid" }
  | { readonly is: "sequence"; readonly name: string }
  | { readonly is: "constant"; readonly text: string };

const QUOTED = "'((?:[^']|'')*)'";
const CLOCKS = String.raw`(?:now|transaction_timestamp)\(\)|current_(?:timestamp|date|time)|localtime(?:stamp)?`;
const NOW = String.raw`(?:${CLOCKS}|(?:${CLOCKS}) at time zone 'utc'|timezone\('utc', ?(?:${CLOCKS})\))`;
const SHIFTED_NOW = new RegExp(`^${NOW}(?: ?([+-]) ?(?:interval ?${QUOTED}|${QUOTED}::interval))?$`, "i");
const NEXTVAL = new RegExp(String.raw`^nextval ?\( ?${QUOTED}(?:::regclass)? ?\)$`, "i");
const CONSTANT = new RegExp(`^${QUOTED}$`);
const MAX_CHARACTERS = 4096;

/** Reads the name in a `nextval`, which is written as a name in SQL is. */
export function sequenceNameIn(text: string): string {
  const name = text.replace(/^(?:public|"public")\./i, "");
  return /^".*"$/s.test(name) ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase();
}

export function nextvalOf(sequence: string): string {
  const name = /^[a-z_][a-z\d_]*$/.test(sequence) ? sequence : quoteName(sequence);
  return `nextval('${name.replaceAll("'", "''")}')`;
}

/** A key column has no backfill, so it keeps a constant default in this form. */
export function constantExpressionOf(value: NonNullable<Value>): string {
  return `'${spell(value).replaceAll("'", "''")}'`;
}

/** Returns undefined for an expression that cannot be a default. */
export function readDefaultExpression(given: string): DefaultExpression | undefined {
  if (given.length > MAX_CHARACTERS) return undefined;
  const text = given.trim();
  const unquoted = (quoted: string): string => quoted.replaceAll("''", "'");
  const [constant, sequence] = [CONSTANT.exec(text)?.[1], NEXTVAL.exec(text)?.[1]];
  if (constant !== undefined) return { is: "constant", text: unquoted(constant) };
  if (sequence !== undefined) return { is: "sequence", name: sequenceNameIn(unquoted(sequence)) };
  if (/^(?:gen_random_uuid|uuid_generate_v4) ?\(\)$/i.test(text)) return { is: "uuid" };
  // PostgreSQL prints these with extra parentheses and casts.
  const plain = text.replace(/\s+/g, " ").replaceAll("'::text", "'");
  const [matched, sign, ...amounts] =
    SHIFTED_NOW.exec(plain) ?? SHIFTED_NOW.exec(plain.replace(/^\((.*)\)$/, "$1")) ?? [];
  if (!matched) return undefined;
  if (!sign) return { is: "now", offset: undefined };
  const offset = parseInterval(`${amounts.find(Boolean)}${sign === "-" ? " ago" : ""}`);
  return offset && { is: "now", offset };
}

/** The name of the sequence from which a column draws, if it has one. */
export function sequenceOf({ defaultExpression }: Pick<ColumnSchema, "defaultExpression">): string | undefined {
  const expression = defaultExpression === undefined ? undefined : readDefaultExpression(defaultExpression);
  return expression?.is === "sequence" ? expression.name : undefined;
}

function suits(expression: DefaultExpression, type: ColumnType): boolean {
  const { kind, subtype } = type;
  switch (expression.is) {
    case "now":
      return kind === "timestamp" || kind === "date" || subtype === "time";
    case "uuid":
      return subtype === "uuid" || (kind === "text" && parseValue(type, "-".repeat(36)) !== undefined);
    case "sequence":
      return kind === "int32" || kind === "int64" || (kind === "decimal" && type.precision - type.scale >= 19);
    case "constant":
      return parseValue(type, expression.text) !== undefined;
  }
}

/** Returns the expression as it is stored. */
export function checkDefaultExpression(column: string, type: ColumnType, given: unknown): string {
  const expression = typeof given === "string" ? readDefaultExpression(given) : undefined;
  if (!expression) {
    const message = `the default of column ${show(column)} cannot be ${show(given)}; use a constant, now(), now() plus or minus an interval, gen_random_uuid() or nextval('name')`;
    throw new CoppiceError("UNSUPPORTED", message);
  }
  if (suits(expression, type))
    return expression.is === "sequence" ? nextvalOf(expression.name) : (given as string).trim();
  throw new CoppiceError(
    "WRONG_TYPE",
    `column ${show(column)} is ${type.name}, so its default cannot be ${show(given)}`,
  );
}
