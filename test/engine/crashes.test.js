import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { root } from "../../scripts/addon/step.js";
import { jsonFrom, programPath } from "../support/programs.js";
import {
  collect,
  define,
  fails,
  LAYOUTS,
  load,
  newFolder,
  openFor,
  rowsOf,
  statistics,
  times,
  variantsToRun,
} from "../support/repositories.js";
import { assertSound } from "../support/states.js";

/** Returns all that the writer acknowledged, including what it printed after the signal was sent. */
async function killWriterAfter(folder, round, acknowledgements) {
  const writer = spawn(process.execPath, [programPath("endless-writer"), folder, round], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exit = once(writer, "exit");
  const acknowledged = [];
  for await (const line of createInterface(writer.stdout)) {
    acknowledged.push(JSON.parse(line));
    if (acknowledged.length === 1) await fails(open(folder), "REPOSITORY_LOCKED", /already open/);
    if (acknowledged.length === acknowledgements) writer.kill("SIGKILL");
  }
  assert.deepEqual(await exit, [null, "SIGKILL"]);
  return acknowledged;
}

async function survivesKills(layout) {
  const folder = newFolder();
  const T = define({ label: "text", part: "int32", count: "int32" }, ["label", "part"]);
  let repo = await open(folder, { layout });
  for (const table of ["a", "b"]) await load(repo, table, T, []);
  await repo.close();

  const acknowledged = [];
  for (const [round, count] of [2, 17, 40, 23, 61, 9, 31, 50, 12].entries()) {
    acknowledged.push(...(await killWriterAfter(folder, round, count)));
    repo = await open(folder);
    const logs = new Map();
    for (const { name } of await repo.branches()) {
      logs.set(name, new Set((await collect(repo.log(name))).map(({ id }) => id)));
      // A commit of n rows has the parts 0 to n - 1, in both tables.
      const select = { rows: "count(*)", balance: "sum(2 * part + 1 - count)" };
      const [a, b] = await Promise.all(["a", "b"].map((table) => repo.aggregate(table, { at: name, select })));
      assert.deepEqual([a.balance ?? 0n, b], [0n, a], name);
    }
    for (const { branch, id, label, count: rows } of acknowledged) {
      assert.ok(logs.get(branch).has(id), `${label} is in the log of ${branch}`);
      assert.deepEqual(await repo.get("b", { label, part: rows - 1 }, { at: id }), {
        label,
        part: rows - 1,
        count: rows,
      });
    }
    if (round % 4 === 0) await assertSound(repo);
    await repo.close();
  }
}

for (const layout of variantsToRun("kills", ["hybrid", "tuple-first", "version-first"])) {
  test(`every commit acknowledged before a SIGKILL is there, and none is there in part: ${layout}`, () =>
    survivesKills(layout));
}

test("after a failed write the repository reads on, refuses writes, and reopens whole", async (t) => {
  const folder = newFolder();
  const first = await open(folder);
  await load(first, "t", define({ id: "int32", x: "text" }), []);
  await first.close();
  const limited = ["-c", 'ulimit -f 600; exec "$@"', "sh", process.execPath, programPath("full-disk-writer"), folder];
  const { acknowledged, readable, errors } = await jsonFrom("sh", limited);
  assert.ok(acknowledged > 0);
  assert.equal(readable, acknowledged);
  assert.match(errors[0], /^IO_ERROR: cannot write .*log-\d+/);
  assert.match(errors[1], /^IO_ERROR: the repository takes no writes until it is opened again/);
  const repo = await openFor(t, {}, folder);
  await repo.transaction("main", (tx) => tx.insert("t", [{ id: acknowledged }]));
  assert.deepEqual(
    (await rowsOf(repo, "t")).map(({ id }) => id),
    times(acknowledged + 1, (id) => id),
  );
});

test("commits that arrive together share a sync, and all are durable", async (t) => {
  // The usual temporary folders may be in memory, where a sync ends before another commit can arrive.
  const folder = mkdtempSync(join(root, "build/repo-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  const repo = await open(folder);
  await load(repo, "t", define({ id: "int32" }), []);
  const branches = await Promise.all(times(32, (i) => repo.branch(`b${i}`)));
  const before = statistics(repo).logSyncs;
  const writer = async ({ name }) => {
    for (let id = 0; id < 20; id++) await repo.transaction(name, (tx) => tx.insert("t", [{ id }]), { message: name });
  };
  await Promise.all(branches.map(writer));
  assert.ok(statistics(repo).logSyncs - before < 32 * 20);
  await repo.close();
  const reopened = await openFor(t, {}, folder);
  for (const { name } of branches) assert.equal((await rowsOf(reopened, "t", { at: name })).length, 20);
});

for (const [name, options] of Object.entries(LAYOUTS)) {
  test(`ids reserved by a write that failed do not change history later: ${name}`, async (t) => {
    const folder = newFolder();
    const repo = await open(folder, options);
    await load(repo, "t", define({ id: "int32", a: "bytes", b: "bytes" }), []);
    const half = new Uint8Array(33 << 20);
    await repo.transaction("main", async (tx) => {
      await tx.insert("t", [{ id: 1 }]);
      await fails(tx.insert("t", [{ id: 9, a: half, b: half }]), "LIMIT_EXCEEDED", /64 MiB/);
    });
    await repo.transaction("main", (tx) => tx.insert("t", [{ id: 2 }]));
    await repo.close();
    const reopened = await openFor(t, options, folder);
    const ids = async (at) => (await rowsOf(reopened, "t", { at })).map(({ id }) => id);
    assert.deepEqual([await ids("main"), await ids("main~1")], [[1, 2], [1]]);
  });
}
