// Each table function of SQL gives what its twin in the library gives, over seeded histories.
import assert from "node:assert/strict";
import { it } from "node:test";
import { CoppiceError } from "../../dist/index.js";
import {
  collect,
  define,
  EFFORT,
  everyWay,
  LAYOUTS,
  load,
  openFor,
  SEED,
  seededRandom,
  times,
} from "../support/repositories.js";

const KEYS = [1, 2, 3, 4];
const BRANCHES = ["main", "left", "right"];
const TABLES = ["t", "u"];
const COLUMNS = ["a", "b", "c"];

const sql = (repo, query, ...params) => collect(repo.sqlRows(query, { params }));
const textOf = (value) => JSON.stringify(value, (_, part) => (typeof part === "bigint" ? Number(part) : part));
const sorted = (rows) => rows.map(textOf).sort();
/** The rows, or the code of the refusal. */
const outcome = (rows) => rows.then(sorted, (error) => error.code);

everyWay("history() goes through a drop and its revert", async (repo) => {
  await load(repo, "t", define({ id: "int32", v: "text" }), [{ id: 1, v: "a" }]);
  await repo.execute("UPDATE t SET v = 'b'");
  const { id } = await repo.execute("DROP TABLE t");
  await repo.revert(id);
  const changes = await sql(repo, "SELECT commit, op, before.v AS old, after.v AS new FROM history('t')");
  assert.deepEqual(
    changes.map(({ op, old, new: now }) => [op, old, now]),
    [
      ["added", null, "a"],
      ["modified", "a", "b"],
      ["removed", "b", null],
      ["added", null, "b"],
    ],
  );
  assert.deepEqual(
    changes.map(({ commit }) => commit),
    (await collect(repo.history("t", { id: 1 }))).map(({ commit }) => commit),
  );
});

it("history() follows a column through a new table of the same name, and a rename", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", define({ id: "int32", v: "text" }), [{ id: 1, v: "a" }]);
  await repo.execute("DROP TABLE t");
  await load(repo, "t", define({ id: "int64", v: "text" }), [{ id: 1n, v: "b" }]);
  await repo.execute("ALTER TABLE t RENAME v TO w");
  assert.deepEqual(await sql(repo, "SELECT after FROM history('t')"), [
    { after: { id: 1n, w: "a" } },
    { after: null },
    { after: { id: 1n, w: "b" } },
  ]);
});

it("history() keeps a column's values, though another column had its name in between", async (t) => {
  const repo = await openFor(t);
  const { id: first } = await load(repo, "t", define({ id: "int32", a: "text", b: "text" }), [
    { id: 1, a: "x", b: "y" },
  ]);
  const { id } = await repo.execute("ALTER TABLE t DROP a; ALTER TABLE t RENAME b TO c; ALTER TABLE t ADD b text");
  await repo.revert(id);
  const [added] = await sql(repo, "SELECT commit, after FROM history('t')");
  assert.deepEqual(added, { commit: first, after: { id: 1, a: "x", b: "y" } });
});

/** Makes one random change. Many are refused, as a rename onto a name in use is, and then nothing happens. */
async function change(repo, random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const [branch, name, column] = [pick(BRANCHES), pick(["t", ...TABLES]), pick(COLUMNS)];
  const commit = (work) => repo.transaction(branch, work, { author: pick(["ann", "bob"]) });
  const alter = (how) => commit((tx) => tx.alterTable(name, how));
  const someCommit = async (of) => pick(await collect(repo.log(of, { limit: 3 }))).id;
  async function write(tx) {
    const { columns, key } = await tx.table(name);
    const typed = ({ type }, number) => (type === "text" ? `${number}` : number);
    const fields = columns.filter((each) => !key.includes(each.name));
    for (const id of KEYS.filter(() => random() < 0.4)) {
      const named = { [key[0]]: typed(columns[0], id) };
      const row = { ...(await tx.get(name, named)), ...named };
      const field = pick(fields);
      if (field) row[field.name] = typed(field, pick([0, 1, 2, 3]));
      await (random() < 0.2 ? tx.delete(name, [named]) : tx.upsert(name, [row]));
    }
  }
  async function create(tx) {
    await tx.createTable(
      name,
      define({ id: pick(["int32", "int32", "int64", "text"]), a: "int32", [column]: "int32" }),
    );
    await write(tx);
  }
  const prefer = pick(["ours", "theirs"]);
  const action = pick([
    ...times(9, () => () => commit(write)),
    ...times(6, () => () => repo.merge(pick(BRANCHES), { into: branch, prefer })),
    ...times(3, () => () => commit(create)),
    () => commit((tx) => tx.dropTable(name)),
    () => commit((tx) => tx.dropTable(name).then(() => create(tx))),
    () => alter({ rename: pick(TABLES) }),
    () => alter({ addColumn: { name: column, type: "int32", default: pick([null, 1]) } }),
    () => alter({ dropColumn: column }),
    () => alter({ renameColumn: { from: column, to: pick(COLUMNS) } }),
    () => alter({ alterColumn: { name: pick([column, "id"]), type: pick(["int64", "text"]) } }),
    async () => repo.revert(await someCommit(branch), { into: branch, prefer, parent: 1 }),
    async () => repo.revert(branch, { into: branch, prefer, parent: 1 }),
    async () => repo.cherryPick(await someCommit(pick(BRANCHES)), { into: branch, prefer, parent: 1 }),
  ]);
  await action().catch((error) => assert.ok(error instanceof CoppiceError && error.code !== "INTERNAL", error));
}

