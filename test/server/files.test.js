// Whole files through the calls of the .proto, as a client in another language sends and gets them.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Metadata } from "@grpc/grpc-js";
import { exportFile } from "../../dist/index.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { hashToken } from "../../dist/server/access-file.js";
import { startServer } from "../../dist/server/server.js";
import { DEFINITION, ROWS } from "../support/every-type.js";
import { ex, PREFIX } from "../support/graphs.js";
import { eventually } from "../support/remotes.js";
import { collect, load, newFolder, openFor, rowsOf, times } from "../support/repositories.js";
import { bareClient, MIB, serve, TREES, unary } from "./serving.js";

async function upload(bare, start, content, { finish = true, metadata = new Metadata() } = {}) {
  const [call, bytes] = [bare.ImportFile(metadata), Buffer.from(content)];
  call.write({ start });
  for (let at = 0; at < bytes.length; at += MIB) call.write({ piece: bytes.subarray(at, at + MIB) });
  if (finish) call.write({ finish });
  return (await collect(call.end()))[0];
}

async function download(call) {
  const [{ header }, ...rest] = await collect(call);
  const last = rest.pop();
  for (const { piece } of rest) assert.ok(piece.length <= MIB);
  return {
    commit: header.commit,
    bytes: Buffer.concat(rest.map(({ piece }) => piece)),
    count: Number(last[last.part]),
  };
}

const refused = (attempt, code, message) =>
  assert.rejects(attempt, (error) => {
    assert.deepEqual(error.metadata.get("coppice-code"), [code], error.message);
    assert.match(error.message, message);
    return true;
  });

async function bareOf(t, repo, options) {
  const server = await startServer(repo, { listen: "127.0.0.1:0", ...options });
  t.after(() => server.stop());
  return bareClient(t, SERVICE, server.address);
}

test("a file is imported with its options, and a later version of it stores only what changed", async (t) => {
  const { bare, local } = await serve(t);
  const start = {
    table: "plots",
    name: "plots.csv.gz",
    key: ["plot"],
    nulls: ["NA"],
    decimalSeparator: ",",
    types: { n: "int32" },
  };
  const first = await upload(bare, start, gzipSync("plot;area;n\nbrook;1,5;NA\nhollow;2,25;7\n"));
  assert.deepEqual([first.changed, first.counts.added, first.id], [true, "2", (await local.resolve()).id]);
  assert.equal((await local.resolve()).message, "Import plots.csv.gz into plots");

  const again = {
    table: "plots",
    mode: "MODE_UPSERT",
    evolve: true,
    rename: { n: "stools" },
    options: { message: "Count" },
  };
  const second = await upload(bare, again, "plot,stools,cut\nbrook,3,2027-01-01\n");
  assert.deepEqual(second.counts, { added: "0", modified: "1", removed: "0" });
  assert.deepEqual(await rowsOf(local, "plots"), [
    { plot: "brook", stools: 3, cut: "2027-01-01" },
    { plot: "hollow", stools: 7, cut: null },
  ]);
});

test("an import starts again when a late cell changes a type, and names the line of a repeated key", async (t) => {
  const { bare, local } = await serve(t);
  const lines = ["id,code", ...times(150_000, (i) => `${i},${i}`)];
  await upload(bare, { table: "late", key: ["id"] }, [...lines, "150000,x"].join("\n"));
  assert.deepEqual(await local.get("late", { id: 7 }), { id: 7n, code: "7" });
  await refused(
    upload(bare, { table: "twice", name: "t.csv", key: ["id"] }, [...lines, "5,5"].join("\n")),
    "DUPLICATE_KEY",
    /t\.csv, line 150002/,
  );
});

