/** Runs a request of the SPARQL 1.1 Protocol, and sends its result. */
import type { ServerResponse } from "node:http";
import Negotiator from "negotiator";
import type { Repository } from "../../api/repository.js";
import { pages } from "../../base/paging.js";
import { untilAborted, waitAtMost } from "../../base/waiting.js";
import { CoppiceError } from "../../errors.js";
import { mediaTypesFor, resultText } from "../../rdf/result-formats.js";
import { COMMIT_TRAILER } from "../wire/status.js";
import { HttpError } from "./failures.js";
import type { ProtocolRequest } from "./protocol-request.js";

/** A query that fails within so much of its result still gets a status that says so. */
const PIECE_CHARACTERS = 256 << 10;
/** Those that a client may ask for with a type. */
const PARAMETERS = "charset=utf-8; header=present";

export async function answer(
  { rdf }: Repository,
  request: ProtocolRequest,
  response: ServerResponse,
  { signal, idleTimeoutMs }: { signal: AbortSignal; idleTimeoutMs: number },
): Promise<void> {
  if (request.kind === "update") {
    const result = await rdf.update(request.sparql, { ...request.options, signal });
    response.writeHead(200, { "content-type": "application/json", [COMMIT_TRAILER]: result.id });
    response.end(`${JSON.stringify(result)}\n`);
    return;
  }
  const result = await rdf.query(request.sparql, { ...request.options, signal });
  const offered = mediaTypesFor(result);
  const mediaType = new Negotiator(response.req)
    .mediaType(offered.map((type) => `${type}; ${PARAMETERS}`))
    ?.split(";")[0];
  if (!mediaType) throw new HttpError(406, `this result can be sent as ${offered.join(" or ")}`);
  const headers = { "content-type": `${mediaType}; charset=utf-8`, vary: "accept", [COMMIT_TRAILER]: result.commit };
  const text = resultText(result, mediaType, request.isForSpreadsheet);
  for await (const piece of pages(text, PIECE_CHARACTERS, ({ length }) => length)) {
    if (!response.headersSent) response.writeHead(200, headers);
    const sent = new Promise((resolve) => response.write(piece.join(""), resolve));
    if (!(await untilAborted(waitAtMost(idleTimeoutMs, untilAborted(sent, signal)), signal)))
      throw new CoppiceError("LIMIT_EXCEEDED", "the client stalled");
  }
  if (!response.headersSent) response.writeHead(200, headers);
  response.end();
}
