/** Several jobs on one connection of one SQL process, so that they can share temporary tables and macros. */
import type { RecordBatch } from "apache-arrow";
import { plainRows } from "../api/operations/plain-rows.js";
import { CoppiceError } from "../errors.js";
import { resultSchema, toBatch } from "../schema/arrow/plain-arrow.js";
import { onAbort } from "../util/waiting.js";
import type { Parameter } from "./duckdb/database.js";
import { type Feed, type JobEvent, runJob } from "./job.js";
import type { Job, ProcessSettings } from "./process/messages.js";
import type { Source } from "./sources.js";
import { SqlProcess } from "./sql-process.js";
import { replaceParameters } from "./tokens.js";
import { type Node, rootOf } from "./tree.js";

/** The sources of a job, by the names that its SQL uses. A name may be used in only one job. */
export type Sources = Readonly<Record<string, Source>>;

/** Runs one job at a time. After a job fails or is left early, the session can only be closed. */
export class SqlSession {
  readonly #parameters: Parameter[] = [];
  #process: SqlProcess | undefined;
  #unwatch = (): void => {};
  #names = 0;

  constructor(
    private readonly settings: ProcessSettings,
    /** Aborting it fails the session's jobs with the signal's reason. */
    readonly signal: AbortSignal,
  ) {}

  newName(stem: string): string {
    return `${stem}_${++this.#names}`;
  }

  /** Registers a value, and returns the placeholder for it in this session's SQL. */
  parameter(value: Parameter): string {
    return `$${this.#parameters.push(value)}`;
  }

  /** Runs SQL and returns how many rows it wrote. SQL without parameters may hold several statements. */
  async run(sql: string, sources: Sources = {}): Promise<number> {
    let rows = 0;
    for await (const event of this.#query("run", sql, sources)) if (event.is === "done") rows = event.rows ?? 0;
    return rows;
  }

  async *batches(sql: string, sources: Sources = {}): AsyncGenerator<RecordBatch> {
    let schema = resultSchema([]);
    for await (const event of this.#query("query", sql, sources)) {
      if (event.is === "columns") schema = resultSchema(event.columns);
      if (event.is === "rows") yield toBatch(schema, event.batch);
    }
  }

  async rows<Row>(sql: string): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const row of plainRows<Row>(this.batches(sql))) rows.push(row);
    return rows;
  }

  async columnNames(sql: string): Promise<string[]> {
    let names: string[] = [];
    for await (const event of this.#query("describe", sql, {}))
      if (event.is === "columns") names = event.columns.map(({ name }) => name);
    return names;
  }

  async parse(sql: string): Promise<Node> {
    let tree = {};
    for await (const event of this.#perform({ is: "parse", sql })) if (event.is === "done") tree = event.tree ?? {};
    return rootOf(tree);
  }

  /** Drops the session's temporary tables and macros, and gives its process back. */
  async close(): Promise<void> {
    const process = this.#process;
    if (!process) return;
    this.#process = undefined;
    this.#unwatch();
    try {
      const last = runJob({ is: "parse", sql: "SELECT 1" }, this.settings, this.signal, undefined, process);
      while (!(await last.next()).done);
      process.release();
    } catch {
      process.end(new CoppiceError("CANCELLED", "the session has ended"));
    }
  }

  #query(is: "describe" | "query" | "run", given: string, sources: Sources): AsyncGenerator<JobEvent> {
    // DuckDB wants a query's parameters numbered without gaps.
    const places = new Map<number, number>();
    const placeOf = (number: number): string => `$${places.get(number) ?? places.set(number, places.size + 1).size}`;
    const sql = given.includes("$") ? replaceParameters(given, placeOf) : given;
    const parameters = [...places.keys()].map((number) => this.#parameters[number - 1] as Parameter);
    const feed: Feed = { wantsEstimates: false, find: async (_kind, [name]) => sources[name as string] as Source };
    return this.#perform({ is, sql, parameters, views: Object.keys(sources) }, feed);
  }

  #perform(job: Job, feed?: Feed): AsyncGenerator<JobEvent> {
    this.signal.throwIfAborted();
    if (!this.#process) {
      const process = SqlProcess.take(this.settings);
      this.#process = process;
      // An abort ends the process between jobs too, because the session's slot then goes to another query.
      this.#unwatch = onAbort(this.signal, () => process.end(this.signal.reason));
    }
    return runJob({ ...job, keepsConnection: true }, this.settings, this.signal, feed, this.#process);
  }
}
