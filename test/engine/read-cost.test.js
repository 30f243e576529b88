// Reads of tables that are ten times the buffer pool. What they cost is counted in bytes, never timed.
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { before, describe, test } from "node:test";
import { tableFromArrays } from "apache-arrow";
import { open } from "../../dist/index.js";
import {
  collect,
  define,
  fails,
  load,
  newFolder,
  openFor,
  randomText,
  rowsOf,
  seededRandom,
  statistics,
  times,
} from "../support/repositories.js";

const KIB = 1024;
const PAGE_BYTES = 4096 * KIB;
const STORED_SECTOR_BYTES = 516;
const cell = (id, column) => Math.imul(id + 1, 0x9e3779b1 + 2 * column);

/** A table of `int32` columns, whose rows are loaded in the order of `idAt`. */
function integerTable(layout, rows, columnCount, idAt = (place) => place) {
  const names = times(columnCount - 1, (i) => `c${i}`);
  const table = {
    rows,
    folder: newFolder(),
    pool: { bufferPoolBytes: Math.floor((rows * columnCount * 4) / 10) },
    rowOf: (id) => Object.fromEntries([["id", id], ...names.map((name, column) => [name, cell(id, column)])]),
    sumOf: (column) => times(rows, (id) => cell(id, column)).reduce((a, b) => a + b),
    async create() {
      const ids = new Int32Array(rows).map((_, place) => idAt(place));
      const columns = { id: ids, ...Object.fromEntries(names.map((name, i) => [name, ids.map((id) => cell(id, i))])) };
      const types = Object.fromEntries(Object.keys(columns).map((name) => [name, "int32"]));
      const repo = await open(table.folder, { layout });
      await load(repo, "t", define(types), tableFromArrays(columns));
      await repo.close();
    },
  };
  return table;
}

const TABLES = new Map(
  ["hybrid", "tuple-first", "version-first"].map((layout) => [
    layout,
    {
      narrow: integerTable(layout, 1 << 19, 8, (place) => Math.imul(place, 0x9e3779b1) & ((1 << 19) - 1)),
      wide: integerTable(layout, 5 * 4096, 250),
    },
  ]),
);
before(async () => {
  for (const { narrow, wide } of TABLES.values()) await Promise.all([narrow.create(), wide.create()]);
});

const sumOf = async (repo, column) => Number((await repo.aggregate("t", { select: { sum: `sum(c${column})` } })).sum);

async function bytesRead(repo, work) {
  const start = statistics(repo).bytesRead;
  await work();
  return statistics(repo).bytesRead - start;
}

function copyOf({ folder }) {
  const copy = newFolder();
  cpSync(folder, copy, { recursive: true });
  return copy;
}

const packsOf = (folder) => readdirSync(folder).flatMap((name) => (name.startsWith("pack-") ? join(folder, name) : []));
const packBytes = ({ folder }) => packsOf(folder).reduce((total, pack) => total + statSync(pack).size, 0);

