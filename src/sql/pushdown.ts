/**
 * Finds the conditions that can be pushed down to the engine's scan. Each compares a column with constants of the
 * column's own kind, where the engine and DuckDB give the same result and neither can fail.
 */

import type { KeyRange } from "../api/repository.js";
import { quoteName } from "../schema/names.js";
import { type ColumnSchema, type InputValue, parseType, type TableSchema } from "../schema/types.js";
import { formatDecimal, toStored } from "../schema/values.js";
import type { Parameter } from "./duckdb/database.js";
import { foldName } from "./duckdb/quoting.js";
import { hasOnly, type Node } from "./tree.js";

const COMPARISONS: Readonly<Record<string, string>> = {
  COMPARE_EQUAL: "=",
  COMPARE_NOTEQUAL: "<>",
  COMPARE_LESSTHAN: "<",
  COMPARE_LESSTHANOREQUALTO: "<=",
  COMPARE_GREATERTHAN: ">",
  COMPARE_GREATERTHANOREQUALTO: ">=",
  COMPARE_DISTINCT_FROM: "IS DISTINCT FROM",
  COMPARE_NOT_DISTINCT_FROM: "IS NOT DISTINCT FROM",
};
const SUFFIXES: Readonly<Record<string, string>> = { OPERATOR_IS_NULL: "IS NULL", OPERATOR_IS_NOT_NULL: "IS NOT NULL" };
const JUNCTIONS: Readonly<Record<string, string>> = { CONJUNCTION_AND: " AND ", CONJUNCTION_OR: " OR " };
const MATCHES: Readonly<Record<string, string>> = { "~~": "LIKE", "!~~": "NOT LIKE" };
/** The column types that a typed literal, such as DATE '2026-01-31', may be compared with. */
const CAST_KINDS: Readonly<Record<string, readonly string[]>> = {
  DATE: ["date"],
  "TIMESTAMP WITH TIME ZONE": ["timestamp"],
  BOOLEAN: ["bool"],
};
/** A decimal of up to this many digits becomes the same float64 in DuckDB as in JavaScript. */
const EXACT_DIGITS = 15;
/** A time whose zone follows its minutes. The engine accepts that form, and DuckDB does not. */
const ZONE_AFTER_MINUTES = /[T ]\d\d:\d\d[^:]/i;
/** This is well below the limits of the engine's expressions. */
const MAX_DEPTH = 32;
const MAX_CONSTANTS = 10_000;

export interface Pushdown {
  readonly where?: string;
  readonly params?: InputValue[];
  /** Set when a condition gives the first column of the key. */
  readonly range?: KeyRange;
  /** Whether these are all of the query's conditions. */
  readonly isWhole: boolean;
  /** The columns that the conditions use, and those of them that must equal a constant. */
  readonly used?: ReadonlySet<string>;
  readonly fixed?: ReadonlySet<string>;
}

class NotSimple extends Error {}

function notSimple(): never {
  throw new NotSimple();
}

/** The column that `node` names, if it is certainly one of `table`, which stands in the query as `from`. */
export function columnOf(
  node: Node | undefined,
  from: Node,
  table: TableSchema,
  needsQualifier = false,
): ColumnSchema | undefined {
  const names = (node?.column_names ?? []).map(foldName);
  const isOurs =
    names.length === 2
      ? names[0] === foldName(from.alias ?? from.table_name ?? "")
      : names.length === 1 && !needsQualifier;
  return isOurs ? table.columns.find(({ name }) => foldName(name) === names.at(-1)) : undefined;
}

class Translator {
  readonly params: InputValue[] = [];
  readonly fixed = new Set<string>();
  range: KeyRange | undefined;

  constructor(
    private readonly table: TableSchema,
    private readonly parameters: readonly Parameter[],
    private readonly find: (node: Node | undefined) => ColumnSchema | undefined,
  ) {}

  condition(node: Node | undefined, depth: number): string {
    const { type = "", children = [], function_name: name = "" } = node ?? {};
    if (!node || depth > MAX_DEPTH) notSimple();
    const inner = (child: Node | undefined): string => `(${this.condition(child, depth + 1)})`;
    if (JUNCTIONS[type]) return children.map(inner).join(JUNCTIONS[type]);
    if (type === "OPERATOR_NOT") return `NOT ${inner(children[0])}`;
    if (COMPARISONS[type]) return this.#comparison(node, COMPARISONS[type], depth === 0);
    const column = this.find(type === "COLUMN_REF" ? node : (node.input ?? children[0])) ?? notSimple();
    const subject = quoteName(column.name);
    const constant = (other: Node | undefined): string => this.#constant(other, column);
    if (type === "COLUMN_REF" && column.type === "bool") return subject;
    if (SUFFIXES[type]) return `${subject} ${SUFFIXES[type]}`;
    if (type === "COMPARE_BETWEEN") return `${subject} BETWEEN ${constant(node.lower)} AND ${constant(node.upper)}`;
    if (type === "COMPARE_IN" || type === "COMPARE_NOT_IN") {
      return `${subject} ${type === "COMPARE_IN" ? "IN" : "NOT IN"} (${children.slice(1).map(constant).join(", ")})`;
    }
    if (!Object.hasOwn(MATCHES, name) || !/^(?:text|varchar)/.test(column.type) || children.length !== 2) notSimple();
    return `${subject} ${MATCHES[name]} ${constant(children[1])}`;
  }

