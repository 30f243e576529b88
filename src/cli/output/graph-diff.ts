/** Shows an RDF graph in `diff` as a table of triples, in place of its ids and the dictionary. */

import type { DiffOptions, DiffRow, DiffStat, Repository } from "../../api/repository.js";
import { graphOfTable, POSITIONS, ROWS_PER_TRIPLE, TERMS_TABLE } from "../../rdf/graph-tables.js";
import type { TableSchema } from "../../schema/types.js";

/** The table of RDF terms is shown only if the user names it. */
export function isShown(name: string, asked: string | undefined): boolean {
  return name !== TERMS_TABLE || name === asked;
}

export function inTriples(stat: DiffStat): DiffStat {
  if (graphOfTable(stat.table) === undefined) return stat;
  return { ...stat, added: stat.added / ROWS_PER_TRIPLE, removed: stat.removed / ROWS_PER_TRIPLE };
}

export function tableOfTriples({ id, name }: TableSchema): TableSchema {
  const columns = POSITIONS.map(
    (position) => ({ id: position, name: position, type: "text", nullable: false }) as const,
  );
  return { id, name, columns, key: POSITIONS };
}

export async function* tripleRows(
  repository: Repository,
  graph: string,
  options: DiffOptions,
): AsyncGenerator<DiffRow> {
  for await (const { op, ...key } of repository.rdf.diff(graph, options)) {
    yield { op, key, before: op === "removed" ? key : null, after: op === "added" ? key : null, fields: [] };
  }
}