/** Returns how many changes it compared. */
async function compareHistory(repo, at, { name, columns }) {
  const all = await sql(repo, "FROM history(?, ?)", name, at);
  let count = 0;
  for (const id of KEYS) {
    const own = all.filter(({ key }) => Number(key.id) === id);
    const expected = await collect(repo.history(name, { id: columns[0].type === "text" ? `${id}` : id }, { at }));
    const facts = ({ commit, author, date, op, fields }) => ({ commit, author, date, op, fields });
    assert.deepEqual(own.map(facts), expected.map(facts), `row ${id} of ${name} at ${at}`);
    for (const [i, { commit, table, row }] of expected.entries()) {
      assert.equal(own[i].after === null, row === null);
      for (const old of row ? (await repo.table(table, { at: commit })).columns : []) {
        const now = columns.find((column) => column.id === old.id);
        if (now) assert.equal(`${own[i].after[now.name]}`, `${row[old.name]}`, `${now.name} in ${commit}`);
      }
    }
    count += own.length;
  }
  assert.equal(count, all.length);
  return count;
}

async function compareOthers(repo, name, from, to) {
  assert.deepEqual(
    await outcome(sql(repo, "FROM diff(?, ?, ?)", name, from, to)),
    await outcome(collect(repo.diffRows(name, { from, to }))),
  );
  assert.deepEqual(
    await outcome(sql(repo, "FROM table_at(?, ?)", name, from)),
    await outcome(collect(repo.rows(name, { at: from }))),
  );
}

async function compareHeads(repo, name) {
  const inSql = await sql(repo, "FROM heads(?)", name).catch((error) => error);
  const columns = inSql[0] && Object.keys(inSql[0]).slice(0, -1);
  const at = (await repo.branches()).map((branch) => branch.name);
  const expected = await outcome(collect(repo.versionRows(name, { at, columns: columns ?? ["id"] })));
  assert.deepEqual(inSql.code ?? sorted(inSql), expected);
}

const layouts = Object.values(LAYOUTS);
for (let seed = SEED * 1000; seed < SEED * 1000 + 4 * EFFORT; seed++) {
  it(`the table functions agree with the library, seed ${seed}`, async (t) => {
    const [repo, random] = [await openFor(t, layouts[seed % layouts.length]), seededRandom(seed)];
    const rows = KEYS.map((id) => ({ id, a: 0, b: 0 }));
    await load(repo, "t", define({ id: "int32", a: "int32", b: "int32" }), rows);
    for (const branch of BRANCHES.slice(1)) await repo.branch(branch);
    let compared = 0;
    for (let round = 0; round < 3; round++) {
      for (let i = 0; i < 30; i++) await change(repo, random);
      const at = BRANCHES[round];
      for (const branch of BRANCHES)
        for (const table of await repo.tables({ at: branch })) compared += await compareHistory(repo, branch, table);
      const log = await collect(repo.log(at));
      assert.deepEqual(await sql(repo, "FROM log(?)", at), log);
      for (const name of TABLES) {
        await compareOthers(repo, name, log[Math.floor(random() * log.length)].id, at);
        await compareHeads(repo, name);
      }
    }
    assert.ok(compared > 0);
  });
}
