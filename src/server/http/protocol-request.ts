/** Reads a request of the SPARQL 1.1 Protocol. */
import type { IncomingMessage } from "node:http";
import { MIMEType } from "node:util";
import type { SparqlOptions, SparqlQueryOptions, SparqlRange, SparqlUpdateOptions } from "../../api/rdf.js";
import { CoppiceError, show } from "../../errors.js";
import { MAX_REQUEST_BYTES, SMALL_REQUEST_BYTES } from "../../protocol/limits.js";
import { storedSpelling } from "../../rdf/input-terms.js";
import { PROTOCOL_DATASET, type ProtocolDataset, type WithProtocolDataset } from "../../rdf/protocol-dataset.js";
import { revisionOf, VERSION_SCHEME } from "../../rdf/version-iris.js";
import { interruptible } from "../../util/waiting.js";
import type { MemoryAccount } from "../memory-budget.js";
import { HttpError } from "./failures.js";
import { refuseUpdateFromPage } from "./web-pages.js";

export const SPARQL_PATH = "/sparql";
/** The same endpoint with `range-over=graphs`, for clients that take only an address. */
const GRAPHS_PATH = `${SPARQL_PATH}/graphs`;
const FORM = "application/x-www-form-urlencoded";
const KINDS: ReadonlyMap<string, string> = new Map([
  ["application/sparql-query", "query"],
  ["application/sparql-update", "update"],
]);
/** The parameters that give the default graph, and those that list the named graphs, which may be repeated. */
const DEFAULT_GRAPH = { query: "default-graph-uri", update: "using-graph-uri" };
const NAMED_GRAPH = { query: "named-graph-uri", update: "using-named-graph-uri" };
const PARAMETERS = {
  query: ["query", DEFAULT_GRAPH.query, NAMED_GRAPH.query, "graph", "base", "range-over", "at", "spreadsheet-safe"],
  update: [
    ...["update", DEFAULT_GRAPH.update, NAMED_GRAPH.update, "graph", "base", "range-over"],
    ...["branch", "message", "author", "date", "expected-head", "request-id"],
  ],
};
/** Parameters that common clients add for other servers. */
const IGNORED = ["format", "output", "results", "timeout", "infer", "queryLn", "_"];

export type ProtocolRequest = { readonly sparql: string } & (
  | { readonly kind: "query"; readonly options: SparqlQueryOptions; readonly isForSpreadsheet: boolean }
  | { readonly kind: "update"; readonly options: SparqlUpdateOptions }
);

type Pair = [name: string, value: string];

function refuse(problem: string): never {
  throw new CoppiceError("INVALID_ARGUMENT", problem);
}

/** `URLSearchParams` would put U+FFFD in place of what is not UTF-8, and an update would store that. */
function pairsIn(encoded: string): Pair[] {
  try {
    return encoded.split("&").flatMap((pair) => {
      const [name = "", ...value] = pair.replaceAll("+", " ").split("=");
      return pair ? [[decodeURIComponent(name), decodeURIComponent(value.join("="))] as Pair] : [];
    });
  } catch {
    return refuse("the parameters are not percent-encoded UTF-8");
  }
}

function mediaTypeOf({ headers }: IncomingMessage): string {
  const given = headers["content-type"] ?? "";
  let type: MIMEType | undefined;
  try {
    type = new MIMEType(given);
  } catch {
    // It is refused below.
  }
  const isPlainUtf8 = /^utf-?8$/i.test(type?.params.get("charset") ?? "utf-8") && !headers["content-encoding"];
  if (type && isPlainUtf8 && (type.essence === FORM || KINDS.has(type.essence))) return type.essence;
  throw new HttpError(
    415,
    `send ${[...KINDS.keys(), FORM].join(" or ")}, as uncompressed UTF-8, and not ${show(given)}`,
  );
}

/** A body is held as chunks, as one buffer, and as text. */
const BODY_WEIGHT = 3;

async function bodyOf(request: IncomingMessage, signal: AbortSignal, memory: MemoryAccount): Promise<string> {
  const chunks: Buffer[] = [];
  const checkSize = (size: number): void => {
    if (size > MAX_REQUEST_BYTES)
      throw new HttpError(413, `a request may have at most ${MAX_REQUEST_BYTES} bytes; send less`, "LIMIT_EXCEEDED");
  };
  let [size, reservedSize] = [0, 0];
  const makeRoom = async (total: number): Promise<void> => {
    checkSize(total);
    if (total <= reservedSize) return;
    await memory.reserve((total - reservedSize) * BODY_WEIGHT, total <= SMALL_REQUEST_BYTES ? "small" : "large");
    reservedSize = total;
  };
  await makeRoom(Number(request.headers["content-length"] ?? 0));
  for await (const chunk of interruptible<Buffer>(request.iterator({ destroyOnReturn: false }), [signal])) {
    size += chunk.length;
    await makeRoom(size);
    chunks.push(chunk);
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks));
  } catch {
    return refuse("the body is not valid UTF-8");
  }
}

