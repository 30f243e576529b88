/** Finds a graph in a version. */
import type { View } from "../../engine/view.js";
import type { CoppiceError } from "../../errors.js";
import type { Readable } from "../../repository/commits/snapshot.js";
import { findFeatureTable } from "../../repository/extensions.js";
import type { Table } from "../../schema/table.js";
import { graphsIn, tableOfGraph } from "../graph-tables.js";
import { unknownGraph } from "../options.js";
import { GRAPH_DEFINITION } from "./indexes.js";

export function findGraph(version: Readable, graph: string): Table | undefined {
  return findFeatureTable(version, tableOfGraph(graph), GRAPH_DEFINITION);
}

export function absentFrom(version: Readable, graph: string): CoppiceError {
  return unknownGraph(graph, graphsIn(version.tables.all));
}

export function viewOfGraph(version: Readable, graph: string): View {
  const table = findGraph(version, graph);
  if (!table) throw absentFrom(version, graph);
  return version.view(table);
}
