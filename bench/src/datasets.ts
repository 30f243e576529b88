/** The benchmark's tables. Every value is a function of the row's id, so each system can be given the same data. */
import { type Data, makeData, makeVector, Table, Utf8, type Vector } from "apache-arrow";
import type { TableDefinition, TypeName } from "../../dist/index.js";

export type Cell = number | string;

interface Column {
  readonly name: string;
  readonly type: Extract<TypeName, "int32" | "float64" | "text">;
  cell(id: number): Cell;
}

export interface Dataset {
  readonly name: "narrow" | "wide";
  readonly rows: number;
  readonly columns: readonly Column[];
}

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
const CITIES = Array.from({ length: 256 }, (_, i) => `city-${i}`);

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
  return { name: "narrow", rows, columns };
}

export function wide(rows: number): Dataset {
  const random = (salt: number): Column => ({ name: `c${salt}`, type: "int32", cell: (id) => mix(id, salt) | 0 });
  return { name: "wide", rows, columns: [ID, ...Array.from({ length: 249 }, (_, salt) => random(salt))] };
}

export function definitionOf({ columns }: Dataset): TableDefinition {
  return { columns: columns.map(({ name, type }) => ({ name, type })), key: ["id"] };
}

export function cellsOf({ columns }: Dataset, id: number): Cell[] {
  return columns.map((column) => column.cell(id));
}

export function arrowOf({ columns }: Dataset, first: number, count: number): Table {
  const vectorOf = ({ type, cell }: Column): Vector => {
    if (type === "text") return makeVector(asciiData(count, (i) => cell(first + i) as string));
    const values = type === "int32" ? new Int32Array(count) : new Float64Array(count);
    for (let i = 0; i < count; i++) values[i] = cell(first + i) as number;
    return makeVector(values);
  };
  return new Table(Object.fromEntries(columns.map((column) => [column.name, vectorOf(column)])));
}

const PIECE_CELLS = 1_000_000;

/** The whole table, made as it is read. */
export async function* piecesOf(dataset: Dataset): AsyncGenerator<Table> {
  const step = Math.min(65_536, Math.floor(PIECE_CELLS / dataset.columns.length));
  for (let first = 0; first < dataset.rows; first += step)
    yield arrowOf(dataset, first, Math.min(step, dataset.rows - first));
}

function asciiData(length: number, textOf: (i: number) => string): Data<Utf8> {
  const texts = Array.from({ length }, (_, i) => textOf(i));
  const valueOffsets = new Int32Array(length + 1);
  for (const [i, text] of texts.entries()) valueOffsets[i + 1] = (valueOffsets[i] as number) + text.length;
  return makeData({ type: new Utf8(), length, valueOffsets, data: Buffer.from(texts.join("")) });
}

/** Flips the lowest bit of one column, in the rows whose id is one of `residues` modulo `period`. */
export interface Change {
  readonly column: "c0" | "c1";
  readonly period: number;
  readonly residues: readonly number[];
}

/** Each changes 1% of the rows, and half of those are the same rows. */
export const MAIN_CHANGE: Change = { column: "c0", period: 100, residues: [0] };
export const BRANCH_CHANGE: Change = { column: "c1", period: 200, residues: [0, 50] };

export function changedRows({ rows, columns }: Dataset, { column, period, residues }: Change): Table {
  const ids: number[] = [];
  for (let id = 0; id < rows; id++) if (residues.includes(id % period)) ids.push(id);
  const { cell } = columns.find(({ name }) => name === column) as Column;
  const values = Int32Array.from(ids, (id) => (cell(id) as number) ^ 1);
  return new Table({ id: makeVector(Int32Array.from(ids)), [column]: makeVector(values) });
}

export function changeSql({ column, period, residues }: Change): string {
  return `UPDATE t SET ${column} = (${column} | 1) - (${column} & 1) WHERE id % ${period} IN (${residues.join(", ")})`;
}
