/** The one table function through which DuckDB reads a repository, and the macros that give it its names. */

import duckdb, { type Connection, type DataChunk, type TableFunctionBindInfo } from "@duckdb/node-bindings";
import { flatType } from "../../schema/arrow/array-builder.js";
import type { PlainArray, PlainBatch, ResultColumn } from "../../schema/arrow/plain-arrays.js";
import { quoteName } from "../../schema/names.js";
import { quoteText } from "../duckdb/quoting.js";
import { logicalType } from "../duckdb/types.js";
import { writeVector } from "../duckdb/write-vectors.js";
import { ask } from "./channel.js";
import { type Answers, type SourceKind, TABLE_FUNCTIONS } from "./messages.js";

const NAME = "coppice_source";

interface Scan {
  readonly id: number;
  readonly columns: readonly ResultColumn[];
  batch: PlainBatch | undefined;
  nextRow: number;
}

function call(kind: SourceKind, given: readonly string[]): string {
  return `FROM ${NAME}(${quoteText(kind)}, CAST(to_json([${given.join(", ")}]) AS VARCHAR))`;
}

export function viewDefinition(name: string): string {
  return `CREATE TEMP VIEW ${quoteName(name)} AS ${call("view", [quoteText(name)])}`;
}

/** Release 1.0.0 gave a UUID as text and any timestamp with a zone. A job keeps to that unless it reads a newer type. */
export const currentJob = { hasReadSubtype: false };

function hasSubtype({ type }: Pick<ResultColumn, "type">): boolean {
  if (typeof type === "string") return flatType(type).subtype !== undefined;
  return "list" in type ? hasSubtype({ type: type.list }) : type.struct.some(hasSubtype);
}

function bind(info: TableFunctionBindInfo): void {
  const [kind, given] = [0, 1].map((i) => duckdb.get_varchar(duckdb.bind_get_parameter(info, i)));
  const bound = ask({ is: "bind", kind: kind as SourceKind, given: JSON.parse(given as string) });
  for (const { name, type } of bound.columns) duckdb.bind_add_result_column(info, name, logicalType(type));
  currentJob.hasReadSubtype ||= bound.columns.some(hasSubtype);
  if (bound.rowEstimate !== undefined) duckdb.bind_set_cardinality(info, bound.rowEstimate, false);
  duckdb.bind_set_bind_data(info, bound);
}

function fill(scan: Scan, output: DataChunk): void {
  while (scan.batch && scan.nextRow === scan.batch.rows) {
    scan.batch = ask({ is: "read", scan: scan.id }).batch;
    scan.nextRow = 0;
  }
  const { batch, nextRow } = scan;
  const rows = batch ? Math.min(duckdb.vector_size(), batch.rows - nextRow) : 0;
  duckdb.data_chunk_set_size(output, rows);
  if (!batch) return;
  for (const [i, { type }] of scan.columns.entries()) {
    writeVector(duckdb.data_chunk_get_vector(output, i), type, batch.arrays[i] as PlainArray, nextRow, rows);
  }
  scan.nextRow += rows;
}

export async function registerTableFunctions(connection: Connection): Promise<void> {
  const source = duckdb.create_table_function();
  duckdb.table_function_set_name(source, NAME);
  for (let i = 0; i < 2; i++) duckdb.table_function_add_parameter(source, logicalType("text"));
  duckdb.table_function_supports_projection_pushdown(source, true);
  // DuckDB binds a macro without parameters as soon as it is defined. No job is running then, so the parent cannot be
  // asked.
  let isDefined = false;
  duckdb.table_function_set_bind(source, (info) =>
    isDefined ? bind(info) : duckdb.bind_add_result_column(info, "none", logicalType("bool")),
  );
  duckdb.table_function_set_init(source, (info) => {
    const bound = duckdb.init_get_bind_data(info) as Answers["bind"];
    const columns = Array.from({ length: duckdb.init_get_column_count(info) }, (_, i) =>
      duckdb.init_get_column_index(info, i),
    );
    const scan: Scan = {
      id: ask({ is: "open", source: bound.source, columns }).scan,
      columns: columns.map((column) => bound.columns[column] as ResultColumn),
      batch: { rows: 0, arrays: [] },
      nextRow: 0,
    };
    duckdb.init_set_init_data(info, scan);
  });
  duckdb.table_function_set_function(source, (info, output) =>
    fill(duckdb.function_get_init_data(info) as Scan, output),
  );
  duckdb.register_table_function(connection, source);

  for (const [name, { parameters, required }] of Object.entries(TABLE_FUNCTIONS)) {
    const overloads = [...new Set([required, parameters.length])].map((count) => {
      const given = parameters.slice(0, count).map(quoteName);
      const texts = given.map((parameter) => `CAST(${parameter} AS VARCHAR)`);
      return `(${given.join(", ")}) AS TABLE (${call(name as SourceKind, texts)})`;
    });
    await duckdb.query(connection, `CREATE MACRO ${name}${overloads.join(", ")}`);
  }
  isDefined = true;
}
