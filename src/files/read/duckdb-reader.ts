/** Runs DuckDB inside this process, to read a file that the user has named. */
import duckdb, { type Connection, type Database } from "@duckdb/node-bindings";
import { CoppiceError } from "../../errors.js";
import type { PlainBatch, ResultType } from "../../schema/arrow/plain-arrays.js";
import { withoutRefusedAdvice } from "../../sql/duckdb/advice.js";
import { BrokenStream, explainFailure, openDatabase, stream } from "../../sql/duckdb/database.js";
import type { InputFile } from "../../util/io/input-file.js";

const USUAL_AHEAD_BYTES = 32_000_000;
/** The bindings give DuckDB's class of error only as the start of the message. */
const DUCKDB_MESSAGE = /^([A-Za-z ]+) Error: (.*)/;
/** DuckDB also gives the class "IO" to some faults in a file's content. */
const FAILED_READ = /^(?:Could not|Cannot|Failed to|No files found)\b/;

/** The database is shared, because it holds no data and takes some milliseconds to open. */
let database: Promise<Database> | undefined;

/** DuckDB rejected the file's content. Lack of memory and disk errors are reported separately. */
export class DuckDbContentError extends Error {
  /** `kind` is DuckDB's class of error, such as "Invalid Input". */
  constructor(
    readonly kind: string,
    message: string,
    cause: unknown,
  ) {
    super(message, { cause });
  }
}

/** An error that does not come from DuckDB is returned unchanged. */
function classifyFailure(input: InputFile, cause: unknown): unknown {
  if (!(cause instanceof Error) || cause instanceof CoppiceError) return cause;
  const [firstLine = ""] = cause.message.split("\n");
  const [, kind, problem] =
    DUCKDB_MESSAGE.exec(withoutRefusedAdvice(firstLine).replaceAll(input.path, () => input.name)) ?? [];
  if (kind === undefined || problem === undefined) return cause;
  if (kind === "Out of Memory" || problem.includes("bad_alloc"))
    return new CoppiceError("LIMIT_EXCEEDED", `there is not enough memory to read ${input.name}: ${problem}`, {
      cause,
    });
  if (kind === "IO" && FAILED_READ.test(problem))
    return new CoppiceError("IO_ERROR", `cannot read ${input.name}: ${problem}`, { cause });
  if (kind === "INTERRUPT") return new CoppiceError("CANCELLED", `reading ${input.name} was cancelled`, { cause });
  return new DuckDbContentError(kind, problem, cause);
}

/** DuckDB buffers up to `aheadBytes` of a result before it returns any rows. */
async function* withConnection<T>(
  input: InputFile,
  work: (connection: Connection) => AsyncIterable<T>,
  aheadBytes = USUAL_AHEAD_BYTES,
): AsyncGenerator<T> {
  let connection: Connection | undefined;
  try {
    // Names under /dev/fd are reused for different files, so DuckDB must not cache files by name.
    database ??= openDatabase({ enable_external_file_cache: "false" });
    connection = await duckdb.connect(await database);
    await duckdb.query(
      connection,
      `SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET streaming_buffer_size = '${aheadBytes}B'`,
    );
    yield* work(connection);
  } catch (error) {
    throw classifyFailure(input, error);
  } finally {
    // Running a query closes any unfinished stream on a worker thread. If this query fails, the next file needs a new
    // database.
    const isUsable = connection && (await duckdb.query(connection, "SELECT 1").catch(() => undefined));
    if (!isUsable) database = undefined;
    if (connection) duckdb.disconnect_sync(connection);
  }
}

/** Runs `work` on a connection of its own, and throws what `classifyFailure` gives. */
export async function askDuckDb<T>(input: InputFile, work: (connection: Connection) => Promise<T>): Promise<T> {
  let result: T | undefined;
  for await (result of withConnection(input, async function* (connection) {
    yield work(connection);
  }));
  return result as T;
}

/** The rows of a query over `input`. It throws what `classifyFailure` gives. */
export function queryFile(
  input: InputFile,
  sql: string,
  types: readonly ResultType[],
  aheadBytes?: number,
): AsyncGenerator<PlainBatch> {
  async function* rows(connection: Connection): AsyncGenerator<PlainBatch> {
    try {
      yield* stream(connection, sql, types);
    } catch (error) {
      if (!(error instanceof BrokenStream)) throw error;
      const cause = await explainFailure(connection, sql);
      if (DUCKDB_MESSAGE.test(cause.message)) throw cause;
      throw new CoppiceError("IO_ERROR", `cannot read ${input.name}: ${cause.message}`, { cause });
    }
  }
  return withConnection(input, rows, aheadBytes);
}
