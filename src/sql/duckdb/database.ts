/** An empty DuckDB database in memory, and queries whose results stream as plain arrays. */
import duckdb, {
  type Connection,
  type Database,
  type DataChunk,
  type LogicalType,
  type PreparedStatement,
  type Result,
} from "@duckdb/node-bindings";
import type { PlainBatch, ResultType } from "../../schema/arrow/plain-arrays.js";
import { awaitedLater } from "../../util/waiting.js";
import { readVectors } from "./read-vectors.js";

export type Parameter = null | boolean | number | bigint | string | Uint8Array | Date;

/** A batch grows to the size of a row group, starting small so that a first row comes soon. */
const BATCH_BYTES = 4 << 20;
const BATCH_ROWS = 65_536;

/** JSON, Parquet and ICU are built in. Nothing else is ever loaded or fetched. */
const SETTINGS = {
  autoinstall_known_extensions: "false",
  autoload_known_extensions: "false",
  allow_community_extensions: "false",
  allow_persistent_secrets: "false",
  temp_directory: "",
};

export function openDatabase(settings: Readonly<Record<string, string>> = {}): Promise<Database> {
  const config = duckdb.create_config();
  for (const [name, value] of Object.entries({ ...SETTINGS, ...settings })) duckdb.set_config(config, name, value);
  return duckdb.open(":memory:", config);
}

function bind(statement: PreparedStatement, index: number, value: Parameter): void {
  if (value === null) duckdb.bind_null(statement, index);
  else if (typeof value === "boolean") duckdb.bind_boolean(statement, index, value);
  // As a value, because `bind_varchar` stops at a NUL.
  else if (typeof value === "string") duckdb.bind_value(statement, index, duckdb.create_varchar(value));
  else if (value instanceof Uint8Array) duckdb.bind_blob(statement, index, value);
  else if (value instanceof Date)
    duckdb.bind_timestamp_tz(statement, index, { micros: BigInt(value.getTime()) * 1000n });
  else if (typeof value === "number" && (!Number.isSafeInteger(value) || Object.is(value, -0)))
    duckdb.bind_double(statement, index, value);
  else if (BigInt.asIntN(32, BigInt(value)) === BigInt(value)) duckdb.bind_int32(statement, index, Number(value));
  else if (BigInt.asIntN(64, BigInt(value)) === BigInt(value)) duckdb.bind_int64(statement, index, BigInt(value));
  else duckdb.bind_hugeint(statement, index, BigInt(value));
}

async function prepare(
  connection: Connection,
  sql: string,
  parameters: readonly Parameter[],
): Promise<PreparedStatement> {
  const statement = await duckdb.prepare(connection, sql);
  for (const [i, value] of parameters.entries()) bind(statement, i + 1, value);
  return statement;
}

export async function run(connection: Connection, sql: string, parameters: readonly Parameter[] = []): Promise<Result> {
  return duckdb.execute_prepared(await prepare(connection, sql, parameters));
}

/** Returns a query's columns, with unique names, without running the query. */
export async function describe(
  connection: Connection,
  sql: string,
  parameters: readonly Parameter[] = [],
): Promise<{ name: string; type: LogicalType }[]> {
  const result = await run(connection, `SELECT * FROM (${sql}\n) LIMIT 0`, parameters);
  return Array.from({ length: duckdb.column_count(result) }, (_, i) => ({
    name: duckdb.column_name(result, i),
    type: duckdb.column_logical_type(result, i),
  }));
}

/** The query failed after its first rows. The bindings do not say why; `explainFailure` finds out. */
export class BrokenStream extends Error {}

/** Runs the query again, without keeping its rows, and returns its error. */
export async function explainFailure(
  connection: Connection,
  sql: string,
  parameters: readonly Parameter[] = [],
): Promise<Error> {
  return run(connection, `EXPLAIN ANALYZE ${sql}`, parameters).then(
    () => new Error("the query failed part of the way through, but not when it was run again"),
    (error) => error,
  );
}

function sizeOf({ values, offsets, children = [] }: PlainBatch["arrays"][number]): number {
  return children.reduce((sum, child) => sum + sizeOf(child), (values?.length ?? 0) + (offsets?.byteLength ?? 0));
}

function readChunks(chunks: readonly DataChunk[], types: readonly ResultType[]): PlainBatch {
  const sizes = chunks.map(duckdb.data_chunk_get_size);
  const arrays = types.map((type, column) => {
    const vectors = chunks.map((chunk) => duckdb.data_chunk_get_vector(chunk, column));
    return readVectors(
      type,
      vectors.map((vector, i) => ({ vector, start: 0, rows: sizes[i] as number })),
    );
  });
  return { rows: sizes.reduce((sum, size) => sum + size), arrays };
}

/** Streams a query's rows. Nothing else may run on the connection meanwhile. */
export async function* stream(
  connection: Connection,
  sql: string,
  types: readonly ResultType[],
  parameters: readonly Parameter[] = [],
): AsyncGenerator<PlainBatch> {
  const result = await duckdb.execute_prepared_streaming(await prepare(connection, sql, parameters));
  let hasEnded = false;
  async function fetch(atLeast: number): Promise<DataChunk[]> {
    const chunks: DataChunk[] = [];
    for (let rows = 0; rows < atLeast && !hasEnded; ) {
      const chunk = await duckdb.fetch_chunk(result);
      const size = chunk ? duckdb.data_chunk_get_size(chunk) : 0;
      // Only the return type tells a failure from the end of the rows.
      if (duckdb.result_return_type(result) === duckdb.ResultType.INVALID) throw new BrokenStream();
      hasEnded = size === 0;
      if (chunk && !hasEnded) chunks.push(chunk);
      rows += size;
    }
    return chunks;
  }
  let wantedRows = 1;
  let ahead = fetch(wantedRows);
  try {
    for (let chunks = await ahead; chunks.length > 0; chunks = await ahead) {
      // DuckDB does most of its work inside a fetch, so the next one runs while this thread copies.
      ahead = awaitedLater(fetch(wantedRows));
      const batch = readChunks(chunks, types);
      const rowBytes = batch.arrays.reduce((sum, array) => sum + sizeOf(array), 1) / batch.rows;
      wantedRows = Math.min(BATCH_ROWS, BATCH_BYTES / rowBytes);
      yield batch;
    }
  } finally {
    await ahead.catch(() => {});
  }
}
