// The SPARQL 1.1 Protocol. Every address here is that of a server which the test has started.
import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { hashToken } from "../../dist/server/access-file.js";
import { serverCredentials } from "../../dist/server/credentials.js";
import { certificate } from "../support/certificates.js";
import { ex, linesOf, stored, triple } from "../support/graphs.js";
import { times } from "../support/repositories.js";
import { HEAD } from "../support/sparql.js";
import { endpoint } from "./endpoint.js";
import { event } from "./serving.js";

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const UPDATE = { "content-type": "application/sparql-update" };
const INSERT = `${HEAD} INSERT DATA { :a :p :new }`;
const ALL = "SELECT * { ?s ?p ?o }";
const HUGE = "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }";

test("a query comes by GET, a form or a body, and an update by the last two", async (t) => {
  const { local, id, send } = await endpoint(t);
  const query = `${HEAD} ASK { :a :p :b FILTER("é+&=" = "\\u00e9+&=") }`;
  const answers = [
    await send({ query }),
    await send({}, { headers: FORM, body: String(new URLSearchParams({ query, format: "json" })) }),
    await send({}, { headers: { "content-type": "application/sparql-query; charset=UTF-8" }, body: query }),
  ];
  for (const { status, headers, body } of answers)
    assert.deepEqual([status, headers["coppice-commit"], JSON.parse(body)], [200, id, { head: {}, boolean: true }]);

  await local.branch("side");
  const { body } = await send(
    { branch: "side", message: "More", "expected-head": id },
    { headers: UPDATE, body: INSERT },
  );
  const side = await local.resolve("side");
  assert.deepEqual([JSON.parse(body), side.message], [{ id: side.id, changed: true, added: 1, removed: 0 }, "More"]);
  await send({}, { headers: FORM, body: String(new URLSearchParams({ update: "CLEAR DEFAULT" })) });
  const count = async (more) => JSON.parse((await send({ query: ALL, ...more })).body).results.bindings.length;
  const counts = [await count(), await count({ at: "side" }), await count({ "default-graph-uri": "version:main%5E" })];
  assert.deepEqual(counts, [0, 2, 1]);
});

test("results come as JSON, XML, CSV, TSV or triples, with each term intact", async (t) => {
  const objects = ['"<a> & \\"b\\",\\r\\n"', '"=1+1"@en-GB', `"01"^^${ex("t&u")}`, "_:n", ex("o")];
  const triples = objects.map((object, i) => ({ ...triple(`s${i} p o`), object }));
  const { local, send, refuses } = await endpoint(t, {}, triples);
  const query = "SELECT ?o ?none { ?s ?p ?o } ORDER BY ?s";
  const as = async (accept, more) => {
    const { headers, body } = await send({ query, ...more }, { headers: { accept } });
    assert.equal(headers["content-type"], `${accept.split(",").at(-1)}; charset=utf-8`);
    return body;
  };
  assert.deepEqual(JSON.parse(await as("application/sparql-results+json")), {
    head: { vars: ["o", "none"] },
    results: {
      bindings: [
        { o: { type: "literal", value: '<a> & "b",\r\n' } },
        { o: { type: "literal", value: "=1+1", "xml:lang": "en-GB" } },
        { o: { type: "literal", value: "01", datatype: "http://example.org/t&u" } },
        { o: { type: "bnode", value: "n" } },
        { o: { type: "uri", value: "http://example.org/o" } },
      ],
    },
  });
  const xml = await as("text/csv;q=0.5,application/sparql-results+xml");
  assert.match(
    xml,
    /<sparql xmlns="http:\/\/www.w3.org\/2005\/sparql-results#".*<variable name="none"\/>.*<\/sparql>\n$/s,
  );
  assert.deepEqual(xml.match(/(?<=<result><binding name="o">).*?(?=<\/binding><\/result>)/gs), [
    '<literal>&lt;a&gt; &amp; "b",&#13;\n</literal>',
    '<literal xml:lang="en-GB">=1+1</literal>',
    '<literal datatype="http://example.org/t&amp;u">01</literal>',
    "<bnode>n</bnode>",
    "<uri>http://example.org/o</uri>",
  ]);
  const csv = 'o,none\r\n"<a> & ""b"",\r\n",\r\n=1+1,\r\n01,\r\n_:n,\r\nhttp://example.org/o,\r\n';
  assert.equal(await as("text/csv"), csv);
  assert.equal(await as("text/csv", { "spreadsheet-safe": "true" }), csv.replace("=", "'="));
  assert.equal(await as("text/tab-separated-values"), `?o\t?none\n${objects.join("\t\n")}\t\n`);
  assert.match(await as("application/sparql-results+xml", { query: "ASK {}" }), /<boolean>true<\/boolean>/);
  const graph = await as("application/n-triples", { query: "CONSTRUCT WHERE { ?s ?p ?o }" });
  await local.rdf.import("copy", { text: [graph], format: "n-triples" });
  assert.deepEqual(await stored(local, {}, "copy"), linesOf(triples));

  await refuses(406, /text\/turtle/, { query: "CONSTRUCT {} {}" }, { headers: { accept: "text/csv" } });
  await refuses(
    400,
    /ask for JSON/,
    { query: 'SELECT ("\\u0001" AS ?x) {}' },
    { headers: { accept: "application/xml" } },
  );
});

