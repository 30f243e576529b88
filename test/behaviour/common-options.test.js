// What all calls have in common.
import assert from "node:assert/strict";
import { packageInfo } from "../../dist/util/package-files.js";
import { add, COMPANY, COMPANY_KEYS, JOHN } from "../support/documents.js";
import { PREFIX } from "../support/graphs.js";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const TABLE = define({ id: "int32", x: "text" });
const rows = (x) => times(5, (id) => ({ id, x }));

everyWay("every call refuses a misspelt option, and a signal that is aborted", async (repo) => {
  await load(repo, "t", TABLE, rows("a"));
  await repo.tag("v1");
  await repo.branch("b");
  const tx = await repo.begin("b");
  const calls = [
    ...["branches", "tags", "tables", "remotes", "erasures", "info"].map((name) => (o) => repo[name](o)),
    ...["resolve", "statements", "restoreBranch"].map((name) => (o) => repo[name]("main", o)),
    ...["branch", "tag", "deleteRemote"].map((name) => (o) => repo[name]("other", o)),
    ...["insert", "upsert", "replace", "update", "delete"].map((name) => (o) => tx[name]("t", [{ id: 1 }], o)),
    ...[repo, tx].flatMap((reader) => [(o) => reader.get("t", { id: 1 }, o), (o) => reader.table("t", o)]),
    ...[repo.rdf, repo.doc].map((feature) => (o) => feature.list(o)),
    (o) => repo.deleteTag("v1", o),
    (o) => repo.setRemote("other", { url: "db.example.org:7411" }, o),
    (o) => tx.createTable("u", TABLE, o),
    (o) => tx.alterTable("t", { dropColumn: "x" }, o),
    (o) => tx.dropTable("t", o),
  ];
  for (const call of calls) {
    await fails(call({ singal: undefined }), "INVALID_ARGUMENT", /"singal"/);
    await fails(call({ signal: AbortSignal.abort() }), "CANCELLED");
  }
  assert.equal((await tx.commit()).changed, false);
  assert.deepEqual([(await repo.branches()).length, (await repo.tags()).length], [2, 1]);
});

everyWay(
  "a write whose stream has stalled is cancelled, and the transaction goes on without its rows",
  async (repo) => {
    await load(repo, "t", TABLE, []);
    const controller = new AbortController();
    async function* stalling() {
      yield rows("a");
      controller.abort();
      await new Promise(() => {});
    }
    await repo.transaction("main", async (tx) => {
      await fails(tx.insert("t", stalling(), { signal: controller.signal }), "CANCELLED");
      await tx.insert("t", [{ id: 1, x: "b" }]);
    });
    assert.deepEqual(await rowsOf(repo, "t"), [{ id: 1, x: "b" }]);
  },
);

everyWay("a write that is cancelled while it is queued writes nothing", async (repo) => {
  await load(repo, "t", TABLE, []);
  const controller = new AbortController();
  async function* ahead() {
    yield [{ id: 9, x: "b" }];
    controller.abort();
  }
  await repo.transaction("main", (tx) =>
    Promise.all([
      tx.insert("t", ahead()),
      fails(tx.insert("t", rows("a"), { signal: controller.signal }), "CANCELLED"),
    ]),
  );
  assert.deepEqual(await rowsOf(repo, "t"), [{ id: 9, x: "b" }]);
});

everyWay("diffs, conflicts and a node's history take a limit", async (repo) => {
  await load(repo, "t", TABLE, rows("a"));
  await repo.branch("b");
  for (const branch of ["main", "b"]) await repo.transaction(branch, (tx) => tx.update("t", rows(branch)));
  for (const version of COMPANY) await add(repo, version, { keys: COMPANY_KEYS });
  const lists = [
    [(limit) => repo.diffRows("t", { to: "b", limit }), (all, limit) => all.slice(0, limit)],
    [(limit) => repo.conflicts("b", { limit }), (all, limit) => all.slice(0, limit)],
    [(limit) => repo.doc.diff("d", { from: "main~1", limit }), (all, limit) => all.slice(0, limit)],
    [(limit) => repo.doc.history("d", JOHN, { limit }), (all, limit) => all.slice(all.length - limit)],
  ];
  for (const [list, cut] of lists) {
    const all = await collect(list());
    assert.ok(all.length > 1);
    for (const limit of [0, 1]) assert.deepEqual(await collect(list(limit)), cut(all, limit));
  }
});

everyWay("a branch is restored, and a ref goes only from where it is expected", async (repo) => {
  const { id } = await load(repo, "t", TABLE, rows("a"));
  await repo.branch("b");
  await repo.tag("v1");
  await fails(repo.restoreBranch("b"), "UNKNOWN_BRANCH", /deleted or reset/);
  await repo.deleteBranch("b");
  await fails(repo.restoreBranch("b", { expectedHead: id }), "HEAD_MOVED");
  assert.deepEqual(await repo.restoreBranch("b"), { name: "b", commit: id });
  const { commit: root } = await repo.reset("b~1", { branch: "b" });
  await fails(repo.restoreBranch("b", { expectedHead: id }), "HEAD_MOVED");
  assert.equal((await repo.restoreBranch("b", { expectedHead: root })).commit, id);
  await fails(repo.deleteTag("v1", { expectedHead: root }), "HEAD_MOVED", /^tag "v1"/);
  assert.equal((await repo.deleteTag("v1", { expectedHead: id.slice(0, 8) })).commit, id);
});

everyWay("only their own calls change the tables of graphs and documents", async (repo) => {
  await load(repo, "t", TABLE, []);
  await repo.rdf.import("g", { text: [`${PREFIX}:a :b :c .`] });
  await add(repo, "<a/>");
  const tx = await repo.begin();
  for (const name of ["rdf-terms", "rdf:g", "doc:d"]) {
    const attempts = [tx.dropTable(name), tx.replace(name, []), tx.alterTable(name, { rename: "mine" })];
    await Promise.all(attempts.map((attempt) => fails(attempt, "INVALID_NAME", /is kept for/)));
    const [row] = await rowsOf(tx, name);
    const key = Object.fromEntries((await repo.table(name)).key.map((column) => [column, row[column]]));
    await fails(repo.erase(name, key), "INVALID_NAME", /cannot be erased/);
    await fails(
      repo.setRemote("r", { url: "elsewhere", sample: { table: name } }),
      "INVALID_NAME",
      /cannot be sampled/,
    );
  }
  await fails(tx.createTable("doc:new", TABLE), "INVALID_NAME", /documents/);
  await fails(tx.alterTable("t", { rename: "rdf:t" }), "INVALID_NAME", /RDF graphs/);
  await fails(tx.execute('DROP TABLE "rdf-terms"'), "INVALID_NAME");
  assert.equal((await tx.commit()).changed, false);
});

everyWay("info gives the version and the format", async (repo) => {
  const { layout, ...rest } = await repo.info();
  assert.deepEqual(rest, { version: packageInfo().version, format: 2 });
  assert.match(layout, /^(hybrid|tuple-first|version-first)$/);
});