function testReadCosts(layout, narrow, wide) {
  // Such a layout reads a table's keys and key index to find a version's records. Only the first test counts that.
  const replays = layout === "version-first";
  // The pool is smaller than a page, so two workers would evict each other's pages by chance.
  const alone = { ...narrow.pool, workers: 1 };
  async function openCold(t, options, folder, revisions = ["main"]) {
    const repo = await openFor(t, options, folder);
    for (const at of replays ? revisions : []) await repo.get("t", { id: -1 }, { at });
    return repo;
  }

  test("opening and a first point read leave the values of other rows unread", async (t) => {
    const repo = await openFor(t, {}, narrow.folder);
    assert.ok(statistics(repo).bytesRead < 64 * KIB, `${statistics(repo).bytesRead} bytes on opening`);
    const bytes = await bytesRead(repo, async () => assert.deepEqual(await repo.get("t", { id: 7 }), narrow.rowOf(7)));
    assert.ok(bytes < (replays ? packBytes(narrow) / 3 : 32 * KIB), `${bytes} bytes`);
  });

  for (const [name, table, reads, limit] of [
    ["narrow", narrow, 300, 32 * KIB],
    // A value near the end of a sector brings the next sector with it.
    ["wide", wide, 20, 32 * KIB + 250 * 2 * STORED_SECTOR_BYTES],
  ]) {
    test(`a point read of a ${name} row reads its leaf and about a sector for each column`, async (t) => {
      const repo = await openCold(t, table.pool, table.folder);
      const random = seededRandom(1);
      for (let i = 0; i < reads; i++) {
        const id = Math.floor(random() * table.rows);
        const bytes = await bytesRead(repo, async () => assert.deepEqual(await repo.get("t", { id }), table.rowOf(id)));
        assert.ok(bytes < limit, `${bytes} bytes for read ${i}`);
        // The page that a read has pinned stays, even if it alone outgrows the pool.
        assert.ok(statistics(repo).residentBytes <= (table === wide ? PAGE_BYTES : table.pool.bufferPoolBytes));
      }
    });
  }

  test("the pool charges for what it loaded, and loads a page in use whole if it has room", async (t) => {
    const repo = await openCold(t, {}, narrow.folder);
    const get = async (id) => assert.deepEqual(await repo.get("t", { id }), narrow.rowOf(id));
    const { residentBytes } = statistics(repo);
    await get(0);
    const added = statistics(repo).residentBytes - residentBytes;
    assert.ok(added > 0 && added < 128 * KIB, `${added} bytes`);
    assert.equal(await bytesRead(repo, () => get(0)), 0);
    for (let id = 0; id < narrow.rows; id += 1009) await get(id);
    for (let id = 500; id < narrow.rows; id += 10_007) assert.equal(await bytesRead(repo, () => get(id)), 0);
  });

  test("a cold sum reads little more than its column, and a second sum reads nothing", async (t) => {
    for (const column of [0, 130, 248]) {
      const repo = await openCold(t, wide.pool, wide.folder);
      const sum = async () => assert.equal(await sumOf(repo, column), wide.sumOf(column));
      const bytes = await bytesRead(repo, sum);
      // Tombstone flags make the rows wider, so that they need a sixth, short row group.
      assert.ok(bytes >= wide.rows * 4 && bytes < wide.rows * 4 * (replays ? 1.25 : 1.2), `${bytes} bytes`);
      assert.equal(await bytesRead(repo, sum), 0);
      await repo.close();
    }
  });

  test("a scan of every column reads each page once", async (t) => {
    const repo = await openCold(t, wide.pool, wide.folder);
    const bytes = await bytesRead(repo, () => collect(repo.scan("t")));
    assert.ok(bytes <= packBytes(wide), `${bytes} bytes`);
  });

  /** Changes the rows in a copy of the narrow table. Returns the bytes that each step read from a cold pool. */
  async function costsOfChanging(t, ids) {
    const folder = copyOf(narrow);
    const revisions = ["main"];
    const cold = async (work) => {
      const repo = await openCold(t, alone, folder, revisions);
      const bytes = await bytesRead(repo, () => work(repo));
      await repo.close();
      return bytes;
    };
    const changes = ids.map((id) => ({ id, c3: 0 }));
    const update = await cold((repo) => repo.transaction("main", (tx) => tx.update("t", changes)));
    revisions.unshift("main~1");
    const diff = await cold(async (repo) => {
      const found = await collect(repo.diffRows("t", { from: "main~1", to: "main" }));
      assert.deepEqual(
        found.map((change) => change.before),
        ids.map(narrow.rowOf),
      );
    });
    const joined = await cold(async (repo) => {
      const batches = await collect(repo.join("t", { left: "main", right: "main~1", where: "c3 = 0" }));
      const pairs = batches.flatMap((batch) => batch.toArray().map(({ key, right }) => [key.id, right.c3]));
      assert.deepEqual(new Map(pairs), new Map(ids.map((id) => [id, cell(id, 3)])));
    });
    return { update, diff, joined };
  }

  test("key ranges, updates and diffs of a few scattered rows read only their sectors", async (t) => {
    const ids = times(200, (i) => 1000 + i);
    const repo = await openCold(t, narrow.pool, narrow.folder);
    const range = await bytesRead(repo, async () => {
      const rows = await rowsOf(repo, "t", { range: { gte: { id: ids[0] }, lte: { id: ids.at(-1) } } });
      assert.deepEqual(rows, ids.map(narrow.rowOf));
    });
    const { update, diff } = await costsOfChanging(t, ids);
    for (const [what, bytes] of Object.entries({ range, update, diff })) {
      assert.ok(bytes < ids.length * 14 * STORED_SECTOR_BYTES, `${what}: ${bytes} bytes`);
    }
  });

  test("updates, diffs, joins and merges that take many batches fetch each block about once", async (t) => {
    const folder = copyOf(narrow);
    const ids = new Int32Array(narrow.rows / 2).map((_, i) => 2 * i);
    const revisions = ["main"];
    async function assertPasses(what, most, work) {
      const repo = await openCold(t, alone, folder, revisions);
      const bytes = await bytesRead(repo, () => work(repo));
      await repo.close();
      assert.ok(bytes < most * packBytes({ folder }), `${what}: ${bytes} of ${packBytes({ folder })} bytes`);
    }
    const update = (repo, branch, column) =>
      repo.transaction(branch, (tx) => tx.update("t", tableFromArrays({ id: ids, [column]: ids.map((id) => ~id) })));
    /** Checks the column c3 of each row of the struct `side`, and returns the number of rows. */
    function countChecked(batches, side, expected) {
      for (const batch of batches) {
        const [keys, values] = ["id", "c3"].map((name) => batch.getChild(side).getChild(name).toArray());
        assert.deepEqual(values, keys.map(expected));
      }
      return batches.reduce((rows, { numRows }) => rows + numRows, 0);
    }

    await assertPasses("update", 1.3, async (repo) => {
      await repo.branch("side");
      await update(repo, "main", "c3");
    });
    revisions.unshift("side");
    await assertPasses("diff", 1.3, async (repo) => {
      const batches = await collect(repo.diff("t", { from: "side", to: "main" }));
      assert.equal(
        countChecked(batches, "before", (id) => cell(id, 3)),
        ids.length,
      );
      assert.equal(
        countChecked(batches, "after", (id) => ~id),
        ids.length,
      );
    });
    await assertPasses("count", 1.3, async (repo) => {
      assert.equal((await repo.diffStat({ from: "side", to: "main" }))[0].modified, ids.length);
    });
    // A join scans both versions, and fetches the partners besides.
    await assertPasses("join", 2.2, async (repo) => {
      const batches = await collect(repo.join("t", { left: "side", right: "main" }));
      assert.equal(
        countChecked(batches, "left", (id) => cell(id, 3)),
        narrow.rows,
      );
      assert.equal(
        countChecked(batches, "right", (id) => (id % 2 ? cell(id, 3) : ~id)),
        narrow.rows,
      );
    });
    await assertPasses("second update", 1.3, (repo) => update(repo, "side", "c5"));
    revisions.unshift("side~1");
    for (const [what, rows] of Object.entries({
      objects: Array.from(ids, (id) => (id % 3 ? { id, c1: 1 } : { id, c2: 2 })),
      "small batches": ReadableStream.from(
        times(64, (i) => ids.subarray(i * 4096, (i + 1) * 4096)).map((id) => tableFromArrays({ id, c1: id })),
      ),
    })) {
      await assertPasses(`an update from ${what}`, 1.3, async (repo) => {
        const tx = await repo.begin();
        assert.equal((await tx.update("t", rows)).modified, ids.length);
        await tx.rollback();
      });
    }
    await assertPasses("merge", 1.3, (repo) => repo.merge("side"));
    const repo = await openFor(t, {}, folder);
    const merged = { where: "c3 = -id - 1 AND c5 = c3", select: { rows: "count(*)" } };
    assert.equal(Number((await repo.aggregate("t", merged)).rows), ids.length);
  });

  test("updates, diffs and joins of rows in most sectors pass over the table about once", async (t) => {
    const ids = times(5000, (i) => i * 100);
    for (const [what, bytes] of Object.entries(await costsOfChanging(t, ids))) {
      assert.ok(bytes < 1.2 * packBytes(narrow), `${what}: ${bytes} bytes`);
    }
  });
}

