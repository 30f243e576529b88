import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { clone, fetch, pull, push } from "../../dist/index.js";
import { startServer } from "../../dist/server/server.js";
import { byOrder, loadCities, STATEMENTS, TABLE_1D } from "../support/energy.js";
import { cloneFor, headOf, PLOTS, plots, write } from "../support/remotes.js";
import { collect, fails, load, newFolder, openFor, rowsOf } from "../support/repositories.js";

async function full(t, fill = (repo) => load(repo, "plots", PLOTS, plots(2000))) {
  const repo = await openFor(t);
  await fill(repo);
  const server = await startServer(repo, { listen: "127.0.0.1:0", drainMs: 0 });
  t.after(() => server.stop());
  return { repo, url: server.address };
}

const idsOf = async (repo) => (await rowsOf(repo, "plots")).map(({ id }) => id);

test("a sample has the rows of its filter, its share of the keys, or both, and no history", async (t) => {
  const { repo, url } = await full(t);
  const draw = async (sample) => idsOf(await cloneFor(t, url, { sample: { table: "plots", ...sample } }));
  const filter = { where: "id < $below OR id = 1999", params: { below: 500 } };
  assert.deepEqual(await draw(filter), [...Array(500).keys(), 1999]);
  const tenth = await draw({ fraction: 0.1 });
  assert.ok(tenth.length > 150 && tenth.length < 250, `${tenth.length} rows`);
  await repo.execute("UPDATE plots SET area = 0");
  assert.deepEqual(
    await draw({ fraction: 0.1, ...filter }),
    tenth.filter((id) => id < 500 || id === 1999),
  );
  assert.notDeepEqual(await draw({ fraction: 0.1, seed: 1 }), tenth);
  assert.equal((await draw({ fraction: 1 })).length, 2000);

  const cloning = (sample) => clone(url, join(newFolder(), "clone"), { sample: { table: "plots", ...sample } });
  await fails(cloning({ fraction: 0 }), "INVALID_ARGUMENT", /above 0/);
  await fails(cloning({ fraction: 0.1, where: "true) OR (true" }), "INVALID_EXPRESSION");
});

test("its statements act on the full table, also those that changed none of its own rows", async (t) => {
  const { repo, url } = await full(t);
  const sample = await cloneFor(t, url, { sample: { table: "plots", where: "id < ?", params: [4] } });
  await sample.execute("UPDATE plots SET area = area * ?", { params: [2], message: "Double", author: "ann" });
  assert.equal((await sample.execute("DELETE FROM plots WHERE id >= 1000")).changed, true);
  await sample.transaction("main", (tx) =>
    Promise.all([tx.update("plots", [{ id: 1, name: "one" }]), tx.delete("plots", [{ id: 2 }])]),
  );
  await repo.execute("UPDATE plots SET name = upper(name) WHERE id = 3");
  await fails(pull(sample), "NOT_FAST_FORWARD", /would lose/);
  const before = await headOf(repo);

  const { merge, commits, refs, changes } = await push(sample);
  assert.deepEqual(changes, [{ table: "plots", added: 0, removed: 1001, modified: 998 }]);
  assert.deepEqual(
    [merge.status, commits, refs],
    ["merged", 3, [{ name: "main", from: before, to: await headOf(repo) }]],
  );
  assert.deepEqual(await repo.aggregate("plots", { select: { rows: "count(*)", most: "max(area)" } }), {
    rows: 999n,
    most: 499.5,
  });
  assert.deepEqual(await rowsOf(sample, "plots"), [
    { id: 0, name: "plot 0", area: 0 },
    { id: 1, name: "one", area: 0.5 },
    { id: 3, name: "PLOT 3", area: 1.5 },
  ]);
  const { author, message } = await repo.resolve("main^2~2");
  assert.deepEqual([author, message, (await repo.branches()).length], ["ann", "Double", 1]);
  assert.deepEqual((await push(sample)).refs, []);
});

