/**
 * The program of an SQL process. It runs one job at a time on an empty database. Each job gets a new connection, unless
 * the job before it kept its own.
 */
import duckdb, { type Connection, type Database } from "@duckdb/node-bindings";
import { watchOver } from "../../util/process/watchdog.js";
import { BrokenStream, describe, explainFailure, openDatabase, run, stream } from "../duckdb/database.js";
import { readAs } from "../duckdb/types.js";
import { ask, receive, send } from "./channel.js";
import { MACRO_DEFINITIONS } from "./macros.js";
import type { Job, ProcessSettings, Query, Report } from "./messages.js";
import { registerNextval } from "./nextval.js";
import { readTree } from "./read-tree.js";
import { currentJob, registerTableFunctions, viewDefinition } from "./table-function.js";

const settings: ProcessSettings = JSON.parse(process.argv[2] as string);
const spillFolder = process.argv[3] ?? "";

async function open({ memoryBytes, folder, keepsTry }: ProcessSettings): Promise<Database> {
  const database = await openDatabase({
    temp_directory: spillFolder,
    enable_external_access: String(folder !== undefined),
    ...(keepsTry && { disabled_optimizers: "in_clause,common_subexpressions" }),
    ...(memoryBytes !== undefined && { memory_limit: `${memoryBytes}B` }),
  });
  const connection = await duckdb.connect(database);
  await registerTableFunctions(connection);
  await registerNextval(connection);
  await duckdb.query(connection, ["CREATE TYPE jsonb AS JSON", ...MACRO_DEFINITIONS].join(";"));
  await duckdb.query(connection, "SET GLOBAL TimeZone = 'UTC'; SET GLOBAL Calendar = 'gregorian'");
  await duckdb.query(connection, "SET allowed_configs = ['errors_as_json']; SET lock_configuration = true");
  return database;
}

async function parse(connection: Connection, sql: string): Promise<string> {
  const serialize =
    "SELECT json_serialize_sql(CAST($1 AS VARCHAR), skip_default := true, skip_null := true, skip_empty := true)";
  let tree = "";
  for await (const { arrays } of stream(connection, serialize, ["text"], [sql])) {
    tree = Buffer.from(arrays[0]?.values as Uint8Array).toString();
  }
  return tree;
}

async function query(connection: Connection, { sql, parameters }: Query, onlyColumns: boolean): Promise<void> {
  const described = await describe(connection, sql, parameters);
  const columns = described.map(({ name, type }, i) => ({
    name,
    ...readAs(`#${i + 1}`, type, currentJob.hasReadSubtype),
  }));
  ask({ is: "columns", columns: columns.map(({ name, type }) => ({ name, type })) });
  if (onlyColumns) return;
  const typed = `SELECT ${columns.map((column) => column.sql).join(", ")} FROM (${sql}\n)`;
  const types = columns.map(({ type }) => type);
  try {
    for await (const batch of stream(connection, typed, types, parameters)) ask({ is: "rows", batch });
  } catch (error) {
    throw error instanceof BrokenStream ? await explainFailure(connection, typed, parameters) : error;
  }
}

async function perform(connection: Connection, job: Job): Promise<Report> {
  if (job.is === "parse") return { is: "done", tree: readTree(await parse(connection, job.sql)) };
  await duckdb.query(connection, ["SET errors_as_json = true", ...job.views.map(viewDefinition)].join(";"));
  // Each is prepared by itself, so that it can be only one statement.
  for (const definition of job.definitions ?? []) await run(connection, definition);
  if (job.is === "run") {
    const { sql, parameters } = job;
    const result = await (parameters.length > 0 ? run(connection, sql, parameters) : duckdb.query(connection, sql));
    return { is: "done", rows: duckdb.rows_changed(result) };
  }
  await query(connection, job, job.is === "describe");
  return { is: "done" };
}

// DuckDB's own limit does not count all that it allocates.
watchOver(settings.memoryBytes);
const database = await open(settings);
let kept: Connection | undefined;
while (true) {
  const job = receive<Job>();
  const connection: Connection = kept ?? (await duckdb.connect(database));
  if (!kept) currentJob.hasReadSubtype = false;
  kept = job.keepsConnection ? connection : undefined;
  try {
    const report = await perform(connection, job);
    if (!kept) duckdb.disconnect_sync(connection);
    send(report);
  } catch (error) {
    const { message } = error as Error;
    // These errors happen before a query runs. After any other error, DuckDB's threads may still be waiting for rows.
    const isReusable = /"exception_type":"(?:Binder|Catalog|Parser)"/.test(message);
    if (isReusable && !kept) duckdb.disconnect_sync(connection);
    send({ is: "failed", message, isReusable });
  }
}