  #comparison({ left, right }: Node, symbol: string, isRequired: boolean): string {
    const onLeft = this.find(left);
    const column = onLeft ?? this.find(right) ?? notSimple();
    const sides = [quoteName(column.name), this.#constant(onLeft ? right : left, column)];
    const value = this.params.at(-1);
    if (isRequired && symbol === "=" && value !== null) this.fixed.add(column.name);
    if (isRequired && symbol === "=" && column.name === this.table.key[0] && value !== null) {
      const bound = Object.fromEntries([[column.name, value]]);
      this.range = { gte: bound, lte: bound };
    }
    return (onLeft ? sides : sides.reverse()).join(` ${symbol} `);
  }

  #constant(node: Node | undefined, column: ColumnSchema): string {
    const type = parseType(column.type);
    const value = this.#valueOf(node, type.kind);
    if (typeof value === "string" && type.kind === "timestamp" && ZONE_AFTER_MINUTES.test(value)) notSimple();
    if (this.params.length > MAX_CONSTANTS || (value !== null && toStored(type, value) === undefined)) notSimple();
    // The engine would first give the constant its stored spelling, or drop its zone, and DuckDB would not.
    const isRespelt =
      type.kind === "text" ? toStored(type, value) !== value : typeof value !== "string" || /[Z+]/i.test(value);
    if (type.subtype && value !== null && (isRespelt || type.subtype === "interval" || type.subtype === "json"))
      notSimple();
    return `$${this.params.push(value)}`;
  }

  #valueOf(node: Node | undefined, kind: string): InputValue {
    if (node?.class === "PARAMETER") {
      const value = this.parameters[Number(node.identifier) - 1];
      // DuckDB would compare an exact column with a fraction as floats.
      const isFloat = typeof value === "number" && !Number.isSafeInteger(value);
      return value === undefined || (isFloat && kind !== "float64") || (typeof value === "string" && kind === "decimal")
        ? notSimple()
        : value;
    }
    if (node?.class === "CAST" && CAST_KINDS[node.cast_type?.id ?? ""]?.includes(kind)) {
      const text = this.#valueOf(node.child, kind);
      return kind !== "bool" ? text : text === "t" || (text !== "f" && notSimple());
    }
    if (node?.class !== "CONSTANT" || !node.value) notSimple();
    const { type, value } = node.value;
    if (type.id === "NULL") return null;
    if (type.id === "VARCHAR" && kind !== "decimal") return (value as string | undefined) ?? "";
    if ((type.id === "INTEGER" || type.id === "BIGINT") && typeof value === "bigint") return value;
    if (type.id === "DOUBLE" && kind === "float64" && typeof value === "number") return value;
    if (type.id !== "DECIMAL" || typeof value !== "bigint") notSimple();
    const scale = type.type_info?.scale ?? 0;
    if (kind === "decimal") return formatDecimal(value, scale);
    const isExact = kind === "float64" && String(value).length <= EXACT_DIGITS && scale <= EXACT_DIGITS;
    return isExact ? Number(formatDecimal(value, scale)) : notSimple();
  }
}

/**
 * Whether `source` contains the table `from`, joined so that each result row holds one of that table's rows unchanged.
 */
function passesThrough(source: Node | undefined, from: Node): boolean {
  if (source === from) return true;
  if (source?.type !== "JOIN" || source.alias || "sample" in source) return false;
  if (!["REGULAR", "CROSS", "NATURAL"].includes(source.ref_type ?? "")) return false;
  const { join_type: join = "", left, right } = source;
  return (
    (["INNER", "LEFT"].includes(join) && passesThrough(left, from)) ||
    (["INNER", "RIGHT"].includes(join) && passesThrough(right, from))
  );
}

/** Finds the SELECT that reads the table `from`, and returns the conditions on that table in its WHERE. */
export function pushDown(
  selects: readonly Node[],
  from: Node,
  table: TableSchema,
  parameters: readonly Parameter[],
): Pushdown {
  const select = selects.find(({ from_table: source }) => passesThrough(source, from));
  // A sample is drawn before the WHERE.
  if (!select || "sample" in select || !hasOnly(from, "table_name", "alias")) return { isWhole: false };
  const { where_clause: all, from_table: source } = select;
  const conditions = !all ? [] : all.type === "CONJUNCTION_AND" ? (all.children ?? []) : [all];
  const used = new Set<string>();
  const translator = new Translator(table, parameters, (node) => {
    const column = columnOf(node, from, table, source !== from);
    if (column) used.add(column.name);
    return column;
  });
  const texts = conditions.flatMap((condition) => {
    try {
      return `(${translator.condition(condition, 0)})`;
    } catch (error) {
      if (error instanceof NotSimple) return [];
      throw error;
    }
  });
  const { params, range, fixed } = translator;
  return {
    ...(texts.length > 0 && { where: texts.join(" AND "), params, range, used, fixed }),
    isWhole: texts.length === conditions.length,
  };
}
