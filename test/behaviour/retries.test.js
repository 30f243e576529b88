import assert from "node:assert/strict";
import { mock, test } from "node:test";
import { open } from "../../dist/index.js";
import { branchWith, write } from "../support/forks.js";
import { define, everyWay, fails, load, newFolder, openFor, rowsOf } from "../support/repositories.js";

const T = define({ id: "int32", n: "int32" });
const increment = async (tx) => tx.update("t", [{ id: 1, n: (await tx.get("t", { id: 1 })).n + 1 }]);

everyWay("a request that is sent again, even at the same time, is applied once", async (repo) => {
  await load(repo, "t", T, [{ id: 1, n: 0 }]);
  const outcomes = await Promise.allSettled(
    [1, 2, 3].map(() => repo.transaction("main", increment, { requestId: "a" })),
  );
  const { id } = await repo.resolve();
  assert.deepEqual(outcomes.map(({ value, reason }) => [reason?.code ?? "", value?.id ?? reason.commit]).sort(), [
    ["", id],
    ["ALREADY_APPLIED", id],
    ["ALREADY_APPLIED", id],
  ]);
  await repo.transaction("main", increment, { requestId: "b" });
  assert.equal((await fails(repo.begin("main", { requestId: "a", expectedHead: id }), "ALREADY_APPLIED")).commit, id);
  assert.deepEqual(await rowsOf(repo, "t"), [{ id: 1, n: 2 }]);
});

everyWay("a request that failed can be sent again, and merges and picks take ids too", async (repo) => {
  await load(repo, "t", T, [{ id: 1, n: 0 }]);
  await fails(repo.transaction("main", write("insert", { id: 1 }), { requestId: "a" }), "DUPLICATE_KEY");
  await repo.transaction("main", increment, { requestId: "a" });
  const side = await branchWith(repo, "main", write("insert", { id: 2 }));
  await repo.transaction(side, increment, { requestId: "a" });
  for (const [requestId, call] of Object.entries({ forward: "merge", undo: "revert", again: "cherryPick" })) {
    const { id } = await repo[call](side, { requestId });
    assert.equal((await fails(repo[call](side, { requestId }), "ALREADY_APPLIED")).commit, id);
  }
  await fails(repo.begin("main", { requestId: "" }), "INVALID_ARGUMENT", /requestId/);
});

test("a request is remembered across a restart and a gc, for 7 days", async (t) => {
  const folder = newFolder();
  const first = await open(folder);
  await load(first, "t", T, [{ id: 1, n: 0 }]);
  const execute = (repo) => repo.execute("UPDATE t SET n = n + 1", { requestId: "a" });
  await execute(first);
  await first.close();
  const repo = await openFor(t, {}, folder);
  const now = Date.now();
  const collectAfter = async (days) => {
    const clock = mock.method(Date, "now", () => now + days * 86_400_000);
    await repo.gc().finally(() => clock.mock.restore());
  };
  await collectAfter(6.9);
  await fails(execute(repo), "ALREADY_APPLIED");
  await collectAfter(7.1);
  await execute(repo);
  assert.deepEqual(await rowsOf(repo, "t"), [{ id: 1, n: 2 }]);
});
