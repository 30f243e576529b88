/**
 * The rules that settle a field which both sides have changed. Each gives undefined where it has no safe answer.
 * `native/ops/column_rules.cc` must give the same answers.
 */
import { compareNames } from "../../schema/names.js";
import type { ColumnType, Value } from "../../schema/types.js";
import { formatDecimal, fromStored, type StoredValue, toStored } from "../../schema/values.js";

type Present = NonNullable<Value>;

export function compareValues(type: ColumnType, a: Present, b: Present): number {
  const [first, second] = [toStored(type, a), toStored(type, b)] as [StoredValue, StoredValue];
  if (typeof first === "string") return compareNames(first, second as string);
  if (first instanceof Uint8Array) return Buffer.compare(first, second as Uint8Array);
  const other = second as typeof first;
  return Number(first > other) - Number(first < other);
}

/** NULL and NaN are neither less nor more than a value. */
export function extremeOf(rule: "min" | "max", type: ColumnType, ours: Value, theirs: Value): Value | undefined {
  const order = ours === null || theirs === null ? 0 : compareValues(type, ours, theirs);
  return order === 0 ? undefined : order < 0 === (rule === "min") ? ours : theirs;
}

/** The base's value plus both sides' changes to it, unless that overflows. */
export function sumOfChanges(type: ColumnType, base: Value, ours: Value, theirs: Value): Value | undefined {
  if (base === null || ours === null || theirs === null) return undefined;
  if (type.kind === "float64") {
    const [from, a, b] = [base, ours, theirs] as [number, number, number];
    // In this order the rounding does not depend on which side is ours.
    const sum = from + (a - from + (b - from));
    return Number.isFinite(sum) ? sum : undefined;
  }
  const [from, a, b] = [base, ours, theirs].map((value) => BigInt(toStored(type, value) as bigint | number));
  const sum = (a as bigint) + (b as bigint) - (from as bigint);
  const stored = toStored(type, type.kind === "decimal" ? formatDecimal(sum, type.scale) : sum);
  return stored === undefined ? undefined : fromStored(type, stored);
}
