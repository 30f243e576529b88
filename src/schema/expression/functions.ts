/** How each operator and function is typed and lowered to the engine's operators. */
import { MAX_DECIMAL_PRECISION, TEXT } from "../types.js";
import type { StoredValue } from "../values.js";
import {
  BOOL,
  BYTES,
  cast,
  ExpressionError,
  FLOAT64,
  INT64,
  isNumber,
  numberLiteral,
  unify,
  wideDecimal,
  widen,
} from "./coercion.js";
import { caseTable } from "./letter-case.js";
import { constant, node, type Operator, type Typed } from "./typed.js";

type Two = [Typed, Typed];
type Three = [Typed, Typed, Typed];

export interface Signature {
  readonly min: number;
  readonly max: number;
  /** Receives between `min` and `max` operands. */
  lower(operands: never): Typed;
}

const one = (lower: (operand: Typed) => Typed): Signature => ({ min: 1, max: 1, lower: ([a]: [Typed]) => lower(a) });
const two = (lower: (operands: Two) => Typed): Signature => ({ min: 2, max: 2, lower });
const three = (lower: (operands: Three) => Typed): Signature => ({ min: 3, max: 3, lower });
const many = (lower: (operands: Typed[]) => Typed): Signature => ({ min: 1, max: Number.POSITIVE_INFINITY, lower });

const bool = (operand: Typed): Typed => widen(operand, BOOL);
const text = (operand: Typed): Typed => widen(operand, TEXT);
const not = (operand: Typed): Typed => node("not", BOOL, bool(operand));
const isNull = (operand: Typed): Typed => node("isNull", BOOL, operand);
const junction = (op: Operator, operands: Typed[]): Typed => ({ op, type: BOOL, operands: operands.map(bool) });

function coalesce(operands: Typed[]): Typed {
  const unified = unify(operands);
  return { op: "coalesce", type: (unified[0] as Typed).type, operands: unified };
}

function choose(operands: Typed[]): Typed {
  const isResult = (i: number): boolean => i % 2 === 1 || i === operands.length - 1;
  const results = unify(operands.filter((_, i) => isResult(i)));
  const arms = operands.map((operand, i) => (isResult(i) ? (results[i >> 1] as Typed) : bool(operand)));
  return { op: "case", type: (results[0] as Typed).type, operands: arms };
}

const MIRRORED: Partial<Record<Operator, Operator>> = {
  less: "greater",
  lessOrEqual: "greaterOrEqual",
  greater: "less",
  greaterOrEqual: "lessOrEqual",
};

/**
 * Like `unify`, but for a comparison, where it is not an error if a value would overflow at the other operand's scale.
 */
function unifyToCompare(operands: readonly Typed[]): Typed[] {
  return unify(operands).map((typed, i) => {
    if (typed.type.subtype === "interval") return node("intervalLength", wideDecimal(0), typed);
    const isRescaled = typed !== operands[i] && typed.op === "cast" && typed.type.kind === "decimal";
    return isRescaled ? { ...typed, op: "castToCompare" } : typed;
  });
}

/** Puts a constant operand on the right, where the engine expects it. */
function compare(op: Operator, operands: Two): Typed {
  const [left, right] = unifyToCompare(operands) as Two;
  return left.op === "constant" ? node(MIRRORED[op] ?? op, BOOL, right, left) : node(op, BOOL, left, right);
}

/** Sorts as the engine does: text by its UTF-8 bytes, and NaN last. */
function sortValues(values: StoredValue[]): StoredValue[] {
  if (typeof values[0] === "string" || values[0] instanceof Uint8Array) {
    return (values as (string | Uint8Array)[]).map((value) => Buffer.from(value)).sort(Buffer.compare);
  }
  return values.sort((a, b) => Number(Number.isNaN(a)) - Number(Number.isNaN(b)) || (a < b ? -1 : a > b ? 1 : 0));
}

