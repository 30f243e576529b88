import assert from "node:assert/strict";
import { test } from "node:test";
import { status } from "@grpc/grpc-js";
import { tableFromIPC } from "apache-arrow";
import { collect, times } from "../support/repositories.js";
import { serve, unary } from "./serving.js";

const [table, PLAIN] = ["trees", "ROW_FORMAT_PLAIN"];
const COUNT = [{ name: "n", expression: "count(*)" }];

const names = (columns) => columns.map(({ name }) => name);
const kinds = ({ values }) => values.map((value) => [value.kind, value[value.kind]]);

/** `bare` has no table, `main` and `twin` are one commit, and `side` has changed its one row. */
async function serveBranches(t, options) {
  const served = await serve(t, options);
  const { local } = served;
  const root = (await local.branch("bare", { from: "main~1" })).commit;
  await local.branch("twin");
  await local.branch("side");
  const { id: side } = await local.transaction("side", (tx) => tx.update(table, [{ id: 1, height: 5 }]));
  return { ...served, root, side };
}

test("a query without rows still reports its commits and columns", async (t) => {
  const { bare, head, root, side } = await serveBranches(t);
  const [{ header: difference }, ...noRows] = await collect(
    bare.Difference({ table, at: "bare", exceptRevision: "side" }),
  );
  assert.deepEqual([difference.commit, difference.exceptCommit, noRows], [root, side, []]);
  assert.deepEqual(names(difference.columns), ["id", "name", "height"]);

  const [{ header: join }, ...noMatches] = await collect(
    bare.Join({ table, leftRevision: "bare", rightRevision: "main", columns: ["name"] }),
  );
  assert.deepEqual([join.leftCommit, join.rightCommit, noMatches], [root, head, []]);
  assert.deepEqual([names(join.key), names(join.columns)], [["id"], ["name"]]);

  const [{ header }, { versions }, ...rest] = await collect(
    bare.ScanVersions({ table, versions: { heads: true }, all: true }),
  );
  assert.deepEqual(
    [header.versionCount, names(header.columns), rest],
    ["4", ["id", "name", "height", "_versions"], []],
  );
  assert.deepEqual(names(versions), ["bare", "main", "side", "twin"]);
  assert.deepEqual(
    versions.map(({ commit }) => commit),
    [root, head, side, head],
  );
});

test("queries give plain rows to a client without Arrow", async (t) => {
  const { bare } = await serveBranches(t);
  const request = { table, columns: ["id", "height"], format: PLAIN };
  const tree = (height) => [
    ["int32Value", 1],
    ["float64Value", height],
  ];
  const [, { rows }] = await collect(bare.Difference({ ...request, exceptRevision: "side" }));
  assert.deepEqual(rows.rows.map(kinds), [tree(4)]);

  const [, { matches }] = await collect(bare.Join({ ...request, leftRevision: "main", rightRevision: "side" }));
  assert.deepEqual(
    matches.map(({ key, left, right }) => [key, left, right].map(kinds)),
    [[[["int32Value", 1]], tree(4), tree(5)]],
  );

  const [, , shared] = await collect(bare.ScanVersions({ ...request, versions: { heads: true }, atLeast: 2 }));
  assert.deepEqual(shared.rows.rows.map(kinds), [[...tree(4), ["bytesValue", Buffer.of(0b1010)]]]);
});

test("the Arrow parts of a scan of versions are one IPC stream", async (t) => {
  const { bare } = await serveBranches(t);
  const responses = await collect(
    bare.ScanVersions({ table, versions: { at: ["side", "main"] }, where: "height = 5" }),
  );
  const rows = tableFromIPC(Buffer.concat(responses.map(({ header, arrow }) => header?.arrowSchema ?? arrow)));
  assert.deepEqual(
    [...rows.getChild("_versions")].map((bits) => [...bits]),
    [[0b01]],
  );
});

