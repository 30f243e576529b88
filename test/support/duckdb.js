// DuckDB by itself, as a peer for tests.
import duckdb from "@duckdb/node-bindings";
import { openDatabase } from "../../dist/sql/duckdb/database.js";

const connection = await duckdb.connect(await openDatabase());

export function runInDuckDb(sql) {
  return duckdb.query(connection, sql);
}