function isIn(operands: Typed[]): Typed {
  const [subject, ...list] = unifyToCompare(operands) as [Typed, ...Typed[]];
  if (list.some((item) => item.op !== "constant")) {
    return junction(
      "or",
      operands.slice(1).map((item) => compare("equal", [operands[0] as Typed, item])),
    );
  }
  const given = list.map((item) => item.values?.[0] ?? null);
  const values = sortValues(given.filter((value) => value !== null));
  return { ...node("in", BOOL, subject), values: values.length < given.length ? [...values, null] : values };
}

function nullIf([a, b]: Two): Typed {
  return choose([compare("equal", [a, b]), constant(a.type, null), a]);
}

function number(operand: Typed): Typed {
  if (!isNumber(operand.type)) throw new ExpressionError(`a number is needed where there is ${operand.type.name}`);
  return operand;
}

function arithmetic(op: Operator, operands: Two): Typed {
  const [left, right] = unify(operands).map(number) as Two;
  if (op === "divide" && (left.type === FLOAT64 || left.type.kind === "decimal")) {
    return node(op, FLOAT64, cast(left, FLOAT64), nullIf([cast(right, FLOAT64), constant(FLOAT64, 0)]));
  }
  if (left.type.kind !== "decimal") return node(op, left.type, left, right);
  if (op !== "multiply") return node(op, wideDecimal(left.type.scale), left, right);
  // The scales of a product add up, so each side keeps its own.
  const [a, b] = operands.map((operand, i) => {
    const { type } = isNumber(operand.type) && operand.type !== FLOAT64 ? operand : ([left, right][i] as Typed);
    return type.kind === "decimal" ? cast(operand, type) : cast(operand, wideDecimal(0));
  }) as Two;
  return node(op, wideDecimal(a.type.scale + b.type.scale), a, b);
}

/** A cast to a NUMERIC without a precision, which keeps every digit. */
function asNumeric(operand: Typed): Typed {
  const spelt = operand.literal?.value;
  const { type, ...rest } =
    typeof spelt === "string" && /^-?[\d.]+$/.test(spelt) ? numberLiteral(spelt) : number(operand);
  return type.kind === "int32" || type.kind === "int64" ? cast({ type, ...rest }, wideDecimal(0)) : { type, ...rest };
}

function toWhole(op: Operator, operand: Typed): Typed {
  if (number(operand).type === FLOAT64) return node(op, FLOAT64, operand);
  return operand.type.scale === 0 ? operand : node(op, wideDecimal(0), operand);
}

function round([operand, places]: [Typed, Typed?]): Typed {
  const digits = places ? places.values?.[0] : 0;
  if (typeof digits !== "number" || !Number.isInteger(digits) || digits < 0 || digits > MAX_DECIMAL_PRECISION) {
    throw new ExpressionError(`round takes a constant number of places from 0 to ${MAX_DECIMAL_PRECISION}`);
  }
  if (number(operand).type === FLOAT64)
    return node("round", FLOAT64, operand, constant(FLOAT64, Number(`1e${digits}`)));
  return digits < operand.type.scale ? node("cast", wideDecimal(digits), operand) : operand;
}

function mapCase(direction: "toLowerCase" | "toUpperCase", operand: Typed): Typed {
  return node("mapCharacters", TEXT, text(operand), constant(BYTES, caseTable(direction)));
}

function like([subject, pattern, escapeWith]: Three, fold: (operand: Typed) => Typed): Typed {
  const character = text(escapeWith).values?.[0];
  if (typeof character !== "string" || [...character].length > 1)
    throw new ExpressionError("ESCAPE takes one constant character");
  return node("like", BOOL, fold(subject), fold(pattern), fold(escapeWith));
}

function trim(...sides: Operator[]): Signature {
  const lower = ([subject, characters = constant(TEXT, " ")]: [Typed, Typed?]): Typed =>
    sides.reduce((trimmed, side) => node(side, TEXT, trimmed, text(characters)), text(subject));
  return { min: 1, max: 2, lower };
}

