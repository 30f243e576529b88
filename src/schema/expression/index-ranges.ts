/** Finds the ranges of a secondary index that hold all the rows for which a condition is true. */
import { ByteWriter } from "../../engine/bytes.js";
import { writeField } from "../fields.js";
import { BOUNDS } from "../row-codec.js";
import type { Column, StoredIndex, Table } from "../table.js";
import type { StoredValue } from "../values.js";
import type { Operator, Typed } from "./typed.js";

type Bound = (typeof BOUNDS)[number];
type Field = StoredValue | null;

const MAX_RANGES = 4096;
const BOUND_OF: Partial<Record<Operator, Bound>> = {
  greater: "gt",
  greaterOrEqual: "gte",
  less: "lt",
  lessOrEqual: "lte",
};

export interface IndexRanges {
  readonly index: StoredIndex;
  /** As `records_in_ranges` in `native/ops/key_reads.h` takes them. */
  readonly ranges: Uint8Array;
}

function conjunctsOf(condition: Typed): Typed[] {
  return condition.op === "and" ? condition.operands.flatMap(conjunctsOf) : [condition];
}

function testsOf(conjuncts: readonly Typed[], { position }: Column): Typed[] {
  return conjuncts.filter(({ operands: [subject] }) => subject?.op === "column" && subject.column === position);
}

/** The values of which the column must have one, if a test says so. */
function allowedBy(tests: readonly Typed[]): readonly Field[] | undefined {
  for (const { op, operands, values } of tests) {
    if (op === "isNull") return [null];
    const listed = op === "in" ? values : op === "equal" && operands[1]?.op === "constant" && operands[1].values;
    if (listed) return listed.filter((value) => value !== null);
  }
  return undefined;
}

function boundsOf(tests: readonly Typed[]): [Bound, Field][] {
  return tests.flatMap(({ op, operands: [, limit] }): [Bound, Field][] => {
    const bound = BOUND_OF[op];
    return bound && limit?.op === "constant" ? [[bound, limit.values?.[0] ?? null]] : [];
  });
}

interface Choice {
  readonly index: StoredIndex;
  /** The values of the leading columns, and the bounds of the column after them. */
  readonly prefixes: readonly (readonly Field[])[];
  readonly bounds: readonly [Bound, Field][];
  readonly score: number;
}

function choiceOf(index: StoredIndex, conjuncts: readonly Typed[]): Choice {
  let prefixes: Field[][] = [[]];
  for (const [part, column] of index.columns.entries()) {
    const tests = testsOf(conjuncts, column);
    const values = allowedBy(tests);
    if (!values || values.length * prefixes.length > MAX_RANGES) {
      const bounds = boundsOf(tests);
      // NULL sorts last, and passes no comparison.
      if (bounds.length > 0) bounds.push(["lt", null]);
      return { index, prefixes, bounds, score: 4 * part + Math.min(bounds.length, 3) };
    }
    prefixes = prefixes.flatMap((prefix) => values.map((value) => [...prefix, value]));
  }
  return { index, prefixes, bounds: [], score: 4 * index.columns.length + 1 };
}

function encodeRange({ index, bounds }: Choice, prefix: readonly Field[]): Uint8Array {
  const out = new ByteWriter();
  const write = (bound: Bound, fields: readonly Field[]): void => {
    out.uint8(BOUNDS.indexOf(bound));
    out.int32(fields.length);
    for (const [part, field] of fields.entries()) writeField(out, (index.columns[part] as Column).type, field);
  };
  if (prefix.length > 0) for (const bound of ["gte", "lte"] as const) write(bound, prefix);
  for (const [bound, value] of bounds) write(bound, [...prefix, value]);
  return out.bytes();
}

/** The bounds within which a read in the index's order finds all the rows. */
export function orderedBounds(index: StoredIndex, condition: Typed | undefined): Uint8Array {
  const choice = choiceOf(index, condition ? conjunctsOf(condition) : []);
  return choice.prefixes.length === 1 ? encodeRange(choice, choice.prefixes[0] as Field[]) : new Uint8Array(0);
}

/** Yields the indexes that the condition can use, those with more of their columns fixed first. */
export function* indexRanges(table: Table, condition: Typed): Generator<IndexRanges> {
  const conjuncts = conjunctsOf(condition);
  const choices = table.indexes.map((index) => choiceOf(index, conjuncts)).filter(({ score }) => score > 0);
  for (const choice of choices.sort((a, b) => b.score - a.score)) {
    const out = new ByteWriter();
    for (const prefix of choice.prefixes) out.sized(encodeRange(choice, prefix));
    yield { index: choice.index, ranges: out.bytes() };
  }
}
