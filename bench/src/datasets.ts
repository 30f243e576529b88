/** The benchmark's tables. Every value is a function of the row's id, so each system can be given the same data. */
import { Float64, Int32, makeData, makeVector, Table, Utf8, type Vector } from "apache-arrow";
import type { TableDefinition, TypeName } from "../../dist/index.js";

export type Cell = number | string | null;

export interface Column {
  readonly name: string;
  readonly type: Extract<TypeName, "int32" | "float64" | "text">;
  cell(id: number): Cell;
}

export interface Dataset {
  /** Set if the rows are not loaded in the order of their keys. */
  readonly isUnsorted?: boolean;
  /** Set if `name` has a unique index, `c0` has an index, and `city` references the table `cities`. */
  readonly hasIndexes?: boolean;
  readonly name: string;
  readonly rows: number;
  /** They include `id`, `c0` and `c1`, which are never NULL. */
  readonly columns: readonly Column[];
  readonly key: readonly string[];
  /** The id of the row that is loaded in this place. */
  idAt(place: number): number;
  readonly changes: { readonly main: Change; readonly side: Change };
}

/** Flips the lowest bit of one column, in the rows whose id is one of `residues` modulo `period`, or lies in a range. */
export type Change = { readonly column: "c0" | "c1" } & (
  | { readonly period: number; readonly residues: readonly number[] }
  | { readonly first: number; readonly end: number }
);

/** Each side changes 1% of the rows, and half of those are the same rows. */
const USUAL = {
  key: ["id"],
  idAt: (place: number) => place,
  changes: {
    main: { column: "c0", period: 100, residues: [0] },
    side: { column: "c1", period: 200, residues: [0, 50] },
  },
} as const;

const MULTIPLIERS = [0x9e37_79b1, 0x85eb_ca6b, 0xc2b2_ae35] as const;

/** 32 well-mixed bits. */
export function mix(id: number, salt: number): number {
  let bits = id + salt * 0x100_0193;
  for (const multiplier of MULTIPLIERS) {
    bits = Math.imul(bits, multiplier);
    bits ^= bits >>> 15;
  }
  return bits >>> 0;
}

/** `mix` in DuckDB's SQL. */
export function mixSql(salt: number): string {
  return MULTIPLIERS.reduce(
    (bits, multiplier) => {
      const product = `((${bits}) * ${multiplier}::UBIGINT % 4294967296)`;
      return `xor(${product}, ${product} >> 15)`;
    },
    `id::UBIGINT + ${salt * 0x100_0193}`,
  );
}

const ID: Column = { name: "id", type: "int32", cell: (id) => id };
export const CITIES = Array.from({ length: 256 }, (_, i) => `city-${i}`);

export function narrow(rows: number): Dataset {
  const columns: Column[] = [
    ID,
    { name: "c0", type: "int32", cell: (id) => mix(id, 0) >>> 12 },
    { name: "c1", type: "int32", cell: (id) => mix(id, 1) >>> 22 },
    // Quarters, so that a sum is exact in any order and the systems' results can be compared.
    { name: "price", type: "float64", cell: (id) => (mix(id, 2) >>> 12) / 4 },
    { name: "name", type: "text", cell: (id) => `name${mix(id, 3).toString(16).padStart(8, "0")}` },
    { name: "city", type: "text", cell: (id) => CITIES[mix(id, 4) >>> 24] as string },
  ];
  return { ...USUAL, name: "narrow", rows, columns };
}

/** The side that is merged in changes the indexed column, as one-row commits do. */
export function withIndexes(dataset: Dataset): Dataset {
  const { main, side } = dataset.changes;
  const changes = { main: { ...main, column: "c1" }, side: { ...side, column: "c0" } } as const;
  return { ...dataset, name: `${dataset.name}, with two indexes and a foreign key`, hasIndexes: true, changes };
}

