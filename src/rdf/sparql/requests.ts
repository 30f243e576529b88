/** Runs a repository's SPARQL within its limits. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type {
  GraphWriteResult,
  SparqlOptions,
  SparqlQueryOptions,
  SparqlResult,
  SparqlUpdateOptions,
} from "../../api/rdf.js";
import type { Transaction } from "../../api/repository.js";
import type { AdmittedQuery } from "../../repository/admission/admission.js";
import { transactAdmitted } from "../../repository/admission/admitted-writes.js";
import { holdResult } from "../../repository/admission/held-result.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import type { FeatureHost } from "../../repository/features.js";
import { PROTOCOL_DATASET, type WithProtocolDataset } from "../protocol-dataset.js";
import { GraphWriter } from "../store/graph-writer.js";
import type { Evaluator, RequestOptions } from "./request-store.js";
import { StoredGraphs } from "./stored-graphs.js";

const WHAT = "the SPARQL request";

/**
 * With a time or memory limit, SPARQL runs in a child process. Only killing a process can stop a runaway regular
 * expression or join.
 */
async function evaluatorFor({ admission }: FeatureHost): Promise<Evaluator> {
  const { queryTimeoutMs, queryMemoryBytes } = admission.limits;
  if (queryTimeoutMs === undefined && queryMemoryBytes === undefined) return import("./evaluator.js");
  return (await import("./process/parent.js")).childProcessEvaluator(queryMemoryBytes);
}

function requestOptions(options: SparqlOptions & WithProtocolDataset, commit: string): RequestOptions {
  const { graph, base, rangeOver, [PROTOCOL_DATASET]: protocol } = options;
  return { graph, base, rangeOver, protocol, commit };
}

export async function query(host: FeatureHost, sparql: string, options: SparqlQueryOptions): Promise<SparqlResult> {
  const [version] = (await host.checkout([options.at], host.checker(options))) as [Snapshot];
  const [commit, evaluator] = [version.commit.id, await evaluatorFor(host)];
  const slot = await host.admission.admit(WHAT, { signal: options.signal, closing: host.closing });
  try {
    const store = new StoredGraphs(host, commit, version, slot.signal);
    const answer = await evaluator.query(store, sparql, requestOptions(options, commit), slot.signal);
    if (answer.type === "solutions") return { commit, ...answer, solutions: holdResult(slot, answer.solutions) };
    if (answer.type === "triples") return { commit, ...answer, triples: holdResult(slot, answer.triples) };
    slot.leave();
    return { commit, ...answer };
  } catch (error) {
    slot.leave();
    throw slot.signal.reason ?? error;
  }
}

export async function update(
  host: FeatureHost,
  sparql: string,
  options: SparqlUpdateOptions,
): Promise<GraphWriteResult> {
  const evaluator = await evaluatorFor(host);
  let counts = { added: 0, removed: 0 };
  async function work(transaction: Transaction, { signal }: AdmittedQuery): Promise<void> {
    try {
      const [commit, writer] = [transaction.head, new GraphWriter(transaction, host.checker({ signal }))];
      const store = new StoredGraphs(host, commit, writer.now, signal, writer);
      await evaluator.update(store, sparql, requestOptions(options, commit), signal);
      counts = await writer.counts(true);
    } catch (error) {
      throw signal.reason ?? error;
    }
  }
  const { branch = DEFAULT_BRANCH, message = "SPARQL update", author, date } = options;
  const { expectedHead, lockTimeoutMs, requestId, signal } = options;
  const settings = { message, author, date, expectedHead, lockTimeoutMs, requestId, signal };
  const result = await transactAdmitted(host, WHAT, branch, work, settings);
  return { ...result, ...counts };
}