test("a push that is repeated, as after a crash, applies nothing twice", async (t) => {
  const { repo, url } = await full(t);
  const sample = await cloneFor(t, url, { sample: { table: "plots", fraction: 0.01 } });
  const { id } = await sample.execute("UPDATE plots SET area = area * 2");
  await push(sample);
  await sample.reset(id);
  assert.equal((await push(sample)).merge.status, "up-to-date");
  await sample.reset(id);
  await sample.execute("UPDATE plots SET area = area + 1");
  await push(sample);
  assert.equal((await repo.get("plots", { id: 4 })).area, 3);
});

test("a conflict on a row outside the sample is found, and reconciled", async (t) => {
  const { repo, url } = await full(t, loadCities);
  const sample = await cloneFor(t, url, { sample: { table: "energy", where: "city = 'Burbank'" } });
  for (const [label, sql] of Object.entries(STATEMENTS)) await (label[0] === "A" ? repo : sample).execute(sql);
  const before = await headOf(repo);
  const { merge } = await push(sample);
  assert.deepEqual(
    (await collect(merge.conflicts)).map(({ kind, key }) => [kind, key.city]),
    [["order", "San Jose"]],
  );
  assert.equal(await headOf(repo), before);
  await push(sample, { chooseOrder: byOrder(["B1", "B2", "A1", "A2", "B3"]) });
  assert.deepEqual([await rowsOf(repo, "energy"), (await repo.branches()).length], [TABLE_1D, 1]);
});

test("edits that would mean something else on the full table are refused, and change nothing there", async (t) => {
  const { repo, url } = await full(t);
  const sample = await cloneFor(t, url, { sample: { table: "plots", where: "id < 4" } });
  const [drawn, before] = [await headOf(sample), await repo.branches()];
  const refused = [
    [
      () => sample.execute("UPDATE plots SET area = (SELECT avg(area) FROM plots)"),
      "UNMERGEABLE_STATEMENT",
      /other rows/,
    ],
    [() => write(sample, plots(1, 50)), "DUPLICATE_KEY", /fails on the full table/],
    [
      () => sample.transaction("main", (tx) => tx.alterTable("plots", { dropColumn: "area" })),
      "UNSUPPORTED",
      /ALTER TABLE/,
    ],
  ];
  for (const [edit, code, message] of refused) {
    await edit();
    await fails(push(sample), code, message);
    await sample.reset(drawn);
  }
  const mixed = (tx) => Promise.all([tx.execute("UPDATE plots SET area = 1"), tx.delete("plots", [{ id: 1 }])]);
  await fails(sample.transaction("main", mixed), "UNSUPPORTED", /commit them apart/);
  await sample.execute("UPDATE plots SET area = 0");
  await fails(sample.revert("main"), "UNSUPPORTED", /only the sampled rows/);
  await fails(sample.merge("main", { squash: true }), "UNSUPPORTED", /a squash/);
  await sample.erase("plots", { id: 1 });
  await fails(push(sample), "UNMERGEABLE_STATEMENT", /an erasure/);
  await fails(fetch(sample), "UNSUPPORTED", /pull/);
  assert.deepEqual(await repo.branches(), before);
});

test("a pull draws the sample afresh, with the table's new schema", async (t) => {
  const { repo, url } = await full(t);
  const sample = await cloneFor(t, url, { sample: { table: "plots", where: "area < 0.5" } });
  assert.equal((await pull(sample)).merge.status, "up-to-date");
  await repo.execute("UPDATE plots SET area = 0 WHERE id = 7; ALTER TABLE plots DROP name");
  assert.equal((await pull(sample)).merge.status, "merged");
  assert.deepEqual(await rowsOf(sample, "plots"), [
    { id: 0, area: 0 },
    { id: 1, area: 0.25 },
    { id: 7, area: 0 },
  ]);
  await sample.execute("ALTER TABLE plots ADD seen BOOL DEFAULT false; UPDATE plots SET seen = area > 499");
  await push(sample);
  assert.deepEqual(await repo.aggregate("plots", { where: "seen", select: { rows: "count(*)" } }), { rows: 3n });
  await repo.execute("ALTER TABLE plots RENAME area TO size");
  await fails(pull(sample), "UNKNOWN_COLUMN", /the sample's filter "area < 0.5"/);
});