async function parametersOf(
  request: IncomingMessage,
  search: string,
  signal: AbortSignal,
  memory: MemoryAccount,
): Promise<URLSearchParams> {
  if (request.method !== "GET" && request.method !== "POST") throw new HttpError(405, "use GET or POST");
  const pairs = pairsIn(search);
  if (request.method === "POST") {
    const [kind, body] = [KINDS.get(mediaTypeOf(request)), await bodyOf(request, signal, memory)];
    for (const pair of kind ? [[kind, body] as Pair] : pairsIn(body)) pairs.push(pair);
  }
  // A form sends its empty fields too.
  const given = pairs.filter(([name, value]) => !IGNORED.includes(name) && (value !== "" || name === "update"));
  const seen = new Set<string>();
  for (const [name] of given) {
    if (seen.has(name) && !Object.values(NAMED_GRAPH).includes(name)) {
      const reason = Object.values(DEFAULT_GRAPH).includes(name)
        ? "; the default graph cannot be a merge of several"
        : "";
      refuse(`the parameter ${show(name)} is given twice${reason}`);
    }
    seen.add(name);
  }
  return new URLSearchParams(given);
}

function rangeOf(given: string | null, path: string): SparqlRange | undefined {
  if (given !== null && given !== "versions" && given !== "graphs")
    refuse(`the parameter "range-over" must be "versions" or "graphs", not ${show(given)}`);
  return given ?? (path === GRAPHS_PATH ? "graphs" : undefined);
}

function datasetOf(parameters: URLSearchParams, kind: ProtocolRequest["kind"]): ProtocolDataset {
  // A query's default graph may also be given by a name that is no IRI.
  for (const name of [NAMED_GRAPH[kind], DEFAULT_GRAPH.update]) {
    const wrong = parameters.getAll(name).find((value) => !storedSpelling({ termType: "NamedNode", value }));
    if (wrong !== undefined) refuse(`the parameter ${show(name)} must be an absolute IRI, not ${show(wrong)}`);
  }
  const defaultGraph = parameters.get(DEFAULT_GRAPH[kind]) ?? undefined;
  return { defaultGraph, namedGraphs: parameters.getAll(NAMED_GRAPH[kind]) };
}

/** `default-graph-uri` stands in for `at` if it names a version, and otherwise for `graph`. */
function revisionIn(parameters: URLSearchParams): string | undefined {
  const iri = parameters.get(DEFAULT_GRAPH.query);
  const other = iri?.startsWith(VERSION_SCHEME) ? "at" : "graph";
  if (iri !== null && parameters.has(other)) refuse(`give "${DEFAULT_GRAPH.query}" or "${other}", not both`);
  return iri !== null && other === "at" ? revisionOf(iri) : (parameters.get("at") ?? undefined);
}

export async function readProtocolRequest(
  request: IncomingMessage,
  signal: AbortSignal,
  memory: MemoryAccount,
): Promise<ProtocolRequest> {
  const [path = "", ...search] = (request.url ?? "").split("?");
  if (![SPARQL_PATH, GRAPHS_PATH, "/"].includes(path))
    throw new HttpError(404, `the SPARQL endpoint is at ${SPARQL_PATH}`);
  const parameters = await parametersOf(request, search.join("?"), signal, memory);
  const kind = parameters.has("update") ? "update" : "query";
  if (kind === "update") refuseUpdateFromPage(request.headers);
  if (kind === "update" && request.method !== "POST") throw new HttpError(405, "an update needs POST");
  const sparql = parameters.get(kind) ?? refuse('give the parameter "query" or "update"');
  for (const name of parameters.keys()) {
    if (!PARAMETERS[kind].includes(name))
      refuse(`this ${kind} cannot have the parameter ${show(name)}; use ${PARAMETERS[kind].join(", ")}`);
  }
  const given = Object.fromEntries(parameters);
  const shared: SparqlOptions & WithProtocolDataset = {
    graph: given.graph,
    base: given.base,
    rangeOver: rangeOf(parameters.get("range-over"), path),
    [PROTOCOL_DATASET]: datasetOf(parameters, kind),
  };
  if (kind === "query") {
    const isForSpreadsheet = (given["spreadsheet-safe"] ?? "false") !== "false";
    return { kind, sparql, options: { ...shared, at: revisionIn(parameters) }, isForSpreadsheet };
  }
  const { branch, message, author, date, "expected-head": expectedHead, "request-id": requestId } = given;
  return { kind, sparql, options: { ...shared, branch, message, author, date, expectedHead, requestId } };
}