const WHOLE_TEXT = constant(INT64, 1n << 32n);
const substring: Signature = {
  min: 2,
  max: 3,
  lower: ([subject, start, count = WHOLE_TEXT]: [Typed, Typed, Typed?]) =>
    node("substring", TEXT, text(subject), widen(start, INT64), widen(count, INT64)),
};
const length = one((operand) => node("length", INT64, operand.type === BYTES ? operand : text(operand)));
const position = (operands: Two): Typed => node("position", INT64, ...operands.map(text));
const comparison = (op: Operator): Signature => two((operands) => compare(op, operands));
const operator = (op: Operator): Signature => two((operands) => arithmetic(op, operands));
const sameType = (op: Operator): Signature => one((operand) => node(op, number(operand).type, operand));

/** The signatures of the calls that the parser emits for SQL's operators. */
export const OPERATORS: ReadonlyMap<string, Signature> = new Map(
  Object.entries({
    and: many((operands) => junction("and", operands)),
    or: many((operands) => junction("or", operands)),
    not: one(not),
    "is null": one(isNull),
    "is true": one((operand) => coalesce([bool(operand), constant(BOOL, 0)])),
    "is false": one((operand) => coalesce([not(operand), constant(BOOL, 0)])),
    "is distinct": two(([a, b]) =>
      coalesce([compare("notEqual", [a, b]), compare("notEqual", [isNull(a), isNull(b)])]),
    ),
    case: many(choose),
    "=": comparison("equal"),
    "==": comparison("equal"),
    "<>": comparison("notEqual"),
    "!=": comparison("notEqual"),
    "<": comparison("less"),
    "<=": comparison("lessOrEqual"),
    ">": comparison("greater"),
    ">=": comparison("greaterOrEqual"),
    in: many(isIn),
    between: three(([x, low, high]) =>
      junction("and", [compare("greaterOrEqual", [x, low]), compare("lessOrEqual", [x, high])]),
    ),
    like: three((operands) => like(operands, text)),
    ilike: three((operands) => like(operands, (operand) => mapCase("toLowerCase", operand))),
    "as numeric": one(asNumeric),
    "unary +": one(number),
    "unary -": sameType("negate"),
    "+": operator("add"),
    "-": operator("subtract"),
    "*": operator("multiply"),
    "/": two((operands) => node("divide", FLOAT64, ...operands.map((operand) => widen(operand, FLOAT64)))),
    "//": operator("divide"),
    "%": operator("modulo"),
    "||": two((operands) => node("concat", TEXT, ...operands.map(text))),
  }),
);

export const FUNCTIONS: ReadonlyMap<string, Signature> = new Map(
  Object.entries({
    abs: sameType("abs"),
    ceil: one((operand) => toWhole("ceil", operand)),
    floor: one((operand) => toWhole("floor", operand)),
    round: { min: 1, max: 2, lower: round },
    coalesce: many(coalesce),
    nullif: two(nullIf),
    // Unlike ||, concat skips NULLs.
    concat: many((parts) => ({
      op: "concat",
      type: TEXT,
      operands: parts.map((part) => coalesce([text(part), constant(TEXT, "")])),
    })),
    contains: two((operands) => compare("greater", [position(operands), constant(INT64, 0n)])),
    starts_with: two((operands) => node("startsWith", BOOL, ...operands.map(text))),
    ends_with: two((operands) => node("endsWith", BOOL, ...operands.map(text))),
    strpos: two(position),
    length,
    char_length: length,
    lower: one((operand) => mapCase("toLowerCase", operand)),
    upper: one((operand) => mapCase("toUpperCase", operand)),
    replace: three((operands) => node("replace", TEXT, ...operands.map(text))),
    substr: substring,
    substring,
    trim: trim("trimStart", "trimEnd"),
    btrim: trim("trimStart", "trimEnd"),
    ltrim: trim("trimStart"),
    rtrim: trim("trimEnd"),
  }),
);
