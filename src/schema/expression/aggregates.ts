/** Compiles the `select` of an aggregate, and reads the engine's answer. */
import { ByteReader, ByteWriter } from "../../engine/bytes.js";
import { readField, readStoredField } from "../fields.js";
import { type ColumnType, type Row, setField, type Value } from "../types.js";
import { formatDecimal } from "../values.js";
import type { Binder } from "./binder.js";
import { ExpressionError, FLOAT64, INT32, INT64, isNumber, wideDecimal } from "./coercion.js";
import type { Syntax } from "./parser.js";
import { constant, type Typed, writeExpression } from "./typed.js";

/** In the order of `Aggregate::Function` in `native/expr/aggregate.h`. */
const REDUCTIONS = ["count", "sum", "min", "max"];

export interface CompiledAggregates {
  readonly bytes: Uint8Array;
  /** One row for each version. */
  read(result: Buffer): Row[];
}

export function compileAggregates(binder: Binder, select: Readonly<Record<string, string>>): CompiledAggregates {
  const out = new ByteWriter();
  const outputs = Object.entries(select).map(([label, source]) => {
    const { name, argument } = binder.compile(source, (syntax) => bindAggregate(binder, syntax));
    out.uint8(REDUCTIONS.indexOf(name === "avg" ? "sum" : name));
    writeExpression(out, argument);
    return { label, name, type: argument.type };
  });
  return {
    bytes: out.bytes(),
    read(result) {
      const reader = new ByteReader(result);
      const rows: Row[] = [];
      while (!reader.done) {
        const row: Row = {};
        for (const { label, name, type } of outputs) setField(row, label, readAggregate(reader, name, type));
        rows.push(row);
      }
      return rows;
    },
  };
}

function bindAggregate(binder: Binder, syntax: Syntax): { name: string; argument: Typed } {
  const { name = "", operands: [operand, extra] = [] } = syntax.is === "call" ? syntax : {};
  if (!operand || extra || !(name === "avg" || REDUCTIONS.includes(name))) {
    throw new ExpressionError("expected one call of count, sum, min, max or avg with one argument");
  }
  const argument = name === "count" && operand.is === "star" ? constant(INT32, 1) : binder.bind(operand);
  if ((name === "sum" || name === "avg") && !isNumber(argument.type)) {
    throw new ExpressionError(`${name} needs a number, not ${argument.type.name},`);
  }
  if (name !== "count" && argument.type.subtype === "interval")
    throw new ExpressionError(`${name} cannot compare intervals; use SQL,`);
  return { name, argument };
}

function readAggregate(reader: ByteReader, name: string, type: ColumnType): Value {
  const count = readField(reader, INT64);
  if (name !== "sum" && name !== "avg") {
    const extreme = readField(reader, type);
    return name === "count" ? count : extreme;
  }
  const sum = readStoredField(reader, type === FLOAT64 ? FLOAT64 : wideDecimal(0)) as number | bigint | null;
  if (sum === null) return null;
  const exact = type.kind === "decimal" ? formatDecimal(sum as bigint, type.scale) : sum;
  return name === "avg" ? Number(exact) / Number(count) : exact;
}
