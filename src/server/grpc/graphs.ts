/** Answers the calls on RDF graphs. */

import type { GraphFormat, PatternOptions, Solution, SparqlRange, Triple, TripleText } from "../../api/rdf.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { encodeInterval, INTERVAL_BYTES } from "../../protocol/history-messages.js";
import { decodeCommitCall, decodeLimit } from "../../protocol/messages.js";
import { chosenIfSet, type Received, type Sent, toEnum } from "../../protocol/protocol.js";
import { textBytes } from "../../protocol/values.js";
import type { RequestStream } from "./calls.js";
import { inPages } from "./pages.js";
import { commitIds, pinVersions } from "./pinning.js";
import { Upload } from "./upload.js";

const PLACE_BYTES = 4;

const tripleBytes = ({ subject, predicate, object }: Triple): number => textBytes([subject, predicate, object]);

export function decodeGraphFormat(format: string): GraphFormat | undefined {
  return chosenIfSet("format", "GRAPH_FORMAT", ["turtle", "n-triples"], format);
}

function decodePattern(given: Received<"TriplePattern"> | null, signal: AbortSignal): [graph: string, PatternOptions] {
  if (!given) throw new CoppiceError("INVALID_ARGUMENT", 'the request needs a "pattern"');
  const { graph, subject, predicate, object, limit } = given;
  return [graph, { subject, predicate, object, limit: decodeLimit(limit), signal }];
}

export async function* write(
  { rdf }: Repository,
  call: RequestStream,
  signal: AbortSignal,
  timeoutMs: number,
): AsyncGenerator<Sent<"WriteGraphResponse">> {
  const order = '"start", with "add" or "remove" set; the pieces to remove; those to add; and "finish"';
  const upload = new Upload<Received<"WriteGraphRequest">>(call, signal, timeoutMs, order);
  try {
    const start = await upload.start();
    const [add, remove] = (["add", "remove"] as const).map((field): TripleText | undefined => {
      const given = start[field];
      const format = given && (decodeGraphFormat(given.format) ?? "turtle");
      return format
        ? { text: upload.pieces(field, field === "add" || !start.add), format, name: given.name }
        : undefined;
    });
    const options = { ...decodeCommitCall(start, signal), base: start.base };
    if (!start.whole) return yield { result: await rdf.change(start.graph, { add, remove }, options) };
    if (remove) throw new CoppiceError("INVALID_ARGUMENT", '"whole" replaces the graph, so "remove" must be unset');
    yield { result: await rdf.import(start.graph, add ?? upload.refuse(), options) };
  } finally {
    upload.close();
  }
}

export async function* match(
  repository: Repository,
  request: Received<"MatchTriplesRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"MatchTriplesResponse">> {
  const [graph, pattern] = decodePattern(request.pattern, signal);
  const { id: at } = await repository.resolve(request.at);
  const found = repository.rdf.match(graph, { ...pattern, at });
  yield* inPages({ commit: at }, found, tripleBytes, (triples) => ({ triples }));
}

export async function count(
  repository: Repository,
  request: Received<"CountTriplesRequest">,
  signal: AbortSignal,
): Promise<Sent<"CountTriplesResponse">> {
  const [graph, pattern] = decodePattern(request.pattern, signal);
  const { id: at } = await repository.resolve(request.at);
  return { commit: at, count: await repository.rdf.count(graph, { ...pattern, at }) };
}

export async function* diff(
  repository: Repository,
  request: Received<"DiffTriplesRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"DiffTriplesResponse">> {
  const [graph, pattern] = decodePattern(request.pattern, signal);
  const only = chosenIfSet("only", "ONLY", ["added", "removed"], request.only);
  const [from, to] = await commitIds(repository, request.fromRevision, request.toRevision);
  const found = repository.rdf.diff(graph, { ...pattern, from, to, op: only });
  yield* inPages({ fromCommit: from, toCommit: to }, found, tripleBytes, (page) => ({
    changes: page.map((triple) => ({ triple, op: toEnum("OP", triple.op) })),
  }));
}

export async function* versions(
  repository: Repository,
  request: Received<"TripleVersionsRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"TripleVersionsResponse">> {
  const [graph, pattern] = decodePattern(request.pattern, signal);
  const commits = (await pinVersions(repository, { at: request.at })).map(({ commit }) => commit);
  const known = new WeakMap<readonly string[], number[]>();
  const placesOf = (holders: readonly string[]): number[] => {
    if (!known.has(holders)) {
      const held = new Set(holders);
      known.set(
        holders,
        [...commits.keys()].filter((place) => held.has(commits[place] as string)),
      );
    }
    return known.get(holders) as number[];
  };
  yield* inPages(
    { commits },
    repository.rdf.versions(graph, { ...pattern, at: commits }),
    (triple) => tripleBytes(triple) + PLACE_BYTES * placesOf(triple.versions).length,
    (page) => ({ triples: page.map((triple) => ({ triple, versions: placesOf(triple.versions) })) }),
  );
}

export async function* history(
  repository: Repository,
  request: Received<"TripleHistoryRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"TripleHistoryResponse">> {
  const [graph, pattern] = decodePattern(request.pattern, signal);
  const { id: at } = await repository.resolve(request.timeline?.at);
  yield* inPages(
    { commit: at },
    repository.rdf.history(graph, { ...pattern, at, since: request.timeline?.since }),
    (triple) => tripleBytes(triple) + INTERVAL_BYTES * triple.intervals.length,
    (page) => ({ triples: page.map((triple) => ({ triple, intervals: triple.intervals.map(encodeInterval) })) }),
  );
}

export async function* query(
  { rdf }: Repository,
  request: Received<"SparqlQueryRequest">,
  signal: AbortSignal,
): AsyncGenerator<Sent<"SparqlQueryResponse">> {
  const { sparql, graph, base, at } = request;
  // The library checks this value.
  const rangeOver = request.rangeOver as SparqlRange | undefined;
  const result = await rdf.query(sparql, { graph, base, rangeOver, at, signal });
  const header = { commit: result.commit, form: toEnum("FORM", result.type) };
  if (result.type === "boolean") return yield { header: { ...header, value: result.value } };
  if (result.type === "triples") return yield* inPages(header, result.triples, tripleBytes, (triples) => ({ triples }));
  const variables = [...result.variables];
  const termsOf = (solution: Solution): string[] => variables.map((name) => solution[name] ?? "");
  yield* inPages(
    { ...header, variables },
    result.solutions,
    (solution) => PLACE_BYTES + textBytes(termsOf(solution)),
    (page) => ({ solutions: page.map((solution) => ({ terms: termsOf(solution) })) }),
  );
}
