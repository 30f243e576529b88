// Repositories with many tables. What work costs in them is counted in bytes and in tables opened, never timed.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Store } from "../../dist/engine/store.js";
import { clone, open } from "../../dist/index.js";
import { Snapshot } from "../../dist/repository/commits/snapshot.js";
import { TableSet } from "../../dist/repository/commits/table-set.js";
import { WorkingSet } from "../../dist/repository/working-set.js";
import { branchWith } from "../support/forks.js";
import {
  collect,
  define,
  fails,
  load,
  newFolder,
  openFor,
  rowsOf,
  SEED,
  seededRandom,
  statistics,
  times,
} from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const LAYOUTS = ["hybrid", "tuple-first", "version-first"];
const T = define({ k: "int32", v: "int32" });

function createTables(repo, count) {
  return repo.transaction("main", async (tx) => {
    for (let i = 0; i < count; i++) {
      await tx.createTable(`t${i}`, T);
      await tx.insert(`t${i}`, [{ k: 0, v: i }]);
    }
  });
}

const put = (table, k, v) => (tx) => tx.upsert(table, [{ k, v }]);

/** Returns a function that runs some work, and gives the number of views that it asked for. */
function viewCounter(t) {
  const spies = [Snapshot, WorkingSet].map(({ prototype }) => t.mock.method(prototype, "view").mock);
  return async (work) => {
    for (const spy of spies) spy.resetCalls();
    await work();
    return spies.reduce((sum, spy) => sum + spy.callCount(), 0);
  };
}

async function growthOf(repo, statistic, count, work) {
  const before = statistics(repo)[statistic];
  for (let i = 0; i < count; i++) await work(i);
  return (statistics(repo)[statistic] - before) / count;
}

for (const layout of LAYOUTS) {
  test(`small work opens as many tables among 300 as among 10, and stores about as much, ${layout}`, async (t) => {
    const viewsOf = viewCounter(t);
    const costs = [];
    for (const count of [10, 300]) {
      const repo = await openFor(t, { layout });
      await createTables(repo, count);
      const verify = () => viewsOf(() => assertSound(repo));
      const verifiedAtFirst = await verify();
      const noteBytes = await growthOf(repo, "historyBytes", 80, (i) => repo.transaction("main", put("t1", i, -1)));
      const views = { verify: (await verify()) - verifiedAtFirst };
      const side = await branchWith(repo, "main", put("t2", 1, 1), (tx) => tx.createTable("new", T));
      const picked = await branchWith(repo, "main", put("t3", 1, 1));
      await repo.transaction("main", put("t4", 1, 1));
      views.diff = await viewsOf(async () => assert.equal((await repo.diffStat({ from: "main", to: side })).length, 3));
      views.conflicts = await viewsOf(() => collect(repo.conflicts(side)));
      views.merge = await viewsOf(() => repo.merge(side));
      views.pick = await viewsOf(() => repo.cherryPick(picked));
      for (const table of ["t2", "t3", "t4"]) assert.equal((await rowsOf(repo, table)).length, 2);
      const schemaBytes = await growthOf(repo, "catalogBytes", 10, (i) => load(repo, `t${i}x`, T, [{ k: 0 }]));
      costs.push({ views, noteBytes, schemaBytes });
    }
    const [few, many] = costs;
    assert.ok(Object.values(few.views).every((views) => views > 0));
    assert.deepEqual(many.views, few.views);
    assert.ok(many.noteBytes < few.noteBytes + 300, `${many.noteBytes} bytes of notes, against ${few.noteBytes}`);
    // The whole schema has 22 kB.
    assert.ok(many.schemaBytes < 4000, `${many.schemaBytes} bytes for a new table`);
  });

  test(`history and erase tell apart the commits of different tables, ${layout}`, async (t) => {
    const folder = newFolder();
    let repo = await open(folder, { layout });
    t.after(() => repo.close());
    const written = [(await createTables(repo, 8)).id];
    for (let i = 1; i <= 30; i++) {
      const { id } = await repo.transaction("main", put(`t${i % 3}`, 0, 100 + i));
      if (i % 3 === 1) written.push(id);
    }
    await repo.close();
    repo = await open(folder);
    assert.deepEqual(
      (await collect(repo.history("t1", { k: 0 }))).map(({ commit }) => commit),
      written,
    );
    // Later commits leave the emptied table alone, so their versions still name its erased record.
    await repo.erase("t1", { k: 0 });
    for (let i = 0; i < 10; i++) await repo.transaction("main", put("t2", 1, i));
    await repo.gc();
    await repo.close();
    repo = await open(folder);
    assert.deepEqual(await rowsOf(repo, "t1"), []);
    await repo.transaction("main", put("t1", 0, -1));
    assert.deepEqual([await rowsOf(repo, "t1"), await rowsOf(repo, "t1", { at: written[0] })], [[{ k: 0, v: -1 }], []]);
    await assertSound(repo);
  });

  test(`every commit of a history of many tables reads the same after reopening, gc and cloning, ${layout}`, async (t) => {
    const random = seededRandom(SEED);
    const folder = newFolder();
    let repo = await open(folder, { layout });
    t.after(() => repo.close());
    const first = Object.fromEntries(times(60, (i) => [`t${i}`, [{ k: 0, v: i }]]));
    const history = [{ id: (await createTables(repo, 60)).id, state: first }];
    for (let step = 1; step <= 80; step++) {
      const parent = history.at(random() < 0.85 ? -1 : Math.floor(random() * history.length));
      const state = { ...parent.state };
      await repo.branch(`b${step}`, { from: parent.id });
      const { id } = await repo.transaction(`b${step}`, async (tx) => {
        const names = Object.keys(state);
        const [name, choice] = [names[Math.floor(random() * names.length)], random()];
        const rows = state[name];
        if (choice < 0.2) delete state[name];
        if (choice < 0.1) await tx.dropTable(name);
        else if (choice < 0.2) {
          await tx.alterTable(name, { rename: `r${step}` });
          state[`r${step}`] = rows;
        } else if (choice < 0.3) {
          await tx.createTable(`n${step}`, T);
          state[`n${step}`] = [];
        } else if (choice < 0.45 && rows.length > 0) {
          await tx.delete(
            name,
            rows.map(({ k }) => ({ k })),
          );
          state[name] = [];
        } else {
          await tx.insert(name, [{ k: step, v: step }]);
          state[name] = [...rows, { k: step, v: step }];
        }
      });
      history.push({ id, state, parent });
    }
    const check = async (reader) => {
      for (const { id: at, state, parent } of history.toSorted(() => random() - 0.5)) {
        const names = Object.keys(state).sort();
        assert.deepEqual(
          (await reader.tables({ at })).map(({ name }) => name),
          names,
        );
        const changed = names.filter((name) => parent && state[name] !== parent.state[name]);
        for (const name of [...changed, ...names.filter(() => random() < 0.04)])
          assert.deepEqual(await rowsOf(reader, name, { at }), state[name]);
      }
      await assertSound(reader);
    };
    for (const maintain of [() => {}, () => repo.gc()]) {
      await maintain();
      await repo.close();
      repo = await open(folder);
      await check(repo);
    }
    await repo.close();
    const copy = await clone(folder, newFolder(), { open: { layout } });
    t.after(() => copy.close());
    await check(copy);
  });
}