for (const [layout, { narrow, wide }] of TABLES) describe(layout, () => testReadCosts(layout, narrow, wide));

const { narrow, wide } = TABLES.get("hybrid");

test("among reads all over a table that outgrows the pool, a row that is read often becomes resident", async (t) => {
  const repo = await openFor(t, narrow.pool, narrow.folder);
  const get = async (id) => assert.deepEqual(await repo.get("t", { id }), narrow.rowOf(id));
  const random = seededRandom(3);
  const getAny = () => get(Math.floor(random() * narrow.rows));
  for (let i = 0; i < 300; i++) await getAny();
  let hits = 0;
  for (let i = 0; i < 1000; i++) {
    if (i % 10 === 0) await getAny();
    if ((await bytesRead(repo, () => get(12_345))) === 0) hits++;
  }
  assert.ok(hits > 800, `${hits} of 1,000 reads needed no disk`);
});

test("a write that gathers its batches gives the same commit, counts and errors as one that does not", async (t) => {
  const random = seededRandom(4);
  const someOf = (row) => Object.fromEntries(Object.entries(row).filter(([name]) => name === "id" || random() < 0.3));
  const changed = (id) => ({ ...narrow.rowOf(id), ...(id % 3 ? { c1: 1, c4: null } : {}) });
  const batchesOf = (step, rowAt) => times(8, (batch) => times(100, (i) => rowAt((i * 8 + batch) * step)));
  const [first, ...others] = batchesOf(601, (id) => someOf(changed(id)));
  const writes = [
    ["update", [first.map(({ id }) => ({ id, c0: 5 })), ...others, [{ id: 1, c6: 7 }]]],
    // These two also add rows, and change some back.
    ["patch", batchesOf(1202, (id) => someOf(changed(id)))],
    ["upsert", batchesOf(1803, narrow.rowOf)],
    ["replace", batchesOf(1202, changed)],
  ];
  const outcomes = [];
  for (const pool of [narrow.pool, {}]) {
    const repo = await openFor(t, pool, copyOf(narrow));
    const tx = await repo.begin();
    const repeated = ReadableStream.from([first, [{ id: 2 }, first[5]]]);
    await assert.rejects(tx.update("t", repeated), { code: "DUPLICATE_KEY", row: 101 });
    const outcome = [];
    for (const [mode, batches] of writes) {
      outcome.push(await tx[mode]("t", ReadableStream.from(batches)));
      for (let i = 0; i < 800; i += 7) outcome.push(await tx.get("t", { id: i * 601 }));
    }
    outcomes.push([outcome, await tx.commit({ date: "2026-01-31T08:00:00Z" })]);
  }
  assert.deepEqual(outcomes[0], outcomes[1]);
});

