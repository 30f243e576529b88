// What the engine reads is counted in pages, never timed.
import assert from "node:assert/strict";
import { before, test } from "node:test";
import { setImmediate as nextTurn, setTimeout as pause } from "node:timers/promises";
import { runInNewContext } from "node:vm";
import { tableFromArrays } from "apache-arrow";
import { workerPool } from "../../dist/engine/scan.js";
import { open } from "../../dist/index.js";
import { collect, define, fails, load, newFolder, openFor, statistics, times } from "../support/repositories.js";

const PAGE_BYTES = 4 << 20;
const POOL = { bufferPoolBytes: 4 * PAGE_BYTES, workers: 2 };
/** About 40 pages: ten times the pool. */
const ROWS = 640_000;
const COLUMNS = times(62, (i) => `c${i}`);
const cell = (id, column) => Math.imul(id + 1, 0x9e3779b1 + 2 * column);
const rowOf = (id) => Object.fromEntries([["id", id], ...COLUMNS.map((name, column) => [name, cell(id, column)])]);
const OF_EVERY_COLUMN = { select: Object.fromEntries(COLUMNS.map((name) => [name, `max(${name} % 7)`])) };
const folder = newFolder();

function arrowRows(first, count, names = COLUMNS, shift = 0) {
  const ids = Int32Array.from({ length: count }, (_, i) => first + i);
  const cells = names.map((name) => {
    const [values, column] = [new Int32Array(count), COLUMNS.indexOf(name)];
    for (let i = 0; i < count; i++) values[i] = cell(first + i, column) + shift;
    return [name, values];
  });
  return tableFromArrays({ id: ids, ...Object.fromEntries(cells) });
}

/** In full pages, so a small page of metadata counts as a small fraction. */
async function pagesReadBy(repo, work) {
  const start = statistics(repo).bytesRead;
  await work();
  return (statistics(repo).bytesRead - start) / PAGE_BYTES;
}

before(async () => {
  const repo = await open(folder, POOL);
  async function* pieces() {
    for (let first = 0; first < ROWS; first += 4000) yield arrowRows(first, 4000);
  }
  await load(repo, "t", define(Object.fromEntries(["id", ...COLUMNS].map((name) => [name, "int32"]))), pieces());
  await repo.close();
});

test("data ten times the buffer pool is scanned whole, on workers, within the pool's budget", async (t) => {
  const repo = await openFor(t, POOL, folder);
  const { completed } = await workerPool();
  let rows = 0;
  for await (const batch of repo.scan("t")) {
    const [ids, cells] = [0, 62].map((i) => batch.getChildAt(i).toArray());
    assert.ok(ids.every((id, i) => id === rows + i && cells[i] === cell(id, 61)));
    rows += ids.length;
    assert.ok(statistics(repo).residentBytes <= POOL.bufferPoolBytes);
  }
  assert.equal(rows, ROWS);
  assert.ok(statistics(repo).bytesRead >= 9 * POOL.bufferPoolBytes);
  assert.ok((await workerPool()).completed > completed);
});

test("min/max skipping leaves other pages unread, and a small scan needs no worker", async (t) => {
  const repo = await openFor(t, POOL, folder);
  const count = (where) => repo.aggregate("t", { where, select: { n: "count(*)" } });
  assert.deepEqual(await count("id < 0"), { n: 0n });
  const { completed } = await workerPool();
  assert.ok((await pagesReadBy(repo, async () => assert.deepEqual(await count("id = 300000"), { n: 1n }))) <= 1);
  assert.equal((await workerPool()).completed, completed);
});

test("a scan does not evict the pages that point reads use", async (t) => {
  const repo = await openFor(t, POOL, folder);
  const read = async () => assert.deepEqual(await repo.get("t", { id: 123_456 }), rowOf(123_456));
  await read();
  await read();
  assert.ok((await pagesReadBy(repo, () => repo.aggregate("t", OF_EVERY_COLUMN))) > 30);
  assert.equal(await pagesReadBy(repo, read), 0);
});

test("a scan waits for its reader, and stops when it is left or closed", async (t) => {
  const repo = await openFor(t, POOL, folder);
  const scan = repo.scan("t")[Symbol.asyncIterator]();
  const pagesWhile = (work) => pagesReadBy(repo, () => work.then(() => pause(300)));
  assert.ok((await pagesWhile(scan.next())) < 20);
  assert.equal(await pagesWhile(scan.return()), 0);
  const interrupted = repo.scan("t")[Symbol.asyncIterator]();
  await interrupted.next();
  await repo.close();
  await fails(interrupted.next(), "CLOSED");
});