test("commits, and merges by rows or by statements, never list the tables", async (t) => {
  const repo = await openFor(t);
  await createTables(repo, 20);
  const listings = t.mock.getter(TableSet.prototype, "all").mock;
  for (const [i, statements] of [false, true].entries()) {
    await repo.branch(`side${i}`);
    await repo.execute("UPDATE T1 SET v = v + 10", { branch: `side${i}` });
    await repo.execute(`INSERT INTO t1 VALUES (${i + 1}, NULL)`);
    assert.equal((await repo.merge(`side${i}`, { statements })).status, "merged");
  }
  assert.equal(listings.callCount(), 0);
  assert.deepEqual(await repo.get("t1", { k: 0 }), { k: 0, v: 21 });
});

test("a merge that gives a table the name of one that neither side changed has a conflict", async (t) => {
  const repo = await openFor(t);
  await createTables(repo, 40);
  const ours = await branchWith(repo, "main", (tx) => tx.alterTable("t1", { rename: "a" }));
  const theirs = await branchWith(repo, "main", (tx) => tx.alterTable("t1", { rename: "b" }));
  const [rename] = await collect(repo.conflicts(theirs, { into: ours }));
  const resolutions = [{ ...rename, resolution: { values: { name: "t7" } } }];
  const [clash] = await collect(repo.conflicts(theirs, { into: ours, resolutions }));
  assert.deepEqual([clash.table, clash.kind], ["t7", "schema"]);
  await repo.merge(theirs, { into: ours, resolutions, prefer: "ours" });
  assert.equal(new Set((await repo.tables({ at: ours })).map(({ name }) => name)).size, 40);
  await assertSound(repo);
});

test("erase finds a table's earlier names in schemas that are stored as trees", async (t) => {
  const repo = await openFor(t);
  const { id: at } = await createTables(repo, 80);
  await repo.transaction("main", (tx) => tx.dropTable("t5"));
  await load(repo, "t5", T, [{ k: 0, v: -1 }]);
  await repo.erase("t5", { k: 0 });
  assert.deepEqual([await rowsOf(repo, "t5"), await rowsOf(repo, "t5", { at })], [[], []]);
  await repo.transaction("main", put("t6", 1, 1));
  await repo.transaction("main", put("t5", 1, 1));
  assert.deepEqual(await rowsOf(repo, "t5"), [{ k: 1, v: 1 }]);
  await assertSound(repo);
});

test("a lost or altered node of a schema is reported as damage", async (t) => {
  for (const value of [new Uint8Array(0), Uint8Array.of(0, 1, 2)]) {
    const folder = newFolder();
    const repo = await open(folder);
    const commit = t.mock.method(Store.prototype, "stage");
    await createTables(repo, 80);
    const [{ this: store }] = commit.mock.calls;
    commit.mock.restore();
    const [[key]] = await store.listCatalog("T");
    await store.writeCatalog([[key, value]]);
    assert.match((await repo.verify()).problems[0], /lacks part [\da-f]{64} of a schema/);
    await repo.close();
    await fails(
      open(folder).then((again) => again.tables().finally(() => again.close())),
      "CORRUPT",
      /of a schema/,
    );
  }
});
