/** The calls that commit to a graph. */

import { basename } from "node:path";
import { commitWork } from "../../api/operations/transactions.js";
import type { GraphImportOptions, GraphWriteResult } from "../../api/rdf.js";
import type { BranchWriteOptions, CommitResult } from "../../api/repository.js";
import { type FeatureHost, untilStopped } from "../../repository/features.js";
import type { GraphWrite } from "../checked-rdf.js";
import type { Terms } from "../terms.js";
import type { OpenSource } from "../triple-source.js";
import { GraphWriter } from "./graph-writer.js";
import type { Remainder } from "./remainder.js";
import { triplesOfText } from "./text-triples.js";

function messageOf({ graph, isWhole, add }: GraphWrite): string {
  const name = add && "name" in add ? add.name : undefined;
  if (!isWhole) return `Change ${graph}`;
  return name === undefined ? `Replace ${graph}` : `Import ${basename(name)} into ${graph}`;
}

export async function writeGraph(
  host: FeatureHost,
  write: GraphWrite,
  options: GraphImportOptions,
): Promise<GraphWriteResult> {
  const { graph, isWhole, add, remove } = write;
  const read = (source: OpenSource, remainder?: Remainder): AsyncIterable<readonly Terms[]> =>
    "text" in source
      ? triplesOfText({ ...source, text: untilStopped(host, options, source.text) }, options.base, remainder)
      : untilStopped(host, options, source.batches);
  let counts = { added: 0, removed: 0 };
  const result = await commitWork(host.repository, options, messageOf(write), async (transaction) => {
    const writer = new GraphWriter(transaction, host.checker(options));
    if (add) await writer.createIfAbsent(graph);
    if (!isWhole) await writer.remove(graph, remove ? read(remove) : []);
    if (add) await (isWhole ? writer.replace(graph, (rest) => read(add, rest)) : writer.add(graph, read(add)));
    counts = await writer.counts(!isWhole);
  });
  return { ...result, ...counts };
}

export function dropGraph(host: FeatureHost, graph: string, options: BranchWriteOptions): Promise<CommitResult> {
  return commitWork(host.repository, options, `Drop ${graph}`, (transaction) =>
    new GraphWriter(transaction, host.checker(options)).drop(graph),
  );
}
