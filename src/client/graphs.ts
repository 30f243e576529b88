/** `Rdf` over gRPC. */

import type * as api from "../api/rdf.js";
import { RDF_CALLS } from "../api/rdf.js";
import type { BranchWriteOptions, Repository } from "../api/repository.js";
import { decodeInterval } from "../protocol/history-messages.js";
import { encodeCommitCall, required } from "../protocol/messages.js";
import { type Received, SERVICE, type Sent, toEnum } from "../protocol/protocol.js";
import { CheckedRdf, type GraphCalls, type GraphWrite, type PatternCall } from "../rdf/checked-rdf.js";
import type { OpenSource } from "../rdf/triple-source.js";
import { oneByOne } from "../util/paging.js";
import type { Connection } from "./connection.js";
import { send } from "./declared-calls.js";
import { sendAll } from "./request-stream.js";

function encodePattern({ graph, pattern, limit }: PatternCall<api.PatternOptions>): Sent<"TriplePattern"> {
  return { graph, subject: pattern[0], predicate: pattern[1], object: pattern[2], limit };
}

function decodeWrite({ result }: Received<"WriteGraphResponse">): api.GraphWriteResult {
  const { id, changed, added, removed } = required(result);
  return { id, changed, added: Number(added), removed: Number(removed) };
}

/** Yields the bytes to upload. Triples that are given as objects are sent as N-Triples. */
async function* piecesOf(source: OpenSource | undefined): AsyncGenerator<Uint8Array> {
  if (!source || "text" in source) return yield* source?.text ?? [];
  // The final line end keeps the server from mistaking a graph without triples for an empty file.
  for await (const triples of source.batches)
    yield Buffer.from(`${triples.map((terms) => `${terms.join(" ")} .`).join("\n")}\n`);
}

async function* writeRequests(
  { graph, isWhole, add, remove }: GraphWrite,
  options: api.GraphImportOptions,
): AsyncGenerator<Sent<"WriteGraphRequest">> {
  const [addText, removeText] = [add, remove].map((source) => {
    const { format, name } = source && "text" in source ? source : ({ format: "n-triples", name: undefined } as const);
    return source && { format: toEnum("GRAPH_FORMAT", format), name };
  });
  const texts = { add: addText, remove: removeText };
  yield { start: { graph, whole: isWhole, ...texts, base: options.base, ...encodeCommitCall(options) } };
  for await (const piece of piecesOf(remove)) yield { remove: piece };
  for await (const piece of piecesOf(add)) yield { add: piece };
  yield { finish: true };
}

class RemoteGraphs implements GraphCalls {
  constructor(private readonly connection: Connection) {}

  async write(write: GraphWrite, options: api.GraphImportOptions): Promise<api.GraphWriteResult> {
    return decodeWrite(
      await sendAll(this.connection, SERVICE.WriteGraph, writeRequests(write, options), options.signal),
    );
  }

  drop(graph: string, options: BranchWriteOptions): ReturnType<GraphCalls["drop"]> {
    return send(this.connection, RDF_CALLS.drop, graph, options);
  }

  async *match(call: PatternCall<api.MatchOptions>): AsyncGenerator<api.Triple[]> {
    const request = { pattern: encodePattern(call), at: call.at };
    for await (const { triples } of this.connection.stream(SERVICE.MatchTriples, request, call.signal)) yield triples;
  }

  async count(call: PatternCall<api.MatchOptions>): Promise<number> {
    const request = { pattern: encodePattern(call), at: call.at };
    return Number((await this.connection.unary(SERVICE.CountTriples, request, { signal: call.signal })).count);
  }

  async *diff(call: PatternCall<api.TripleDiffOptions>): AsyncGenerator<api.TripleChange[]> {
    const only = toEnum("ONLY", call.op ?? "unspecified");
    const request = { pattern: encodePattern(call), fromRevision: call.from, toRevision: call.to, only };
    for await (const { changes } of this.connection.stream(SERVICE.DiffTriples, request, call.signal))
      yield changes.map(({ op, triple }) => ({ op: op === "OP_ADDED" ? "added" : "removed", ...required(triple) }));
  }

  async *versions(call: PatternCall<api.TripleVersionOptions>): AsyncGenerator<api.VersionedTriple[]> {
    const request = { pattern: encodePattern(call), at: [...new Set(call.at)] };
    for await (const { triples } of this.connection.stream(SERVICE.TripleVersions, request, call.signal)) {
      yield triples.map(({ triple, versions }) => ({
        ...required(triple),
        versions: versions.map((place) => required(request.at[place])),
      }));
    }
  }

  async *history(call: PatternCall<api.TripleHistoryOptions>): AsyncGenerator<api.TripleHistory[]> {
    const request = { pattern: encodePattern(call), timeline: { at: call.at, since: call.since } };
    for await (const { triples } of this.connection.stream(SERVICE.TripleHistory, request, call.signal))
      yield triples.map(({ triple, intervals }) => ({ ...required(triple), intervals: intervals.map(decodeInterval) }));
  }

  async query(sparql: string, options: api.SparqlQueryOptions): Promise<api.SparqlResult> {
    const { graph, base, rangeOver, at, signal } = options;
    const responses = this.connection.stream(SERVICE.SparqlQuery, { sparql, graph, base, rangeOver, at }, signal);
    const first = await responses.next();
    const { commit, form, variables, value } = required(first.done ? undefined : first.value.header);
    function itemsOf<Item>(read: (response: Received<"SparqlQueryResponse">) => Item[]): AsyncIterable<Item> {
      async function* batches(): AsyncGenerator<Item[]> {
        for await (const response of responses) yield read(response);
      }
      return oneByOne(batches, () => responses.return(undefined));
    }
    if (form === "FORM_TRIPLES") return { commit, type: "triples", triples: itemsOf(({ triples }) => triples) };
    if (form === "FORM_BOOLEAN") {
      await responses.next();
      return { commit, type: "boolean", value };
    }
    const solutionOf = ({ terms }: { terms: string[] }): api.Solution =>
      Object.fromEntries(variables.flatMap((name, i) => (terms[i] ? [[name, terms[i]]] : [])));
    return { commit, type: "solutions", variables, solutions: itemsOf(({ solutions }) => solutions.map(solutionOf)) };
  }

  update(sparql: string, options: api.SparqlUpdateOptions): Promise<api.GraphWriteResult> {
    return send(this.connection, RDF_CALLS.update, sparql, options);
  }
}

export function remoteRdf(repository: Repository, connection: Connection): api.Rdf {
  return new CheckedRdf(repository, new RemoteGraphs(connection));
}
