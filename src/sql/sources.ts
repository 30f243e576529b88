/** The interface through which DuckDB reads rows, and its implementation for a table. */

import type { Reader, ReadOptions, ScanOptions } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import type { PlainBatch, ResultColumn } from "../schema/arrow/plain-arrays.js";
import { pick } from "../schema/arrow/plain-arrays.js";
import { fromBatch } from "../schema/arrow/plain-arrow.js";
import type { TableSchema } from "../schema/types.js";
import { foldName } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";

export interface Source {
  readonly columns: readonly ResultColumn[];
  /** DuckDB orders joins by this estimate. */
  estimateRows?(): Promise<number>;
  /** The columns at these places. Each call reads the same rows. */
  scan(columns: readonly number[], signal: AbortSignal): AsyncIterable<PlainBatch>;
}

/** A table of a commit or of a transaction. */
export interface NamedTable {
  readonly schema: TableSchema;
  readonly reader: Reader<ReadOptions>;
  readonly at: ReadOptions;
}

/** The share of rows that a filter is assumed to keep. */
const FILTERED_SHARE = 0.2;

/** The first two names that DuckDB would take for one. */
export function findNameCollision(names: readonly string[]): [string, string] | undefined {
  const seen = new Map<string, string>();
  for (const name of names) {
    const other = seen.get(foldName(name));
    if (other !== undefined) return [other, name];
    seen.set(foldName(name), name);
  }
  return undefined;
}

/** Refuses columns whose names differ only in letter case, since DuckDB would read one column for both. */
export function checkNamesDiffer(columns: readonly ResultColumn[]): void {
  const collision = findNameCollision(columns.map(({ name }) => name));
  if (collision) {
    const message = `SQL and Parquet cannot tell the columns ${collision.map(show).join(" and ")} apart; rename one`;
    throw new CoppiceError("UNSUPPORTED", message);
  }
  for (const { type } of columns) if (typeof type !== "string" && "struct" in type) checkNamesDiffer(type.struct);
}

/** Scans the named columns. A name may be given more than once. */
export async function* scanColumns(
  { schema, reader, at }: NamedTable,
  names: readonly string[],
  { where, params, range, index, limit, signal }: ScanOptions,
): AsyncGenerator<PlainBatch> {
  const columns = [...new Set(names)];
  const places = names.map((name) => columns.indexOf(name));
  for await (const batch of reader.scan(schema.name, { ...at, columns, where, params, range, index, limit, signal })) {
    yield pick(fromBatch(batch), places);
  }
}

export function tableSource(table: NamedTable, filter: Pick<ScanOptions, "where" | "params" | "range"> = {}): Source {
  const { schema, reader, at } = table;
  if (schema.view)
    throw invalidSql(
      `${show(schema.name)} is a view; to read it at a revision, write ${show(`${schema.name}@REVISION`)}`,
    );
  return {
    columns: schema.columns.map(({ name, type }) => ({ name, type })),
    async estimateRows() {
      const { rows } = await reader.aggregate(schema.name, { ...at, select: { rows: "count(*)" } });
      return Math.ceil(Number(rows) * (filter.where ? FILTERED_SHARE : 1));
    },
    scan(columns, signal) {
      const names = columns.map((column) => schema.columns[column]?.name as string);
      return scanColumns(table, names, { ...filter, signal });
    },
  };
}
