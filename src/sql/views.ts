/** Turns the views that a query reads into DuckDB's temporary views. */
import { CoppiceError, show } from "../errors.js";
import { Reads } from "../repository/reads/reads.js";
import { quoteName } from "../schema/names.js";
import type { ViewQuery } from "../schema/types.js";
import { foldName } from "./duckdb/quoting.js";
import { TABLE_FUNCTIONS } from "./process/messages.js";
import { type NamedTable, type Source, tableSource } from "./sources.js";
import { tokenize } from "./tokens.js";
import { findReferences, GENERATORS, type Node, type References } from "./tree.js";

/** A view's rows must follow from the version that holds it. */
export function checkViewQuery(query: string, { functions, listsTables }: References): void {
  const foreign = functions.find((name) => !GENERATORS.has(name));
  const kind =
    foreign !== undefined && Object.hasOwn(TABLE_FUNCTIONS, foreign)
      ? "other versions"
      : "anything but its version's tables";
  if (foreign !== undefined || listsTables)
    throw new CoppiceError("UNSUPPORTED", `a view cannot read ${kind}, as ${foreign ?? "SHOW"} does`);
  if (tokenize(query).some((token) => token.kind === "parameter" || token.text === ";"))
    throw new CoppiceError("UNSUPPORTED", "a view is one query, without parameters");
}

/** The query, with each thing that it reads bound to what has that name now. `sourceOf` names the relation for it. */
export function boundQuery({ query, reads }: ViewQuery, sourceOf: (name: string) => string): string {
  const inputs = reads.map(({ name, as, columns }) => {
    const list = columns.map((column) => `${quoteName(column.name)} AS ${quoteName(column.as)}`);
    return `${quoteName(as)} AS NOT MATERIALIZED (SELECT ${list.join(", ") || "NULL"} FROM ${sourceOf(name)})`;
  });
  return `${inputs.length > 0 ? `WITH ${inputs.join(", ")} ` : ""}SELECT * FROM (${query}\n) AS "view"`;
}

export class ViewExpansion {
  /** The tables, by the names that the definitions use. */
  readonly sources = new Map<string, Source>();
  readonly definitions: string[] = [];
  readonly #defined = new Set<string>();

  constructor(private readonly parse: (query: string) => Promise<Node>) {}

  /** The query may come from another repository, so it is checked each time. */
  async define(name: string, { schema, reader, at }: NamedTable): Promise<void> {
    const view = schema.view as ViewQuery;
    const references = findReferences(await this.parse(view.query));
    checkViewQuery(view.query, references);
    const known = new Set(view.reads.map(({ as }) => foldName(as)));
    const stray = references.tables.find((node) => node.schema_name || !known.has(foldName(node.table_name ?? "")));
    if (stray)
      throw new CoppiceError(
        "CORRUPT",
        `the view ${show(schema.name)} reads ${show(stray.table_name)} without declaring it; create it again`,
      );
    const tables = await Reads.tableSetOf(reader, at);
    const relations = new Map<string, string>();
    for (const input of view.reads)
      relations.set(input.name, await this.#relationOf({ schema: tables.get(input.name).visible, reader, at }));
    const columns = schema.columns.map((column) => quoteName(column.name));
    this.definitions.push(
      `CREATE TEMP VIEW ${quoteName(name)} (${columns}) AS ${boundQuery(view, (input) => quoteName(relations.get(input) as string))}`,
    );
  }

  async #relationOf(table: NamedTable): Promise<string> {
    const name = `coppice_${table.schema.id}_${table.at.at ?? ""}`;
    if (this.#defined.has(name)) return name;
    this.#defined.add(name);
    if (table.schema.view) await this.define(name, table);
    else this.sources.set(name, tableSource(table));
    return name;
  }
}
