// Starts a server with a SPARQL endpoint on loopback, and sends requests to it.
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http from "node:http";
import * as https from "node:https";
import { text } from "node:stream/consumers";
import { startServer } from "../../dist/server/server.js";
import { triple } from "../support/graphs.js";
import { openFor } from "../support/repositories.js";

export async function endpoint(t, options = {}, triples = [triple("a p b")]) {
  const local = await openFor(t);
  const { id } = await local.rdf.import("g", triples);
  const server = await startServer(local, { listen: "127.0.0.1:0", http: "127.0.0.1:0", drainMs: 0, ...options });
  t.after(() => server.stop());
  const start = async (parameters, { body, ...more } = {}) => {
    const url = `${server.sparqlUrl}?${typeof parameters === "string" ? parameters : new URLSearchParams(parameters)}`;
    const method = body === undefined ? "GET" : "POST";
    return (
      await once((options.tls ? https : http).request(url, { method, agent: false, ...more }).end(body), "response")
    )[0];
  };
  const send = async (...args) => {
    const response = await start(...args);
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  };
  const refuses = async (status, message, ...args) => {
    const response = await send(...args);
    assert.deepEqual(
      [response.status, response.headers["content-type"]],
      [status, "text/plain; charset=utf-8"],
      response.body,
    );
    assert.match(response.body, message);
  };
  return { local, server, id, start, send, refuses };
}