test("names for one commit stay apart, and each counts towards a threshold", async (t) => {
  const { local, remote, head } = await serveBranches(t);
  const at = ["twin", "side", head, `${head}^0`, "main", "side~1"];
  assert.deepEqual(await collect(remote.versionRows(table, { at, in: 5, columns: ["height"] })), [
    { height: 4, _versions: at.filter((name) => name !== "side") },
  ]);
  const schemaFrom = async (repo) => (await collect(repo.scanVersions(table, { at })))[0].schema.fields;
  assert.deepEqual((await schemaFrom(remote)).at(-1).metadata, (await schemaFrom(local)).at(-1).metadata);
});

test("a scan of versions reads the commits that it reports, though a branch moves", async (t) => {
  const replace = (local) => ({
    async *scanVersions(...args) {
      await local.transaction("main", (tx) => tx.delete(table, [{ id: 1 }]));
      yield* local.scanVersions(...args);
    },
  });
  const { bare, head } = await serve(t, { replace });
  const [, { versions }, { rows }] = await collect(
    bare.ScanVersions({ table, versions: { heads: true }, format: PLAIN }),
  );
  assert.deepEqual([versions, rows.rows.length], [[{ name: "main", commit: head }], 1]);
});

test("20,000 heads with long names fit gRPC's usual limit on a message", async (t) => {
  const heads = times(20_000, (i) => String(i).padStart(250, "x"));
  const replace = (local) => ({
    async branches() {
      const { id: commit } = await local.resolve();
      return heads.map((name) => ({ name, commit }));
    },
    async aggregateVersions(...args) {
      const [result] = await local.aggregateVersions(...args);
      return heads.map((version) => ({ ...result, version }));
    },
  });
  const { bare, remote } = await serve(t, { replace });
  const request = { table, versions: { heads: true } };
  const scan = await collect(bare.ScanVersions(request));
  assert.deepEqual(names(scan.flatMap(({ versions }) => versions)), heads);
  assert.deepEqual(await collect(remote.versionRows(table, { heads: true, columns: ["id"] })), [
    { id: 1, _versions: heads },
  ]);
  const aggregates = await collect(bare.AggregateVersions({ ...request, select: COUNT }));
  assert.deepEqual(
    aggregates.flatMap(({ results }) => results.map(({ version }) => version)),
    heads,
  );
});

test("the server refuses malformed queries that the Node client would not send", async (t) => {
  const { bare } = await serve(t);
  const attempts = [
    () => collect(bare.ScanVersions({ table })),
    () => collect(bare.ScanVersions({ table, versions: { at: ["main"], heads: true } })),
    () => collect(bare.ScanVersions({ table, versions: { at: ["main", "main"] } })),
    () => collect(bare.ScanVersions({ table, versions: { heads: true }, atLeast: 0 })),
    () => collect(bare.AggregateVersions({ table, select: COUNT })),
    () => collect(bare.Difference({ table, exceptRevision: "main", by: 7 })),
    () => collect(bare.Join({ table, leftRevision: "main", rightRevision: "main", format: 7 })),
    () => collect(bare.Conflicts({ source: "main", rules: { by: 7 } })),
    () => unary(bare, "Merge", { source: "main", rules: { by: 7 } }),
  ];
  for (const attempt of attempts) await assert.rejects(attempt, { code: status.INVALID_ARGUMENT }, String(attempt));
});

test("SQL answers a client that has no Arrow, and reports its commit", async (t) => {
  const { bare, side } = await serveBranches(t);
  const sql = "SELECT id, sum(id) AS total, [id] AS ids FROM trees WHERE height > $least GROUP BY id";
  const params = { named: { columns: ["least"], values: [{ int32Value: 4 }] } };
  const [{ header }, { rows }] = await collect(bare.Sql({ sql, at: "side", params, format: PLAIN }));
  assert.deepEqual([header.commit, header.columns.map(({ type }) => type)], [side, ["int32", "integer", "list"]]);
  assert.deepEqual(rows.rows.map(kinds), [
    [
      ["int32Value", 1],
      ["int64Value", "1"],
      ["textValue", "[1]"],
    ],
  ]);

  const [
    {
      header: { arrowSchema },
    },
    ...batches
  ] = await collect(bare.Sql({ sql, at: "side", params }));
  assert.equal(
    tableFromIPC(Buffer.concat([arrowSchema, ...batches.map(({ arrow }) => arrow)]))
      .getChild("id")
      .get(0),
    1,
  );
});
