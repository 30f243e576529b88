/** The types of literals, and how values of different types are brought to one. */

import { show } from "../../errors.js";
import { type ColumnType, MAX_DECIMAL_PRECISION, parseType, TEXT } from "../types.js";
import { type StoredValue, toStored } from "../values.js";
import { constant, node, type Typed } from "./typed.js";

export const BOOL = parseType("bool");
export const INT32 = parseType("int32");
export const INT64 = parseType("int64");
export const FLOAT64 = parseType("float64");
export const BYTES = parseType("bytes");
const TIMESTAMP = parseType("timestamp");

/** A type error in an expression. The binder adds the expression's text to the message. */
export class ExpressionError extends Error {}

export function wideDecimal(scale: number): ColumnType {
  if (scale > MAX_DECIMAL_PRECISION)
    throw new ExpressionError(`a result needs more than ${MAX_DECIMAL_PRECISION} decimal places`);
  return parseType(`decimal(${MAX_DECIMAL_PRECISION},${scale})`);
}

const NUMBER_KINDS = ["int32", "int64", "decimal", "float64"];

export function isNumber(type: ColumnType): boolean {
  return NUMBER_KINDS.includes(type.kind);
}

function isTime(type: ColumnType): boolean {
  return type.kind === "date" || type.kind === "timestamp";
}

/**
 * Returns undefined if the type cannot hold the value. A float takes the nearest value, and text may spell a number.
 */
function convert(
  { value, isNumber: isNumberText }: NonNullable<Typed["literal"]>,
  type: ColumnType,
): StoredValue | null | undefined {
  if (value === null) return null;
  if (typeof value !== "string" || !isNumber(type) || type.kind === "decimal") {
    return isNumberText && !isNumber(type) ? undefined : toStored(type, value);
  }
  if (type.kind !== "float64") return /^[+-]?\d{1,40}$/.test(value) ? toStored(type, BigInt(value)) : undefined;
  if (/^nan$/i.test(value)) return Number.NaN;
  const number = Number(value.replace(/inf(inity)?$/i, "Infinity"));
  return Number.isNaN(number) || !/^[+-]?([\d.e+-]+|inf|infinity)$/i.test(value) ? undefined : number;
}

function firstFitting(literal: NonNullable<Typed["literal"]>, types: readonly ColumnType[]): Typed {
  for (const type of types) {
    const stored = convert(literal, type);
    if (stored !== undefined) return { ...constant(type, stored), literal };
  }
  throw new ExpressionError(`${show(literal.value)} is not a value of any type`);
}

export function numberLiteral(text: string): Typed {
  const scale = text.split(".")[1]?.length ?? 0;
  // A number with an exponent is always a float, whatever the other operand's type.
  if (/e/i.test(text)) return constant(FLOAT64, Number(text));
  const exact = scale > MAX_DECIMAL_PRECISION ? [] : [INT32, INT64, wideDecimal(scale)];
  return firstFitting({ value: text, isNumber: true }, [...exact, FLOAT64]);
}

export function valueLiteral(value: unknown): Typed {
  if (typeof value === "bigint") return numberLiteral(String(value));
  return firstFitting(
    { value, isNumber: false },
    typeof value === "string" ? [TEXT] : [INT32, INT64, FLOAT64, BOOL, BYTES, TIMESTAMP],
  );
}

function widerType(a: ColumnType, b: ColumnType): ColumnType | undefined {
  if (a === b) return a;
  if (isTime(a) && isTime(b)) return TIMESTAMP;
  if (a.kind === "text" && b.kind === "text") return TEXT;
  if (!isNumber(a) || !isNumber(b)) return undefined;
  const wider = NUMBER_KINDS.indexOf(a.kind) > NUMBER_KINDS.indexOf(b.kind) ? a : b;
  return wider.kind === "decimal" ? wideDecimal(Math.max(a.scale, b.scale)) : wider;
}

function describe({ type, literal }: Typed): string {
  return literal ? `the ${type.kind} ${literal.isNumber ? literal.value : show(literal.value)}` : type.name;
}

/** Implements CAST: between numeric types, between dates and timestamps, and from a literal that spells the value. */
export function cast(operand: Typed, type: ColumnType): Typed {
  const stored = operand.literal && convert(operand.literal, type);
  if (stored !== undefined) return constant(type, stored);
  if (operand.type === type) return operand;
  if (!widerType(operand.type, type) || (type.kind === "text" && type.subtype))
    throw new ExpressionError(`${describe(operand)} cannot be used as ${type.name}`);
  // The engine stores the two alike.
  if (operand.type.kind === type.kind && type.kind !== "decimal") return { ...operand, type };
  return node("cast", type, operand);
}

/** Like `cast`, but only to a type that is at least as wide. */
export function widen(operand: Typed, type: ColumnType): Typed {
  const fits = operand.literal && convert(operand.literal, type) !== undefined;
  if (!fits && widerType(operand.type, type) !== type)
    throw new ExpressionError(`${describe(operand)} cannot be used as ${type.name}`);
  return cast(operand, type);
}

/**
 * Converts operands to one type. Literals are converted in preference to columns, so that a column is compared as
 * stored.
 */
export function unify(operands: readonly Typed[]): Typed[] {
  const rank = ({ literal }: Typed): number =>
    !literal ? 0 : literal.value === null ? 3 : typeof literal.value === "string" && !literal.isNumber ? 2 : 1;
  const [first, ...others] = operands.toSorted((a, b) => rank(a) - rank(b));
  let type = (first as Typed).type;
  for (const operand of others) {
    if (operand.literal && convert(operand.literal, type) !== undefined) continue;
    const spellsTime = type.kind === "date" && operand.literal && convert(operand.literal, TIMESTAMP) !== undefined;
    // Text that is too long for a column still compares with it, but a malformed UUID or time does not.
    const isMalformed = operand.literal && type.kind === "text" && type.subtype && type.length === 0;
    const wider = spellsTime ? TIMESTAMP : !isMalformed && widerType(type, operand.type);
    if (!wider) throw new ExpressionError(`${type.name} cannot be compared or combined with ${describe(operand)}`);
    type = wider;
  }
  return operands.map((operand) => cast(operand, type));
}