test("an import that is refused or cut off writes nothing, and frees its branch", async (t) => {
  const { bare, local, head } = await serve(t);
  const [start, csv] = [{ table: "t", key: ["id"] }, "id\n1\n"];
  await refused(upload(bare, start, csv, { finish: false }), "INVALID_ARGUMENT", /"finish"/);
  await refused(upload(bare, { ...start, dateOrder: "ydm" }, csv), "INVALID_ARGUMENT", /"dateOrder"/);
  await refused(upload(bare, { ...start, mode: "MODE_DELETE" }, csv), "INVALID_ARGUMENT", /MODE_REPLACE/);
  await refused(upload(bare, { ...start, lock: { expectedHead: "0000" } }, csv), "HEAD_MOVED", /not at/);
  await refused(upload(bare, { table: "t" }, csv), "INVALID_ARGUMENT", /give `key`/);
  await refused(upload(bare, { ...start, name: "t.parquet" }, "PAR1\x15 and no more"), "INVALID_FILE", /t\.parquet/);
  assert.equal((await local.transaction("main", () => {}, { lockTimeoutMs: 0 })).id, head);
});

test("an import is held to the caller's rights, and to the limit of time", async (t) => {
  const access = { tokens: [{ user: "ann", sha256: hashToken("secret"), read: ["*"], write: ["ann"] }], protected: [] };
  const repo = await openFor(t);
  await repo.branch("ann");
  const [bare, metadata] = [await bareOf(t, repo, { access }), new Metadata()];
  metadata.set("authorization", "Bearer secret");
  const start = { table: "t", key: ["id"] };
  await refused(upload(bare, start, "id\n1\n", { metadata }), "NOT_ALLOWED", /"main"/);
  await upload(bare, { ...start, branch: "ann" }, "id\n1\n", { metadata });
  assert.equal((await repo.resolve("ann")).committer, "ann");

  const hasty = await openFor(t, { queryTimeoutMs: 1 });
  await refused(upload(await bareOf(t, hasty), start, "id\n1\n"), "LIMIT_EXCEEDED", /the import took longer/);
  assert.deepEqual(await hasty.tables(), []);
});

test("an import that waits for its branch leaves the query slot to the transaction that holds the branch", async (t) => {
  const repo = await openFor(t, { queryConcurrency: 1 });
  const call = (await bareOf(t, repo)).ImportFile();
  const begin = t.mock.method(repo, "begin");
  const begun = (count) => eventually(() => assert.equal(begin.mock.callCount(), count));
  call.write({ start: { table: "t", key: ["id"] } });
  await begun(1);
  const tx = await repo.begin();
  call.write({ piece: Buffer.from("id\n1\n") });
  call.end({ finish: true });
  await begun(3);
  await tx.execute("CREATE TABLE u (id INT PRIMARY KEY)");
  await tx.commit();
  assert.equal((await collect(call))[0].counts.added, "1");
  assert.equal((await repo.tables()).length, 2);
});

test("an export that its client is slow to read keeps no query waiting", async (t) => {
  const repo = await openFor(t, { queryConcurrency: 1 });
  await load(
    repo,
    "trees",
    TREES,
    times(3000, (id) => ({ id, name: randomBytes(8000).toString("base64") })),
  );
  const bare = await bareOf(t, repo);
  for (const format of ["FILE_FORMAT_CSV", "FILE_FORMAT_PARQUET"]) {
    const call = bare.ExportFile({ table: "trees", format });
    await once(call, "readable");
    assert.deepEqual(await collect(repo.sqlRows("SELECT count(*)::INT AS n FROM trees")), [{ n: 3000 }]);
    assert.equal((await download(call)).count, 3000);
  }
});

test("every format is exported as the library writes it, and comes back whole", async (t) => {
  const { bare, local } = await serve(t);
  const { id } = await load(local, "all", DEFINITION, ROWS);
  const expected = await rowsOf(local, "all");
  for (const format of ["csv", "tsv", "jsonl", "json", "parquet", "arrow", "xlsx"]) {
    const request = { table: "all", format: `FILE_FORMAT_${format.toUpperCase()}` };
    const { commit, bytes, count } = await download(bare.ExportFile({ ...request, at: id }));
    assert.deepEqual([commit, count], [id, ROWS.length]);
    const path = join(newFolder(), `all.${format}`);
    await exportFile(local, "all", path);
    if (format !== "xlsx") assert.deepEqual(bytes, readFileSync(path), format);
    await local.transaction("main", (tx) => tx.replace("all", []));
    await upload(bare, request, bytes);
    assert.deepEqual(await rowsOf(local, "all"), expected, format);
  }
});

