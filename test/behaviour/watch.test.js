import assert from "node:assert/strict";
import { alter, branchWith, fork, together, write } from "../support/forks.js";
import { collect, define, everyWay, fails, load, times } from "../support/repositories.js";

const T = define({ k: "int32", x: "text" });
const put = (k, x) => write("upsert", { k, x });
const brief = (event) =>
  event.type === "change"
    ? `${event.op} ${event.table} ${Object.values(event.key)}`
    : event.type === "begin"
      ? `begin ${event.schema.length}`
      : "end";
const catchUp = (repo, after, options) => collect(repo.watch("main", { after, wait: false, ...options }));

everyWay("a watch gives each commit with its changes, and resumes after any", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: "a" }]);
  const { id: start } = await repo.resolve();
  const first = await repo.transaction("main", put(1, "b"), { message: "edit" });
  await repo.transaction(
    "main",
    together(alter({ addColumn: { name: "y", type: "int32" } }), write("delete", { k: 1 })),
  );
  await load(repo, "a", T, [{ k: 7 }]);

  const events = await catchUp(repo, start);
  assert.deepEqual(events.slice(0, 3), [
    { type: "begin", commit: await repo.resolve(first.id), from: start, schema: [] },
    {
      type: "change",
      table: "t",
      op: "modified",
      key: { k: 1 },
      before: { k: 1, x: "a" },
      after: { k: 1, x: "b" },
      fields: ["x"],
    },
    { type: "end", commit: first.id },
  ]);
  assert.deepEqual(events.slice(3).map(brief), ["begin 1", "removed t 1", "end", "begin 1", "added a 7", "end"]);
  assert.deepEqual(await catchUp(repo, first.id), events.slice(3));
  assert.deepEqual((await catchUp(repo, first.id, { table: "a" })).map(brief), [
    "begin 0",
    "end",
    "begin 1",
    "added a 7",
    "end",
  ]);
  assert.deepEqual(await catchUp(repo, undefined), []);
});

everyWay("a watcher that applies the changes keeps up with writers, merges and resets", async (repo) => {
  const { id: after } = await repo.resolve();
  const copy = new Map();
  const controller = new AbortController();
  let [reached, wanted, arrive] = [after];
  const watching = (async () => {
    for await (const event of repo.watch("main", { after, signal: controller.signal })) {
      if (event.type === "begin") assert.equal(event.from, reached);
      if (event.type === "change") event.after ? copy.set(event.key.k, event.after) : copy.delete(event.key.k);
      if (event.type === "end") reached = event.commit;
      if (reached === wanted) arrive();
    }
  })();
  const checkCopy = async () => {
    wanted = (await repo.resolve()).id;
    if (reached !== wanted)
      await Promise.race([
        watching,
        new Promise((resolve) => {
          arrive = resolve;
        }),
      ]);
    assert.deepEqual(
      [...copy.values()].sort((a, b) => a.k - b.k),
      await collect(repo.rows("t", { range: {} })),
    );
  };
  arrive = () => {};

  await load(
    repo,
    "t",
    T,
    times(3000, (k) => ({ k, x: "long".repeat(200) })),
  );
  await Promise.all(times(20, (k) => repo.transaction("main", put(k, "written"))));
  await checkCopy();
  const side = await branchWith(repo, "main~5", write("delete", { k: 100 }));
  await repo.merge("main", { into: side });
  assert.equal((await repo.merge(side)).status, "fast-forward");
  await checkCopy();
  await repo.reset("main~3");
  await checkCopy();
  controller.abort();
  await fails(watching, "CANCELLED");
});

everyWay("a table whose key changes is removed and added", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: "a" }]);
  await repo.transaction(
    "main",
    together(
      (tx) => tx.dropTable("t"),
      (tx) => tx.createTable("t", { ...T, key: ["x"] }),
      put(1, "a"),
    ),
  );
  assert.deepEqual((await catchUp(repo, "main~1")).map(brief), ["begin 2", "removed t 1", "added t a", "end"]);
});

everyWay("a watch ends with its branch, and with the repository", async (repo) => {
  await load(repo, "t", T, []);
  await repo.tag("v1");
  for (const name of ["nowhere", "v1"]) await fails(repo.watch(name), "UNKNOWN_BRANCH");
  await fails(repo.watch("main", { after: "nowhere" }), "UNKNOWN_REVISION");
  await fails(repo.watch("main", { table: "typo" }), "UNKNOWN_TABLE");
  const branch = await fork(repo);
  for (const [end, code] of [
    [() => repo.deleteBranch(branch), "UNKNOWN_BRANCH"],
    [() => repo.close(), "CLOSED"],
  ]) {
    const events = repo.watch(code === "CLOSED" ? "main" : branch, { after: "main~1" })[Symbol.asyncIterator]();
    assert.deepEqual([(await events.next()).value.type, (await events.next()).value.type], ["begin", "end"]);
    await Promise.all([fails(events.next(), code), end()]);
  }
});

everyWay("gc keeps the commit that a watcher saw last, until it has taken the next step", async (repo) => {
  await load(repo, "t", T, [{ k: 1, x: "a" }]);
  await repo.transaction("main", put(2, "undone"));
  const events = repo.watch("main", { after: "main~1" })[Symbol.asyncIterator]();
  const step = async () => (await Promise.all(times(3, () => events.next()))).map(({ value }) => brief(value));
  assert.deepEqual(await step(), ["begin 0", "added t 2", "end"]);
  await repo.reset("main~1");
  await repo.gc({ retainDays: 0 });
  assert.deepEqual(await step(), ["begin 0", "removed t 2", "end"]);
  await events.return();
});