test("a bad request gets a status and its cause", async (t) => {
  const { local, id, refuses } = await endpoint(t);
  await refuses(400, /"query" or "update"/, {});
  await refuses(400, /not valid SPARQL/, { query: "SELECT" });
  await refuses(400, /is an update/, { query: INSERT });
  await refuses(400, /given twice/, "query=ASK{}&query=ASK{}");
  await refuses(400, /percent-encoded UTF-8/, "query=%ff");
  await refuses(400, /not valid UTF-8/, {}, { headers: UPDATE, body: Buffer.of(0xff) });
  await refuses(400, /"brnch"; use update, /, { brnch: "side" }, { headers: UPDATE, body: INSERT });
  await refuses(400, /absolute IRI, not "a> b"/, { query: ALL, "named-graph-uri": "a> b" });
  await refuses(400, /"range-over" must be "versions" or "graphs"/, { query: ALL, "range-over": "all" });
  await refuses(400, /merge of several/, "query=ASK{}&default-graph-uri=urn:a&default-graph-uri=urn:b");
  await refuses(404, /no graph "absent"/, { query: ALL, "default-graph-uri": "absent" });
  await refuses(400, /SERVICE reaches nothing/, { query: "ASK { SERVICE <urn:elsewhere> {} }" });
  await refuses(400, /LOAD reaches nothing/, {}, { headers: UPDATE, body: "LOAD <urn:elsewhere>" });
  await refuses(404, /unknown revision/, { query: ALL, at: "absent" });
  await refuses(404, /is at \/sparql/, {}, { path: "/other" });
  await refuses(405, /needs POST/, { update: INSERT });
  await refuses(405, /GET or POST/, { query: ALL }, { method: "PUT" });
  await refuses(409, /not at "0000"/, { "expected-head": "0000" }, { headers: UPDATE, body: INSERT });
  await refuses(413, /send less/, {}, { headers: { ...UPDATE, "content-length": 2 ** 29 }, body: "" });
  await refuses(415, /application\/sparql-update/, {}, { headers: { "content-type": "text/plain" }, body: INSERT });
  assert.equal((await local.resolve()).id, id);
});