test("an export filters, gives a diff, streams a large table, and fails before its header", async (t) => {
  const { bare, local, head } = await serve(t, { rows: times(60_000, (id) => ({ id, name: "x".repeat(40) })) });
  const csv = (more) => download(bare.ExportFile({ table: "trees", format: "FILE_FORMAT_CSV", ...more }));
  assert.equal((await csv()).bytes.toString().split("\n").length, 60_002);
  const few = { columns: ["id"], where: "id = ?", params: { positional: [{ int32Value: 5 }] } };
  assert.equal((await csv(few)).bytes.toString(), "id\n5\n");
  await local.transaction("main", (tx) => tx.delete("trees", [{ id: 5 }]));
  assert.match((await csv({ fromRevision: head })).bytes.toString(), /\nremoved,5,/);
  await refused(csv({ table: "nope" }), "UNKNOWN_TABLE", /"nope"/);
  await refused(csv({ format: undefined }), "INVALID_ARGUMENT", /FILE_FORMAT_CSV/);
});

test("graphs and documents are listed, and a graph is exported", async (t) => {
  const { bare, local } = await serve(t);
  await local.rdf.import("g", { text: [`${PREFIX}:a :b :c .`] });
  await local.rdf.change("g", { add: { text: [`${PREFIX}:a :b :d .`] } });
  const { id: commit } = await local.doc.add("d", { text: ["<a/>"] });
  assert.deepEqual(await unary(bare, "ListGraphs", {}), { commit, graphs: ["g"] });
  assert.deepEqual(await unary(bare, "ListDocuments", {}), { commit, documents: ["d"] });
  const added = await download(bare.ExportGraph({ graph: "g", exceptRevision: "main~2" }));
  assert.deepEqual([added.bytes.toString(), added.count], [`${ex("a")} ${ex("b")} ${ex("d")} .\n`, 1]);
  const turtle = { graph: "g", at: "main~2", format: "GRAPH_FORMAT_TURTLE", prefixes: { e: "http://example.org/" } };
  assert.match((await download(bare.ExportGraph(turtle))).bytes.toString(), /^e:a e:b e:c \.$/m);
  await refused(download(bare.ExportGraph({ graph: "nope" })), "UNKNOWN_GRAPH", /"nope"/);
});

test("a server's import takes the options for odd layouts, and the guards against losing rows", async (t) => {
  const { bare, local } = await serve(t);
  const into = (content, options) => upload(bare, { table: "t", name: "t.csv", ...options }, content);
  await into("k,v,w\n", { key: ["k"] });
  await into("1,5,a\n2,7,b\nPrinted today\n", { header: false, footerRows: 1 });
  await into("k,v\n1,6\n3,1\n,7\n", { mode: "MODE_UPSERT" });
  const rows = [
    { k: 1n, v: 6n, w: "a" },
    { k: 2n, v: 7n, w: "b" },
    { k: 3n, v: 1n, w: null },
  ];
  assert.deepEqual(await rowsOf(local, "t"), rows);

  const { changed, counts } = await into("k,v,w\n", { dryRun: true });
  assert.deepEqual([changed, counts.removed], [false, "3"]);
  await refused(into("k,v,w\n", { maxDeletions: 0 }), "LIMIT_EXCEEDED", /would remove 3 rows/);
  assert.deepEqual(await rowsOf(local, "t"), rows);

  await into('{"data": [{"v": 5}]}', { table: "j", name: "j.json", jsonPath: "data", rowKey: "n" });
  assert.deepEqual(await rowsOf(local, "j"), [{ n: 1n, v: 5n }]);
});
