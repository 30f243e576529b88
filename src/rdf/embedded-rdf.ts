/** `Rdf`, inside the process that has the repository open. */

import type { Rdf } from "../api/rdf.js";
import type { FeatureHost } from "../repository/features.js";
import { CheckedRdf } from "./checked-rdf.js";
import { countMatches, diffMatches, historyOfMatches, matches, versionsOfMatches } from "./store/queries.js";
import { dropGraph, writeGraph } from "./store/writes.js";

export function embeddedRdf(host: FeatureHost): Rdf {
  return new CheckedRdf(host.repository, {
    write: (write, options) => writeGraph(host, write, options),
    drop: (graph, options) => dropGraph(host, graph, options),
    match: (call) => matches(host, call),
    count: (call) => countMatches(host, call),
    diff: (call) => diffMatches(host, call),
    versions: (call) => versionsOfMatches(host, call),
    history: (call) => historyOfMatches(host, call),
    query: async (sparql, options) => (await import("./sparql/requests.js")).query(host, sparql, options),
    update: async (sparql, options) => (await import("./sparql/requests.js")).update(host, sparql, options),
  });
}
