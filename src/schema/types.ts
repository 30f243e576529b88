import { CoppiceError, show } from "../errors.js";

const SIMPLE_TYPES = ["bool", "int32", "int64", "float64", "text", "bytes", "date", "timestamp"] as const;
export const MAX_DECIMAL_PRECISION = 38;

/** The types that are stored as `text`, with one spelling for each value. */
const TEXT_TYPES = ["uuid", "time", "interval", "json"] as const;
/** PostgreSQL's limit. */
const MAX_LENGTH = 10_485_760;

export type TypeName =
  | (typeof SIMPLE_TYPES)[number]
  | `decimal(${number},${number})`
  | (typeof TEXT_TYPES)[number]
  | `char(${number})`
  | `varchar(${number})`
  | "timestamp_ntz";
/** How the engine stores a type. */
export type TypeKind = (typeof SIMPLE_TYPES)[number] | "decimal";

/** A parsed type. `precision` and `scale` are 0 unless it is a decimal. */
export interface ColumnType {
  readonly name: TypeName;
  readonly kind: TypeKind;
  readonly precision: number;
  readonly scale: number;
  /** Set for a type that gives the values of its kind a meaning, or a limit, of its own. */
  readonly subtype?: (typeof TEXT_TYPES)[number] | "char" | "varchar" | "timestamp_ntz";
  /** The most characters of a `char` or `varchar`, and otherwise 0. */
  readonly length: number;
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
 * So are `timestamp_ntz`, `uuid`, `time`, `interval` and `json`.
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

/** A column that owns a sequence. With `always`, an SQL statement may not give it a value. */
export type Identity = "serial" | "by default" | "always";

export interface ColumnDefinition {
  name: string;
  type: TypeName;
  /** True unless set. Key columns are never nullable. */
  nullable?: boolean | undefined;
  /** The value for rows that predate the column, and for new rows that leave it out. NULL unless set. */
  default?: InputValue;
  /** In place of `default`: `now()`, also plus or minus an interval, `gen_random_uuid()` or `nextval('name')`. */
  defaultExpression?: string | undefined;
  /** Gives an integer column a sequence of its own as its default, and makes it NOT NULL. */
  identity?: Identity | undefined;
  /** `conflict` unless set. */
  merge?: MergeRule | undefined;
  /**
   * True when the type was not chosen by a user. An import may change the type of a provisional text column that holds
   * no value yet. SQL refuses to round a value to fit a provisional decimal column.
   */
  provisional?: boolean | undefined;
  /** The PostgreSQL type that `dump` writes, if that is not the one which matches `type`. */
  declaredType?: string | undefined;
}

export interface IndexDefinition {
  /** Chosen as in PostgreSQL unless set. The same holds for constraints. */
  name?: string | undefined;
  columns: readonly string[];
  unique?: boolean | undefined;
  /** For a unique index: NULL counts as equal to NULL. */
  nullsNotDistinct?: boolean | undefined;
}

export const REFERENTIAL_ACTIONS = ["no action", "restrict", "cascade", "set null", "set default"] as const;
export type ReferentialAction = (typeof REFERENTIAL_ACTIONS)[number];
/** When a transaction checks a deferrable constraint, until it is told otherwise: after each write, or at its commit. */
export type ConstraintMode = "immediate" | "deferred";

export type ConstraintDefinition = { name?: string | undefined } & (
  | {
      kind: "unique";
      columns: readonly string[];
      nullsNotDistinct?: boolean | undefined;
      deferrable?: ConstraintMode | undefined;
    }
  /** A row breaks it if the expression is false. NULL passes. */
  | { kind: "check"; expression: string }
  | {
      kind: "foreign key";
      columns: readonly string[];
      /** The columns are the table's key unless set. Others need a unique constraint or index. */
      references: { table: string; columns?: readonly string[] | undefined };
      /** Each is `no action` unless set. */
      onDelete?: ReferentialAction | undefined;
      onUpdate?: ReferentialAction | undefined;
      /** Refuses a row in which only some of the columns are NULL. Otherwise such a row passes. */
      matchFull?: boolean | undefined;
      deferrable?: ConstraintMode | undefined;
    }
);

export interface TableDefinition {
  columns: readonly ColumnDefinition[];
  /** Empty for a table without a key, whose rows may repeat. */
  key: readonly string[];
  /** The name of the key as a constraint. The table's name and `_pkey` unless set. */
  keyName?: string | undefined;
  indexes?: readonly IndexDefinition[] | undefined;
  constraints?: readonly ConstraintDefinition[] | undefined;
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
  /** The value in rows that are older than the column, if the default has changed since the column was added. */
  readonly backfill?: Value;
  readonly defaultExpression?: string;
  readonly identity?: Identity;
  readonly declaredType?: string;
  readonly merge?: Exclude<MergeRule, "conflict">;
  /** The type was not chosen by a user. See `ColumnDefinition`. */
  readonly provisional?: true;
  /** The ids of columns that were added on other branches, and that a merge unified with this column. */
  readonly aliases?: readonly string[];
}

export interface IndexSchema {
  readonly name: string;
  readonly columns: readonly string[];
  readonly unique?: true;
  readonly nullsNotDistinct?: true;
}

export interface ForeignKeySchema {
  readonly name: string;
  readonly kind: "foreign key";
  readonly columns: readonly string[];
  readonly references: { readonly table: string; readonly columns: readonly string[] };
  readonly onDelete?: Exclude<ReferentialAction, "no action">;
  readonly onUpdate?: Exclude<ReferentialAction, "no action">;
  readonly matchFull?: true;
  readonly deferrable?: ConstraintMode;
}

export type ConstraintSchema =
  | {
      readonly name: string;
      readonly kind: "unique";
      readonly columns: readonly string[];
      readonly nullsNotDistinct?: true;
      readonly deferrable?: ConstraintMode;
    }
  | { readonly name: string; readonly kind: "check"; readonly expression: string }
  | ForeignKeySchema;

/** A table or a column that a view reads: its `name` now, and the name by which the view's query knows it. */
export interface ViewInput {
  readonly name: string;
  readonly as: string;
}

export interface ViewQuery {
  readonly query: string;
  readonly reads: readonly (ViewInput & { readonly columns: readonly ViewInput[] })[];
}

export interface SequenceDefinition {
  /** `int64` unless set. */
  type?: "int32" | "int64" | undefined;
  /** 1 unless set, or -1 if the sequence descends. */
  start?: number | bigint | undefined;
  /** 1 unless set. */
  increment?: number | bigint | undefined;
}

export interface SequenceSettings {
  readonly type: "int32" | "int64";
  readonly start: bigint;
  readonly increment: bigint;
}

/** The schema of a table, or of a view. */
export interface TableSchema {
  /** Sixteen hex digits that stay with the table for life. */
  readonly id: string;
  readonly name: string;
  readonly columns: readonly ColumnSchema[];
  /** Empty for a table without a key, and for a view. */
  readonly key: readonly string[];
  readonly keyName?: string;
  /** Each list is sorted by name. */
  readonly indexes?: readonly IndexSchema[];
  readonly constraints?: readonly ConstraintSchema[];
  readonly view?: ViewQuery;
  /** Sequences share their names with tables and views, and are stored as tables without columns. */
  readonly sequence?: SequenceSettings;
  readonly mergeBy?: "row";
  readonly aliases?: readonly string[];
}

export function kindOf({ view, sequence }: TableSchema): "table" | "view" | "sequence" {
  return view ? "view" : sequence ? "sequence" : "table";
}

const UNSIZED = { precision: 0, scale: 0, length: 0 };
const parsed = new Map<unknown, ColumnType>([
  ...SIMPLE_TYPES.map((name) => [name, { name, kind: name, ...UNSIZED }] as const),
  ...TEXT_TYPES.map((name) => [name, { name, kind: "text", subtype: name, ...UNSIZED }] as const),
  ["timestamp_ntz", { name: "timestamp_ntz", kind: "timestamp", subtype: "timestamp_ntz", ...UNSIZED }],
]);

/** Types are compared by identity, so each name has one object. */
function remembered(type: ColumnType): ColumnType {
  if (!parsed.has(type.name)) parsed.set(type.name, type);
  return parsed.get(type.name) as ColumnType;
}

function parseSizedText(name: string): ColumnType | undefined {
  const [, subtype, digits] = /^(char|varchar)\(\s*(\d+)\s*\)$/.exec(name) ?? [];
  if (subtype !== "char" && subtype !== "varchar") return undefined;
  const length = Number(digits);
  if (length < 1 || length > MAX_LENGTH)
    throw new CoppiceError("INVALID_SCHEMA", `${show(name)} needs a length from 1 to ${MAX_LENGTH}`);
  return remembered({ name: `${subtype}(${length})`, kind: "text", subtype, ...UNSIZED, length });
}

export function parseType(name: unknown): ColumnType {
  const known = parsed.get(name) ?? (typeof name === "string" ? parseSizedText(name) : undefined);
  if (known) return known;
  const match = typeof name === "string" ? /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(name) : null;
  if (!match) {
    throw new CoppiceError(
      "INVALID_SCHEMA",
      `unknown type ${show(name)}; use ${[...SIMPLE_TYPES, "timestamp_ntz", ...TEXT_TYPES].join(", ")}, char(n), varchar(n) or decimal(p,s)`,
    );
  }
  const [precision, scale] = [Number(match[1]), Number(match[2])];
  if (precision < 1 || precision > MAX_DECIMAL_PRECISION || scale > precision) {
    throw new CoppiceError(
      "INVALID_SCHEMA",
      `${show(name)} needs a precision from 1 to ${MAX_DECIMAL_PRECISION} and a scale no larger than the precision`,
    );
  }
  return remembered({ name: `decimal(${precision},${scale})`, kind: "decimal", precision, scale, length: 0 });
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
