/** Plans and runs one query. */
import type { RecordBatch, Schema } from "apache-arrow";
import { CoppiceError, show } from "../errors.js";
import type { ResultColumn } from "../schema/arrow/plain-arrays.js";
import { emptyBatch, resultSchema, toBatch } from "../schema/arrow/plain-arrow.js";
import { ROW_ID, withRowId } from "../schema/row-id.js";
import type { ColumnSchema } from "../schema/types.js";
import type { Catalog } from "./catalog.js";
import { foldName, quoteText } from "./duckdb/quoting.js";
import { invalidSql, notAvailable } from "./errors.js";
import { type Feed, runJob } from "./job.js";
import { type NativeQuery, planNatively } from "./native-query.js";
import { type ProcessSettings, TABLE_FUNCTIONS } from "./process/messages.js";
import { pushDown } from "./pushdown.js";
import type { BoundSql } from "./script.js";
import { findNameCollision, type NamedTable, type Source, tableSource } from "./sources.js";
import { withStoredConstants } from "./stored-constants.js";
import { checkTimes } from "./time-range.js";
import { findReferences, GENERATORS, type Node, rootOf, type Serialized } from "./tree.js";
import { functionSource } from "./version-sources.js";
import { ViewExpansion } from "./views.js";

/** The table functions that read nothing but their arguments and the repository. */
const HARMLESS_FUNCTIONS = new Set([...Object.keys(TABLE_FUNCTIONS), ...GENERATORS]);
/** A query sees the ids of the rows of a table without a key only if it names them. */
const NAMES_ROW_ID = new RegExp(String.raw`\b${ROW_ID}\b`);
const FILE_NAME = /\.(?:csv|tsv|json|jsonl|ndjson|parquet)(?:\.gz|\.zst)?$/i;

export interface StatementScope {
  readonly catalog: Catalog;
  readonly settings: ProcessSettings;
  /** Aborting it fails the statement with the signal's reason. */
  readonly signal: AbortSignal;
}

interface Plan {
  /** By the name that the query uses. */
  readonly views: ReadonlyMap<string, Source>;
  readonly definitions: readonly string[];
  /** The columns of the tables and views that the query names. */
  readonly inputs: readonly ColumnSchema[];
  readonly hasJoins: boolean;
  readonly native: NativeQuery | undefined;
}

export async function parse(sql: string, { settings, signal }: StatementScope): Promise<Node> {
  let tree: Serialized = {};
  for await (const event of runJob({ is: "parse", sql }, settings, signal))
    if (event.is === "done") tree = event.tree ?? {};
  return rootOf(tree);
}

/** Resolves a table reference. Returns undefined for a file, which DuckDB reads itself. */
async function tableOf(
  { table_name: name = "", ...node }: Node,
  { catalog, settings }: StatementScope,
): Promise<NamedTable | undefined> {
  if (node.schema_name) {
    throw invalidSql(
      `there are no schemas such as ${show(node.schema_name)}; write ${show(name)} alone, or ${show(`${name}@REVISION`)}, or SHOW TABLES`,
    );
  }
  if (node.at_clause) throw invalidSql(`to read ${show(name)} at a revision, write ${show(`${name}@REVISION`)}`);
  if (!FILE_NAME.test(name) || (await catalog.find(name))) return catalog.named(name);
  if (settings.folder === undefined) throw notAvailable(`the file ${show(name)}`);
  return undefined;
}

