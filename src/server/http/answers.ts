/** Runs a request of the SPARQL 1.1 Protocol, and sends its result. */
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import Negotiator from "negotiator";
import type { SparqlResult } from "../../api/rdf.js";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { COMMIT_TRAILER } from "../../protocol/status.js";
import { NotInFormatError } from "../../rdf/graph-formats.js";
import { mediaTypesFor, resultText } from "../../rdf/result-formats.js";
import { pages } from "../../util/paging.js";
import { untilAborted, waitAtMost } from "../../util/waiting.js";
import { HttpError } from "./failures.js";
import type { ProtocolRequest } from "./protocol-request.js";

/** This much of a result is buffered, so that a query that fails early still gets an error status. */
const PIECE_CHARACTERS = 256 << 10;
/** The parameters that a client may add to a media type in `Accept`. */
const PARAMETERS = "charset=utf-8; header=present";
const SOLUTION_TYPES = ["application/sparql-results+json", "application/sparql-results+xml"];

interface Limits {
  readonly signal: AbortSignal;
  readonly idleTimeoutMs: number;
}

/** The types that the client accepts for a result, the preferred one first. */
function acceptedTypes(result: SparqlResult, { req }: ServerResponse): string[] {
  const among = (types: readonly string[]): string[] =>
    new Negotiator(req)
      .mediaTypes(types.map((type) => `${type}; ${PARAMETERS}`))
      .map((type) => type.split(";")[0] as string);
  const offered = mediaTypesFor(result);
  const accepted = among(offered);
  if (accepted.length > 0) return accepted;
  // rdflib sends the `Accept` header for solutions whatever the query's form is, and can then read a graph only as
  // RDF/XML.
  if (result.type === "triples" && among(SOLUTION_TYPES).length > 0) return ["application/rdf+xml"];
  throw new HttpError(406, `this result can be sent as ${offered.join(" or ")}`);
}

async function send(
  text: AsyncIterable<string>,
  headers: OutgoingHttpHeaders,
  response: ServerResponse,
  { signal, idleTimeoutMs }: Limits,
): Promise<void> {
  for await (const piece of pages(text, PIECE_CHARACTERS, ({ length }) => length)) {
    if (!response.headersSent) response.writeHead(200, headers);
    const sent = new Promise((resolve) => response.write(piece.join(""), resolve));
    if (!(await untilAborted(waitAtMost(idleTimeoutMs, untilAborted(sent, signal)), signal)))
      throw new CoppiceError("LIMIT_EXCEEDED", "the client stalled");
  }
  if (!response.headersSent) response.writeHead(200, headers);
  response.end();
}

export async function answer(
  { rdf }: Repository,
  request: ProtocolRequest,
  response: ServerResponse,
  limits: Limits,
): Promise<void> {
  const { signal } = limits;
  if (request.kind === "update") {
    const result = await rdf.update(request.sparql, { ...request.options, signal });
    response.writeHead(200, { "content-type": "application/json", [COMMIT_TRAILER]: result.id });
    response.end(`${JSON.stringify(result)}\n`);
    return;
  }
  // If a format cannot hold the result and nothing has been sent, the query runs again for the client's next choice.
  for (let choice = 0; ; choice++) {
    const result = await rdf.query(request.sparql, { ...request.options, signal });
    const types = acceptedTypes(result, response);
    const type = types[choice] as string;
    const headers = { "content-type": `${type}; charset=utf-8`, vary: "accept", [COMMIT_TRAILER]: result.commit };
    try {
      return await send(resultText(result, type, request.isForSpreadsheet), headers, response, limits);
    } catch (error) {
      if (!(error instanceof NotInFormatError) || response.headersSent || choice + 1 === types.length) throw error;
    }
  }
}
