/** DuckDB inside this process, for reading a file that the user has named. */
import duckdb, { type Connection, type Database } from "@duckdb/node-bindings";
import { openDatabase } from "../../duckdb/database.js";

/** It holds no data, and opening one takes some milliseconds. */
let database: Promise<Database> | undefined;

/** DuckDB makes up to `aheadBytes` of a result before it gives any of them. */
export async function* withConnection<T>(
  work: (connection: Connection) => AsyncIterable<T>,
  aheadBytes = 32_000_000,
): AsyncGenerator<T> {
  // Every file has the same few names under /dev/fd, so nothing may be remembered by name.
  database ??= openDatabase({ enable_external_file_cache: "false" });
  const connection = await duckdb.connect(await database);
  try {
    await duckdb.query(
      connection,
      `SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET streaming_buffer_size = '${aheadBytes}B'`,
    );
    yield* work(connection);
  } finally {
    // It ends what is left of a stream away from this thread.
    await duckdb.query(connection, "SELECT 1").catch(() => {});
    duckdb.disconnect_sync(connection);
  }
}
