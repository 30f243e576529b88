import { CoppiceError, show } from "../errors.js";

const SIMPLE_TYPES = ["bool", "int32", "int64", "float64", "text", "bytes", "date", "timestamp"] as const;
export const MAX_DECIMAL_PRECISION = 38;

export type TypeName = (typeof SIMPLE_TYPES)[number] | `decimal(${number},${number})`;
export type TypeKind = (typeof SIMPLE_TYPES)[number] | "decimal";

/** A parsed type. `precision` and `scale` are 0 unless it is a decimal. */
export interface ColumnType {
  readonly name: TypeName;
  readonly kind: TypeKind;
  readonly precision: number;
  readonly scale: number;
}

/** The numbers of `Kind` in `native/column/type.h`. They are stored, so they never change. */
export const KIND_NUMBERS: Readonly<Record<TypeKind, number>> = {
  bool: 1,
  int32: 2,
  int64: 3,
  float64: 4,
  decimal: 5,
  text: 6,
  bytes: 7,
  date: 8,
  timestamp: 9,
};

/**
 * A value as it is read. `int64` is a bigint. Types that JavaScript cannot hold exactly are strings:
 * `decimal` ("12.50"), `date` ("2026-01-31") and `timestamp` ("2026-01-31T08:00:00.000Z", UTC, to the microsecond).
 */
export type Value = null | boolean | number | bigint | string | Uint8Array;
/** A value as it is written. `undefined` counts as left out. */
export type InputValue = Value | Date | undefined;
export type Row = Record<string, Value>;
/** Values by column name. `object` admits rows typed by an interface, which has no index signature. */
export type InputRow = Readonly<Record<string, InputValue>> | object;

/** The column that a scan of several versions adds. */
export const VERSIONS_COLUMN = "_versions";

export const MERGE_RULES = ["conflict", "ours", "theirs", "min", "max", "latest", "add"] as const;
/**
 * What a merge does with a field that both sides changed. `latest` takes the value of the later commit, and `add` adds
 * both sides' changes to the base's value.
 */
export type MergeRule = (typeof MERGE_RULES)[number];

export interface ColumnDefinition {
  name: string;
  type: TypeName;
  /** True unless set. Key columns are never nullable. */
  nullable?: boolean | undefined;
  /** The value for rows that predate the column, and for new rows that leave it out. NULL unless set. */
  default?: InputValue;
  /** `conflict` unless set. */
  merge?: MergeRule | undefined;
  /**
   * True when the type was not chosen by a user. An import may change the type of a provisional text column that holds
   * no value yet. SQL refuses to round a value to fit a provisional decimal column.
   */
  provisional?: boolean | undefined;
}

export interface TableDefinition {
  columns: readonly ColumnDefinition[];
  key: readonly string[];
  /** With `row`, any row that both sides of a merge changed is a conflict. The default is `field`. */
  mergeBy?: "field" | "row" | undefined;
}

/** An optional field is present only if it differs from its default. */
export interface ColumnSchema {
  /** Sixteen hex digits that stay with the column for life. */
  readonly id: string;
  readonly name: string;
  readonly type: TypeName;
  readonly nullable: boolean;
  readonly default?: NonNullable<Value>;
  readonly merge?: Exclude<MergeRule, "conflict">;
  /** The type was not chosen by a user. See `ColumnDefinition`. */
  readonly provisional?: true;
  /** The ids of columns that were added on other branches, and that a merge unified with this column. */
  readonly aliases?: readonly string[];
}

export interface TableSchema {
  /** Sixteen hex digits that stay with the table for life. */
  readonly id: string;
  readonly name: string;
  readonly columns: readonly ColumnSchema[];
  readonly key: readonly string[];
  readonly mergeBy?: "row";
  readonly aliases?: readonly string[];
}

const parsed = new Map<unknown, ColumnType>(
  SIMPLE_TYPES.map((name) => [name, { name, kind: name, precision: 0, scale: 0 }]),
);

export function parseType(name: unknown): ColumnType {
  const known = parsed.get(name);
  if (known) return known;
  const match = typeof name === "string" ? /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(name) : null;
  if (!match) {
    throw new CoppiceError(
      "INVALID_SCHEMA",
      `unknown type ${show(name)}; use ${SIMPLE_TYPES.join(", ")} or decimal(p,s)`,
    );
  }
  const [precision, scale] = [Number(match[1]), Number(match[2])];
  if (precision < 1 || precision > MAX_DECIMAL_PRECISION || scale > precision) {
    throw new CoppiceError(
      "INVALID_SCHEMA",
      `${show(name)} needs a precision from 1 to ${MAX_DECIMAL_PRECISION} and a scale no larger than the precision`,
    );
  }
  const type: ColumnType = { name: `decimal(${precision},${scale})`, kind: "decimal", precision, scale };
  parsed.set(type.name, type);
  return type;
}

/** Sets a field of a row. Plain assignment would lose a column named `__proto__`. */
export function setField<T>(row: Record<string, T>, name: string, value: T): void {
  if (name === "__proto__") {
    Object.defineProperty(row, name, { value, enumerable: true, writable: true, configurable: true });
  } else {
    row[name] = value;
  }
}

export const TEXT = parseType("text");