test("a web page cannot send an update, nor read by a name that it points at loopback", async (t) => {
  const { local, server, id, send, refuses } = await endpoint(t);
  const pages = [
    { origin: "https://example.org" },
    { origin: "null" },
    { origin: new URL(server.sparqlUrl).origin },
    { "sec-fetch-site": "cross-site" },
  ];
  for (const page of pages) {
    await refuses(
      403,
      /web page/,
      {},
      { headers: { ...FORM, ...page }, body: String(new URLSearchParams({ update: INSERT })) },
    );
    await refuses(403, /web page/, {}, { headers: { ...UPDATE, ...page }, body: INSERT });
  }
  for (const method of ["GET", "OPTIONS"]) {
    const { headers } = await send({ query: ALL }, { method, headers: pages[0] });
    assert.equal(headers["access-control-allow-origin"], undefined);
  }
  await refuses(403, /not to "example.org:80"/, { query: ALL }, { headers: { host: "example.org:80" } });
  assert.equal((await local.resolve()).id, id);
});

test("tokens, rights and protected branches hold, and each request is reported", async (t) => {
  const tokens = [{ user: "ann", sha256: hashToken("ann"), read: ["main"], write: ["ann/*"] }];
  const reports = [];
  const { local, send, refuses } = await endpoint(t, {
    access: { tokens, protected: [] },
    onCall: (call) => reports.push(call),
  });
  await Promise.all([local.branch("secret"), local.branch("ann/own")]);
  const { id: hidden } = await local.rdf.import("g", [triple("a p secret")], { branch: "secret" });
  await local.tag("hidden", { at: hidden });
  const ann = { authorization: "Bearer ann" };
  await refuses(401, /needs a token/, { query: ALL });
  await refuses(401, /does not know/, { query: ALL }, { headers: { authorization: "Bearer bob" } });
  for (const [at, status] of [
    ["secret", 403],
    ["hidden", 403],
    [hidden, 404],
  ]) {
    await refuses(status, /./, { query: ALL, at }, { headers: ann });
    await refuses(status, /./, { query: `SELECT * { GRAPH <version:${at}> { ?s ?p ?o } }` }, { headers: ann });
    await refuses(
      status,
      /./,
      { branch: "ann/own" },
      { headers: { ...ann, ...UPDATE }, body: `ADD <version:${at}> TO DEFAULT` },
    );
  }
  await refuses(403, /"main"/, {}, { headers: { ...ann, ...UPDATE }, body: INSERT });
  assert.equal((await send({ branch: "ann/own" }, { headers: { ...ann, ...UPDATE }, body: INSERT })).status, 200);
  assert.equal((await local.resolve("ann/own")).committer, "ann");
  const { method, user, code } = reports.at(-1);
  assert.deepEqual([reports[0].code, method, user, code], ["UNAUTHENTICATED", "HttpUpdate", "ann", "OK"]);
});

test("it takes the server's TLS and certificates, and needs them beyond loopback", async (t) => {
  assert.throws(
    () => serverCredentials({ listen: "127.0.0.1:0", http: "0.0.0.0:0" }),
    /reach 0.0.0.0:0, so it needs TLS/,
  );
  const authority = certificate("authority");
  const [own, ann] = [certificate("server", authority), certificate("ann", authority)];
  const { local, send } = await endpoint(t, { tls: { cert: own.cert, key: own.key, clientCa: authority.cert } });
  const update = { headers: UPDATE, body: INSERT, ca: authority.cert };
  await assert.rejects(send({}, update));
  assert.equal((await send({}, { ...update, cert: ann.cert, key: ann.key })).status, 200);
  assert.equal((await local.resolve()).committer, "ann");
});

test("a request counts among the open calls, and one that is not read, or outlasts the server, is cut off", async (t) => {
  const many = times(500, (i) => triple(`s${i} p o`));
  const dropped = event();
  const onCall = ({ message }) => /stalled/.test(message) && dropped.resolve();
  const { start, refuses } = await endpoint(t, { maxCalls: 1, idleTimeoutMs: 1500, onCall }, many);
  const unread = await start({ query: HUGE });
  await refuses(429, /limit on calls/, { query: ALL });
  await dropped;
  await assert.rejects(text(unread));

  const other = await endpoint(t, {}, many);
  const cutOff = assert.rejects(text(await other.start({ query: HUGE })));
  await Promise.all([other.server.stop(), cutOff]);
});
