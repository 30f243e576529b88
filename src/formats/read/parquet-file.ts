/** Reads Parquet with DuckDB. */
import duckdb, { type Connection, type LogicalType } from "@duckdb/node-bindings";
import { type DataType, TimestampNanosecond } from "apache-arrow";
import { BrokenStream, describe, explainFailure, stream } from "../../duckdb/database.js";
import { quoteText } from "../../duckdb/quoting.js";
import { asJson, readAs } from "../../duckdb/types.js";
import type { InputFile } from "../../files/input-file.js";
import { flatType } from "../../schema/array-builder.js";
import { arrowType } from "../../schema/arrow-types.js";
import { dataViewOf } from "../../schema/plain-arrays.js";
import { toData } from "../../schema/plain-arrow.js";
import type { TypeName } from "../../schema/types.js";
import { withConnection } from "./duckdb-reader.js";
import type { FileBatch, RowFile } from "./row-file.js";

interface Reading {
  readonly type: TypeName;
  readonly sql: string;
  readonly arrow: DataType;
}

function readingOf(expression: string, given: LogicalType): Reading {
  // A cast would drop the last three digits. The engine refuses them unless they are zeros.
  if (duckdb.get_type_id(given) === duckdb.Type.TIMESTAMP_NS)
    return { type: "timestamp", sql: expression, arrow: new TimestampNanosecond() };
  const { type, sql } = readAs(expression, given);
  const flat = flatType(typeof type === "string" ? type : "text");
  return { type: flat.name, sql: typeof type === "string" ? sql : asJson(expression), arrow: arrowType(flat) };
}

export async function openParquet(input: InputFile): Promise<RowFile> {
  const table = `read_parquet(${quoteText(input.path)}, hive_partitioning = false)`;
  async function* guarded<T>(sql: string, work: (connection: Connection) => AsyncIterable<T>): AsyncGenerator<T> {
    yield* withConnection(async function* (connection) {
      try {
        yield* work(connection);
      } catch (caught) {
        const cause = caught instanceof BrokenStream ? await explainFailure(connection, sql) : (caught as Error);
        const reason = cause.message.split("\n")[0]?.replaceAll(input.path, input.name);
        throw input.error(`is not Parquet, or is damaged: ${reason}`, cause);
      }
    });
  }

  let columns: (Reading & { name: string })[] = [];
  let total = 0;
  const counting = `SELECT count(*) FROM ${table}`;
  for await (const { arrays } of guarded(counting, async function* (connection) {
    columns = (await describe(connection, `FROM ${table}`)).map(({ name, type }, i) => ({
      name,
      ...readingOf(`#${i + 1}`, type),
    }));
    yield* stream(connection, counting, ["int64"]);
  })) {
    total = Number(dataViewOf(arrays[0]?.values as Uint8Array).getBigInt64(0, true));
  }
  const sql = `SELECT ${columns.map((column) => column.sql)} FROM ${table}`;
  const types = columns.map(({ type }) => type);
  return {
    input,
    columns: columns.map(({ name, type }) => ({ name, type })),
    headerPlace: "its schema",
    notes: [],
    async *batches(): AsyncGenerator<FileBatch> {
      let done = 0;
      for await (const { rows, arrays } of guarded(sql, (connection) => stream(connection, sql, types))) {
        done += rows;
        yield {
          rows,
          columns: arrays.map((array, i) => toData(columns[i]?.arrow as DataType, array)),
          fraction: done / total,
        };
      }
    },
    placeOf: async (row) => `row ${row + 1}`,
  };
}