test("a merge of one row leaves unread the rows that its target has gained, also with the rule add", async (t) => {
  const folder = newFolder();
  const writer = await open(folder);
  const columns = [...define({ id: "int32" }).columns, { name: "count", type: "int32", merge: "add" }];
  await load(writer, "t", { columns, key: ["id"] }, [{ id: -1, count: 10 }]);
  await writer.branch("side");
  await writer.apply([{ table: "t", increment: [{ id: -1, count: 1 }] }], { branch: "side" });
  const id = new Int32Array(1 << 19).map((_, i) => cell(i, 0) >>> 1);
  await writer.transaction("main", (tx) => tx.upsert("t", tableFromArrays({ id: new Int32Array(new Set(id)) })));
  await writer.apply([{ table: "t", increment: [{ id: -1, count: 5 }] }]);
  await writer.close();
  const repo = await openFor(t, {}, folder);
  const bytes = await bytesRead(repo, () => repo.merge("side"));
  assert.ok(bytes < packBytes({ folder }) / 20, `${bytes} of ${packBytes({ folder })} bytes`);
  assert.deepEqual(await repo.get("t", { id: -1 }), { id: -1, count: 16 });
});

test("readers that load the same pages at once all get the right values", async (t) => {
  for (const pool of [wide.pool, {}]) {
    const repo = await openFor(t, pool, wide.folder);
    await Promise.all(
      times(120, async (i) => {
        const id = (i * 4099) % wide.rows;
        assert.deepEqual(await repo.get("t", { id }), wide.rowOf(id));
        assert.equal(await sumOf(repo, i >> 2), wide.sumOf(i >> 2));
      }),
    );
    await repo.close();
  }
});

