/** Reads a request of the SPARQL 1.1 Protocol. */
import type { IncomingMessage } from "node:http";
import { MIMEType } from "node:util";
import type { SparqlQueryOptions, SparqlUpdateOptions } from "../../api/rdf.js";
import { interruptible } from "../../base/waiting.js";
import { CoppiceError, show } from "../../errors.js";
import { revisionOf, VERSION_SCHEME } from "../../rdf/version-iris.js";
import { MAX_REQUEST_BYTES } from "../wire/limits.js";
import { HttpError } from "./failures.js";
import { refuseUpdateFromPage } from "./web-pages.js";

export const SPARQL_PATH = "/sparql";
const FORM = "application/x-www-form-urlencoded";
const KINDS: ReadonlyMap<string, string> = new Map([
  ["application/sparql-query", "query"],
  ["application/sparql-update", "update"],
]);
const PARAMETERS = {
  query: ["query", "default-graph-uri", "graph", "base", "at", "spreadsheet-safe"],
  update: ["update", "graph", "base", "branch", "message", "author", "date", "expected-head", "request-id"],
};
/** What common clients add for other servers. */
const IGNORED = ["format", "output", "results", "timeout", "infer", "queryLn", "_"];
const WAYS_OUT: ReadonlyMap<string, string> = new Map([
  ["named-graph-uri", "FROM NAMED in the query"],
  ["using-graph-uri", "USING in the update"],
  ["using-named-graph-uri", "USING NAMED in the update"],
]);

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

async function bodyOf(request: IncomingMessage, signal: AbortSignal): Promise<string> {
  const chunks: Buffer[] = [];
  const checkSize = (size: number): void => {
    if (size > MAX_REQUEST_BYTES)
      throw new HttpError(413, `a request may have ${MAX_REQUEST_BYTES} bytes; send less`, "LIMIT_EXCEEDED");
  };
  checkSize(Number(request.headers["content-length"]));
  let size = 0;
  for await (const chunk of interruptible<Buffer>(request.iterator({ destroyOnReturn: false }), [signal])) {
    size += chunk.length;
    checkSize(size);
    chunks.push(chunk);
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks));
  } catch {
    return refuse("the body is not valid UTF-8");
  }
}

async function parametersOf(request: IncomingMessage, signal: AbortSignal): Promise<Map<string, string>> {
  const [path = "", ...search] = (request.url ?? "").split("?");
  if (path !== SPARQL_PATH && path !== "/") throw new HttpError(404, `the SPARQL endpoint is at ${SPARQL_PATH}`);
  if (request.method !== "GET" && request.method !== "POST") throw new HttpError(405, "use GET or POST");
  const pairs = pairsIn(search.join("?"));
  if (request.method === "POST") {
    const [kind, body] = [KINDS.get(mediaTypeOf(request)), await bodyOf(request, signal)];
    for (const pair of kind ? [[kind, body] as Pair] : pairsIn(body)) pairs.push(pair);
  }
  const parameters = new Map<string, string>();
  for (const [name, value] of pairs) {
    // A form sends its empty fields too.
    if (IGNORED.includes(name) || (value === "" && name !== "update")) continue;
    if (parameters.has(name)) refuse(`the parameter ${show(name)} is given twice`);
    parameters.set(name, value);
  }
  return parameters;
}

function queryOptions(parameters: ReadonlyMap<string, string>): SparqlQueryOptions {
  const options = { graph: parameters.get("graph"), base: parameters.get("base"), at: parameters.get("at") };
  const iri = parameters.get("default-graph-uri");
  if (iri === undefined) return options;
  const option = iri.startsWith(VERSION_SCHEME) ? "at" : "graph";
  if (options[option] !== undefined) refuse(`give "default-graph-uri" or "${option}", not both`);
  return { ...options, [option]: option === "at" ? revisionOf(iri) : iri };
}

export async function readProtocolRequest(request: IncomingMessage, signal: AbortSignal): Promise<ProtocolRequest> {
  const parameters = await parametersOf(request, signal);
  const kind = parameters.has("update") ? "update" : "query";
  if (kind === "update") refuseUpdateFromPage(request.headers);
  if (kind === "update" && request.method !== "POST") throw new HttpError(405, "an update needs POST");
  const sparql = parameters.get(kind) ?? refuse('give the parameter "query" or "update"');
  for (const name of parameters.keys()) {
    if (!PARAMETERS[kind].includes(name))
      refuse(
        `this ${kind} cannot have the parameter ${show(name)}; use ${WAYS_OUT.get(name) ?? PARAMETERS[kind].join(", ")}`,
      );
  }
  if (kind === "query") {
    const isForSpreadsheet = (parameters.get("spreadsheet-safe") ?? "false") !== "false";
    return { kind, sparql, options: queryOptions(parameters), isForSpreadsheet };
  }
  const {
    update: _,
    "expected-head": expectedHead,
    "request-id": requestId,
    ...options
  } = Object.fromEntries(parameters);
  return { kind, sparql, options: { ...options, expectedHead, requestId } };
}