export function wide(rows: number): Dataset {
  const random = (salt: number): Column => ({ name: `c${salt}`, type: "int32", cell: (id) => mix(id, salt) | 0 });
  return { ...USUAL, name: "wide", rows, columns: [ID, ...Array.from({ length: 249 }, (_, salt) => random(salt))] };
}

export function definitionOf({ columns, key, hasIndexes }: Dataset): TableDefinition {
  return {
    columns: columns.map(({ name, type }) => ({ name, type })),
    key,
    ...(hasIndexes && {
      indexes: [{ columns: ["name"], unique: true }, { columns: ["c0"] }],
      constraints: [{ kind: "foreign key", columns: ["city"], references: { table: "cities" } }],
    }),
  };
}

export function keyColumnsOf({ columns, key }: Dataset): Column[] {
  return key.map((name) => columns.find((column) => column.name === name) as Column);
}

export function cellsOf({ columns }: Dataset, id: number): Cell[] {
  return columns.map((column) => column.cell(id));
}

function vectorOf({ type, cell }: Column, ids: ArrayLike<number>): Vector {
  const { length } = ids;
  const nullBitmap = new Uint8Array(Math.ceil(length / 8)).fill(255);
  let nullCount = 0;
  const cellAt = (i: number): Cell => {
    const value = cell(ids[i] as number);
    if (value !== null) return value;
    nullBitmap[i >> 3] = (nullBitmap[i >> 3] as number) & ~(1 << (i % 8));
    nullCount++;
    return type === "text" ? "" : 0;
  };
  if (type === "text") {
    // They are ASCII, so a character is a byte.
    const texts = Array.from({ length }, (_, i) => cellAt(i) as string);
    const valueOffsets = new Int32Array(length + 1);
    for (const [i, text] of texts.entries()) valueOffsets[i + 1] = (valueOffsets[i] as number) + text.length;
    const data = Buffer.from(texts.join(""));
    return makeVector(makeData({ type: new Utf8(), length, nullCount, nullBitmap, valueOffsets, data }));
  }
  const data = type === "int32" ? new Int32Array(length) : new Float64Array(length);
  for (let i = 0; i < length; i++) data[i] = cellAt(i) as number;
  const parts = { length, nullCount, nullBitmap, data };
  return type === "int32"
    ? makeVector(makeData({ ...parts, type: new Int32() }))
    : makeVector(makeData({ ...parts, type: new Float64() }));
}

function tableOf(columns: readonly Column[], ids: ArrayLike<number>): Table {
  return new Table(Object.fromEntries(columns.map((column) => [column.name, vectorOf(column, ids)])));
}

export function arrowOf({ columns, idAt }: Dataset, first: number, count: number): Table {
  return tableOf(
    columns,
    new Int32Array(count).map((_, i) => idAt(first + i)),
  );
}

const PIECE_CELLS = 1_000_000;

/** The whole table, made as it is read. */
export async function* piecesOf(dataset: Dataset): AsyncGenerator<Table> {
  const step = Math.min(65_536, Math.floor(PIECE_CELLS / dataset.columns.length));
  for (let first = 0; first < dataset.rows; first += step)
    yield arrowOf(dataset, first, Math.min(step, dataset.rows - first));
}

/** The key and the changed column. */
export function changedRows(dataset: Dataset, change: Change): Table {
  const isChanged = (id: number): boolean =>
    "period" in change ? change.residues.includes(id % change.period) : id >= change.first && id < change.end;
  const ids: number[] = [];
  for (let id = 0; id < dataset.rows; id++) if (isChanged(id)) ids.push(id);
  const column = dataset.columns.find(({ name }) => name === change.column) as Column;
  return tableOf([...keyColumnsOf(dataset), { ...column, cell: (id) => (column.cell(id) as number) ^ 1 }], ids);
}

export function changeSql(change: Change): string {
  const { column } = change;
  const where =
    "period" in change
      ? `id % ${change.period} IN (${change.residues.join(", ")})`
      : `id >= ${change.first} AND id < ${change.end}`;
  return `UPDATE t SET ${column} = (${column} | 1) - (${column} & 1) WHERE ${where}`;
}
