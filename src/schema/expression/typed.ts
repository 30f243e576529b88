/** Typed expressions, and their bytes as `native/expr/expression.cc` reads them. */
import { ByteWriter } from "../../engine/bytes.js";
import { CoppiceError } from "../../errors.js";
import { writeField, writeType } from "../fields.js";
import type { ColumnType } from "../types.js";
import type { StoredValue } from "../values.js";

/** In the order of `Operator` in `native/expr/expression.h`. */
// biome-ignore format: grouped as there
const OPERATORS = [
  "column", "constant",
  "and", "or", "not", "isNull", "case", "coalesce",
  "equal", "notEqual", "less", "lessOrEqual", "greater", "greaterOrEqual", "in",
  "cast", "castToCompare", "negate", "abs", "floor", "ceil", "round", "add", "subtract", "multiply", "divide", "modulo",
  "like", "startsWith", "endsWith", "position", "length", "concat", "substring", "replace", "trimStart", "trimEnd",
  "mapCharacters", "intervalLength",
] as const;

export type Operator = (typeof OPERATORS)[number];

export interface Typed {
  readonly op: Operator;
  readonly type: ColumnType;
  readonly operands: readonly Typed[];
  readonly column?: number;
  /** A constant's value, or the sorted list of `in`. */
  readonly values?: readonly (StoredValue | null)[];
  /** Set for a literal or a parameter, which takes the other operand's type if that type holds it exactly. */
  readonly literal?: { readonly value: unknown; readonly isNumber: boolean };
}

export function node(op: Operator, type: ColumnType, ...operands: Typed[]): Typed {
  return { op, type, operands };
}

export function constant(type: ColumnType, value: StoredValue | null): Typed {
  return { op: "constant", type, operands: [], values: [value] };
}

/** Nodes are counted after BETWEEN and similar forms have been expanded, which repeats their operands. */
export const MAX_NODES = 200_000;
const MAX_BYTES = 256 << 20;

function tooLarge(): CoppiceError {
  return new CoppiceError(
    "LIMIT_EXCEEDED",
    `the expression has more than ${MAX_NODES} parts or ${MAX_BYTES >> 20} MiB of values`,
  );
}

/** Without an expression, the result is empty. */
export function encodeExpression(root: Typed | undefined): Uint8Array {
  const out = new ByteWriter();
  if (root) writeExpression(out, root);
  return out.bytes();
}

export function writeExpression(out: ByteWriter, root: Typed): void {
  let nodes = 0;
  const write = ({ op, type, operands, column, values }: Typed): void => {
    if (++nodes > MAX_NODES || out.length > MAX_BYTES) throw tooLarge();
    out.uint8(OPERATORS.indexOf(op));
    writeType(out, type);
    out.int32(operands.length);
    for (const operand of operands) write(operand);
    if (column !== undefined) out.int32(column);
    if (!values) return;
    out.int32(values.length);
    for (const value of values) writeField(out, operands[0]?.type ?? type, value);
  };
  write(root);
}
