/** Names the tables that hold RDF graphs, and reserves them in the repository. */

import type { TableExtension } from "../repository/extensions.js";

/** The dictionary that all graphs share. Its rows are never removed. */
export const TERMS_TABLE = "rdf-terms";
const GRAPH_PREFIX = "rdf:";
export const POSITIONS = ["subject", "predicate", "object"] as const;
/** A triple has one row in each of its graph's three indexes. */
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

export const RDF_EXTENSION: TableExtension = {
  description: "RDF graphs",
  namespace: "rdf",
  owns: (tableName) => tableName === TERMS_TABLE || graphOfTable(tableName) !== undefined,
  // A cherry-picked triple may use a term that an earlier commit added, and a reverted commit may have added a term that
  // later triples use. So the terms of both sides must stay.
  mergeDriver: ({ name }) => (name === TERMS_TABLE ? { isAppendOnly: true } : undefined),
};