async function plan({ sql, parameters }: BoundSql, scope: StatementScope): Promise<Plan> {
  const root = await parse(sql, scope);
  const { tables, functions, selects, listsTables } = findReferences(root);
  const foreign = functions.find((name) => !HARMLESS_FUNCTIONS.has(name));
  if (foreign !== undefined && scope.settings.folder === undefined)
    throw notAvailable(`the table function ${show(foreign)}`);

  const uses = new Map<string, { name: string; table: NamedTable; nodes: Node[] }>();
  for (const node of tables) {
    const [name, table] = [node.table_name ?? "", await tableOf(node, scope)];
    if (!table) continue;
    const use = uses.get(foldName(name)) ?? { name, table, nodes: [] };
    if (use.table.schema.id !== table.schema.id || use.table.at.at !== table.at.at) {
      throw new CoppiceError(
        "UNSUPPORTED",
        `SQL cannot tell ${show(use.name)} from ${show(name)}; read one of them with table_at()`,
      );
    }
    uses.set(foldName(name), { ...use, nodes: [...use.nodes, node] });
  }
  const listed = listsTables ? await scope.catalog.tables() : [];
  const collision = findNameCollision(listed.map(({ schema }) => schema.name));
  if (collision) {
    const message = `SQL cannot tell the tables ${collision.map(show).join(" and ")} apart here; list them with SHOW TABLES alone`;
    throw new CoppiceError("UNSUPPORTED", message);
  }
  for (const table of listed) {
    const { name } = table.schema;
    if (!uses.has(foldName(name))) uses.set(foldName(name), { name, table, nodes: [] });
  }

  const expansion = new ViewExpansion((query) => parse(query, scope));
  const { sources: views, definitions } = expansion;
  const showsRowIds = NAMES_ROW_ID.test(sql);
  let native: NativeQuery | undefined;
  for (const { name, table: named, nodes } of uses.values()) {
    if (named.schema.view) {
      await expansion.define(name, named);
      continue;
    }
    const table = showsRowIds ? { ...named, schema: withRowId(named.schema) } : named;
    // Every use of a name shares one view, so a filter is pushed down only for a single use. A function such as
    // query_table() might be another use.
    const only = nodes.length === 1 && foreign === undefined ? nodes[0] : undefined;
    const pushdown = only && pushDown(selects, only, table.schema, parameters);
    views.set(name, tableSource(table, pushdown));
    if (pushdown && root.from_table === only) native = planNatively(root, table, pushdown);
  }
  const inputs = [...uses.values()].flatMap(({ table }) => table.schema.columns);
  return {
    views,
    definitions,
    inputs,
    hasJoins: tables.length + functions.length > 1 || definitions.length > 0,
    native,
  };
}

/** DuckDB's own listing could hold only one of two names that differ just in letter case. */
async function tableListing(catalog: Catalog): Promise<BoundSql> {
  const names = (await catalog.tables()).map(({ schema }) => quoteText(schema.name));
  return { sql: `SELECT unnest(CAST([${names}] AS VARCHAR[])) AS name ORDER BY name`, parameters: [] };
}

/** Gives at least one batch, so that even an empty result has its columns. */
export async function* runQuery(given: BoundSql, scope: StatementScope): AsyncGenerator<RecordBatch> {
  const { catalog, settings, signal } = scope;
  const written = /^SHOW\s+TABLES$/i.test(given.sql) ? await tableListing(catalog) : given;
  const first = await plan(written, scope);
  const query = withStoredConstants(written, first.inputs);
  const { views, definitions, hasJoins, native } = query === written ? first : await plan(query, scope);
  const feed: Feed = {
    wantsEstimates: hasJoins,
    draw: (sequence, count) => catalog.draw(sequence, count),
    async find(kind, args) {
      if (kind !== "view") return functionSource(catalog, kind, args);
      return views.get(args[0] as string) ?? tableSource(await catalog.named(String(args[0])));
    },
  };
  const job = {
    is: native ? "describe" : "query",
    sql: query.sql,
    parameters: query.parameters,
    views: [...views.keys()],
    definitions,
  } as const;
  let columns: readonly ResultColumn[] = [];
  let schema: Schema = resultSchema(columns);
  let isEmpty = true;
  for await (const event of runJob(job, settings, signal, feed)) {
    if (event.is === "columns") [columns, schema] = [event.columns, resultSchema(event.columns)];
    if (event.is !== "rows") continue;
    checkTimes(columns, event.batch.arrays);
    isEmpty = false;
    yield toBatch(schema, event.batch);
  }
  for await (const batch of native?.(columns, signal) ?? []) {
    isEmpty = false;
    yield toBatch(schema, batch);
  }
  if (isEmpty) yield emptyBatch(schema);
}
