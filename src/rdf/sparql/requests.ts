/** Runs a repository's SPARQL within its limits. */

import type {
  GraphWriteResult,
  SparqlOptions,
  SparqlQueryOptions,
  SparqlResult,
  SparqlUpdateOptions,
} from "../../api/rdf.js";
import { commitWork } from "../../calls/transactions.js";
import type { Turn } from "../../repo/admission.js";
import type { Snapshot } from "../../repo/commits/snapshot.js";
import type { FeatureHost } from "../../repo/features.js";
import { PROTOCOL_DATASET, type WithProtocolDataset } from "../protocol-dataset.js";
import { GraphWriter } from "../store/graph-writer.js";
import type { Evaluator, RequestOptions } from "./request-store.js";
import { StoredGraphs } from "./stored-graphs.js";

/** Only ending a process stops a regular expression, or keeps a join from filling the memory. */
async function evaluatorFor({ admission }: FeatureHost): Promise<Evaluator> {
  const { queryTimeoutMs, queryMemoryBytes } = admission.limits;
  if (queryTimeoutMs === undefined && queryMemoryBytes === undefined) return import("./evaluator.js");
  return (await import("./sparql-process.js")).evaluatorApart(queryMemoryBytes);
}

function requestOptions(options: SparqlOptions & WithProtocolDataset, commit: string): RequestOptions {
  const { graph, base, rangeOver, [PROTOCOL_DATASET]: protocol } = options;
  return { graph, base, rangeOver, protocol, commit };
}

function admit({ admission, closing }: FeatureHost, signal: AbortSignal | undefined): Promise<Turn> {
  return admission.admit("the SPARQL request", { signal, closing });
}

/** The turn ends with the items, also if they are left before the first. */
function during<Item>({ signal, leave }: Turn, source: AsyncIterable<Item>): AsyncIterableIterator<Item> {
  const items = source[Symbol.asyncIterator]();
  const iterator: AsyncIterableIterator<Item> = {
    [Symbol.asyncIterator]: () => iterator,
    async next() {
      try {
        signal.throwIfAborted();
        const item = await items.next();
        if (item.done) leave();
        return item;
      } catch (error) {
        leave();
        throw signal.reason ?? error;
      }
    },
    async return() {
      leave();
      return (await items.return?.()) ?? { done: true, value: undefined };
    },
  };
  return iterator;
}

export async function query(host: FeatureHost, sparql: string, options: SparqlQueryOptions): Promise<SparqlResult> {
  const [version] = (await host.checkout([options.at], host.checker(options))) as [Snapshot];
  const [commit, evaluator] = [version.commit.id, await evaluatorFor(host)];
  const turn = await admit(host, options.signal);
  try {
    const store = new StoredGraphs(host, commit, version, turn.signal);
    const answer = await evaluator.query(store, sparql, requestOptions(options, commit), turn.signal);
    if (answer.type === "solutions") return { commit, ...answer, solutions: during(turn, answer.solutions) };
    if (answer.type === "triples") return { commit, ...answer, triples: during(turn, answer.triples) };
    turn.leave();
    return { commit, ...answer };
  } catch (error) {
    turn.leave();
    throw turn.signal.reason ?? error;
  }
}

export async function update(
  host: FeatureHost,
  sparql: string,
  options: SparqlUpdateOptions,
): Promise<GraphWriteResult> {
  const evaluator = await evaluatorFor(host);
  let counts = { added: 0, removed: 0 };
  const result = await commitWork(host.repository, options, "SPARQL update", async (transaction) => {
    const { signal, leave } = await admit(host, options.signal);
    try {
      const [commit, writer] = [transaction.head, new GraphWriter(transaction, host.checker({ signal }))];
      const store = new StoredGraphs(host, commit, writer.now, signal, writer);
      await evaluator.update(store, sparql, requestOptions(options, commit), signal);
      counts = await writer.counts(true);
    } catch (error) {
      throw signal.reason ?? error;
    } finally {
      leave();
    }
  });
  return { ...result, ...counts };
}
