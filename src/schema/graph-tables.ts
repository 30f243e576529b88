/** The names of the tables that hold RDF graphs. They are here so that merges and diffs know them without `src/rdf`. */

/** The dictionary that all graphs share. Its rows are never removed. */
export const TERMS_TABLE = "rdf-terms";
const GRAPH_PREFIX = "rdf:";
export const POSITIONS = ["subject", "predicate", "object"] as const;
/** One in each of a graph's indexes. */
export const ROWS_PER_TRIPLE = 3;

export function tableOfGraph(graph: string): string {
  return GRAPH_PREFIX + graph;
}

export function graphOfTable(table: string): string | undefined {
  return table.startsWith(GRAPH_PREFIX) ? table.slice(GRAPH_PREFIX.length) : undefined;
}

export function graphsIn(tables: readonly { readonly name: string }[]): string[] {
  return tables.flatMap(({ name }) => graphOfTable(name) ?? []);
}