test("branching, diff and merge read what changed, and not the table", async (t) => {
  let repo = await openFor(t, POOL, folder);
  for (const [branch, column] of [
    ["left", "c0"],
    ["right", "c1"],
  ]) {
    assert.ok((await pagesReadBy(repo, () => repo.branch(branch))) < 0.01);
    await repo.transaction(branch, (tx) => tx.update("t", arrowRows(200_000, 100, [column], 1)));
  }
  await repo.close();
  repo = await openFor(t, POOL, folder);
  const pages = await pagesReadBy(repo, async () => {
    assert.equal((await collect(repo.diffRows("t", { from: "left", to: "right" }))).length, 100);
    assert.equal((await repo.merge("right", { into: "left" })).status, "merged");
  });
  assert.ok(pages < 3, `${pages} pages`);
  const { c0, c1, ...rest } = rowOf(200_050);
  assert.deepEqual(await repo.get("t", { id: 200_050 }, { at: "left" }), { ...rest, c0: c0 + 1, c1: c1 + 1 });
});

test("point reads and the event loop carry on during a large merge and a large scan", async (t) => {
  // The small write buffer also makes the merge work in windows, and the commit spill its hashes.
  const repo = await openFor(t, { ...POOL, writeBufferBytes: 1 << 20 }, folder);
  const CHANGED = 200_000;
  for (const [branch, column] of [
    ["ours", "c0"],
    ["theirs", "c1"],
  ]) {
    await repo.branch(branch);
    await repo.transaction(branch, (tx) => tx.update("t", arrowRows(0, CHANGED, [column], 1)));
  }
  for (const start of [() => repo.merge("theirs", { into: "ours" }), () => repo.aggregate("t", OF_EVERY_COLUMN)]) {
    let [reads, running] = [0, true];
    const work = start().finally(() => {
      running = false;
    });
    for (; running; reads++) {
      assert.equal((await repo.get("t", { id: ROWS - 1 })).c3, cell(ROWS - 1, 3));
      await nextTurn();
    }
    await work;
    assert.ok(reads > 20, `${reads} reads`);
  }
  assert.deepEqual(await repo.diffStat({ from: "main", to: "ours" }), [
    { table: "t", added: 0, removed: 0, modified: CHANGED },
  ]);
  let next = 0;
  for await (const batch of repo.diff("t", { from: "theirs", to: "ours" })) {
    const after = batch.getChild("after");
    const [ids, c0, c1] = ["id", "c0", "c1"].map((name) => after.getChild(name).toArray());
    assert.ok(ids.every((id, i) => id === next + i && c0[i] === cell(id, 0) + 1 && c1[i] === cell(id, 1) + 1));
    next += ids.length;
  }
  assert.equal(next, CHANGED);
});

test("a few long rows do not shrink the batches of the others", async (t) => {
  const repo = await openFor(t);
  await load(
    repo,
    "t",
    define({ id: "int32", x: "text" }),
    times(9000, (id) => ({ id, x: "x".repeat(id % 500 ? 100 : 100_000) })),
  );
  assert.equal((await collect(repo.scan("t", { range: {} }))).length, 1);
});

test("a filter that is slow on a single row leaves the event loop free", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", define({ id: "int32", x: "text" }), [{ id: 1, x: "a".repeat(30_000) }]);
  await collect(repo.scan("t"));
  for (const range of [undefined, {}]) {
    let [turns, running] = [0, true];
    const rows = collect(repo.scan("t", { range, where: "x LIKE ?", params: [`%${"a".repeat(500)}b`] })).finally(() => {
      running = false;
    });
    for (; running; turns++) await nextTurn();
    assert.deepEqual([await rows, turns > 10], [[], true]);
  }
});

test("a selective filter gives wide rows in few batches, whole and in order", async (t) => {
  const repo = await openFor(t, POOL, folder);
  const batches = await collect(repo.scan("t", { where: "c0 < -1900000000" }));
  assert.ok(batches.length < 20, `${batches.length} batches`);
  const column = (name) => batches.flatMap((batch) => [...batch.getChild(name).toArray()]);
  const ids = times(ROWS, (id) => id).filter((id) => cell(id, 0) < -1_900_000_000);
  assert.deepEqual(column("id"), ids);
  assert.deepEqual(
    column("c61"),
    ids.map((id) => cell(id, 61)),
  );
});

test("batches that are kept outlive the collections that free dropped ones, and the host gets no gc", async (t) => {
  const repo = await openFor(t, POOL, folder);
  const kept = (await collect(repo.scan("t"))).filter((_, i) => i % 8 === 0);
  for await (const batch of repo.scan("t")) assert.ok(batch.numRows > 0);
  for (const batch of kept) assert.equal(batch.getChild("c61").at(-1), cell(batch.getChild("id").at(-1), 61));
  assert.equal(runInNewContext("typeof gc"), "undefined");
});