test("rows of every encoding are the same from single sectors as from whole pages", async (t) => {
  const random = seededRandom(2);
  const words = times(900, () => randomText(random, 12));
  const orNull = (value) => (random() < 0.2 ? null : value);
  const rows = times(12_000, (id) => ({
    id,
    flag: orNull(random() < 0.5),
    same: 7,
    real: orNull(random()),
    big: BigInt(Math.floor(random() * 2 ** 50)),
    few: orNull(words[id % 5]),
    many: orNull(words[Math.floor(random() * words.length)]),
    fixed: randomText(random, 9),
    varied: orNull(randomText(random, id % 400 === 0 ? 1500 : Math.floor(random() * 40))),
  }));
  const text = { few: "text", many: "text", fixed: "text", varied: "text" };
  const types = { id: "int32", flag: "bool", same: "int32", real: "float64", big: "int64", ...text };
  const folder = newFolder();
  const writer = await open(folder, { writeBufferBytes: 64 * KIB });
  await load(writer, "t", define(types), rows);
  await writer.transaction("main", (tx) => tx.alterTable("t", { addColumn: { name: "added", type: "int32" } }));
  await writer.close();

  // This pool keeps nothing, so no read can rely on a sector that an earlier one loaded.
  const repo = await openFor(t, { bufferPoolBytes: 1 }, folder);
  const expected = rows.map((row) => ({ ...row, added: null }));
  for (let id = 0; id < rows.length; id += 40) {
    const bytes = await bytesRead(repo, async () => assert.deepEqual(await repo.get("t", { id }), expected[id]));
    assert.ok(bytes < 32 * KIB, `${bytes} bytes`);
  }
  for (const [first, count] of [
    [0, 3],
    [5990, 300],
    [11_990, 10],
  ]) {
    const range = { gte: { id: first }, lt: { id: first + count } };
    assert.deepEqual(await rowsOf(repo, "t", { range }), expected.slice(first, first + count));
  }
  for (const column of Object.keys(types)) {
    assert.deepEqual(
      await collect(repo.rows("t", { columns: [column] })),
      rows.map((row) => ({ [column]: row[column] })),
    );
  }
});

for (const [what, damage] of Object.entries({
  "a flipped bit": (bytes, at) => bytes.writeUInt8(bytes[at] ^ 1, at),
  "a lost write": (bytes, at) => bytes.fill(0, at - STORED_SECTOR_BYTES, at + STORED_SECTOR_BYTES),
  // Each moved sector still matches the checksum that moved with it, unless that covers its place.
  "a misplaced write": (bytes, at) =>
    bytes.copyWithin(at - 2 * STORED_SECTOR_BYTES, at + 2 * STORED_SECTOR_BYTES, at + 6 * STORED_SECTOR_BYTES),
})) {
  test(`${what} in a sector fails the reads that need it, and verify`, async (t) => {
    const folder = copyOf(wide);
    const [pack] = packsOf(folder);
    const bytes = readFileSync(pack);
    // The first page starts with the first row group. This is near the middle of its column c100.
    damage(bytes, 16 + Math.floor(((10_008 + 6144 + 100.5 * 16_384) / 512) * STORED_SECTOR_BYTES));
    writeFileSync(pack, bytes);

    const repo = await openFor(t, wide.pool, folder);
    const sum = (column) => repo.aggregate("t", { select: { sum: `sum(${column})` } });
    for (let attempt = 0; attempt < 2; attempt++) {
      await fails(sum("c100"), "CORRUPT", /pack-\d+ is damaged/);
      await fails(repo.get("t", { id: 2048 }), "CORRUPT", /pack-\d+ is damaged/);
    }
    await sum("c99");
    assert.deepEqual(await repo.get("t", { id: 5 }), wide.rowOf(5));
    assert.match(JSON.stringify(await repo.verify().catch((error) => error.message)), /pack-\d+ is damaged/);

    // No failure is remembered.
    writeFileSync(pack, readFileSync(packsOf(wide.folder)[0]), { flag: "r+" });
    assert.equal(await sumOf(repo, 100), wide.sumOf(100));
    assert.deepEqual(await repo.get("t", { id: 2048 }), wide.rowOf(2048));
  });
}
