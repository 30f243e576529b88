// Merges random valid branches, criss-cross too. A twin repository without constraints gives the merged rows, and a full check of
// those says which violations the merge must report.
import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, EFFORT, LAYOUTS, openFor, rowsOf, SEED, seededRandom } from "../support/repositories.js";

const TABLES = { p: ["id", "u", "up"], c: ["id", "p", "u", "lo", "hi"] };
const BRANCHES = ["main", "a", "b"];

const orphans = (rows, column, parents, referenced) =>
  rows.filter((row) => row[column] !== null && !parents.some((parent) => parent[referenced] === row[column]));
const repeats = (rows, ...columns) =>
  rows.filter((row) =>
    rows.some((other) => other !== row && columns.every((name) => row[name] !== null && row[name] === other[name])),
  );

/** Each constraint, with the rows that break it. Branches add and drop the last two. */
const RULES = {
  p_u: { table: "p", definition: { kind: "unique", columns: ["u"] }, broken: ({ p }) => repeats(p, "u") },
  p_up: {
    table: "p",
    definition: { kind: "foreign key", columns: ["up"], references: { table: "p" } },
    broken: ({ p }) => orphans(p, "up", p, "id"),
  },
  c_p: {
    table: "c",
    definition: { kind: "foreign key", columns: ["p"], references: { table: "p" } },
    broken: ({ p, c }) => orphans(c, "p", p, "id"),
  },
  c_span: {
    table: "c",
    definition: { kind: "check", expression: "lo <= hi" },
    broken: ({ c }) => c.filter(({ lo, hi }) => lo !== null && hi !== null && lo > hi),
  },
  c_u: {
    table: "c",
    definition: { kind: "foreign key", columns: ["u"], references: { table: "p", columns: ["u"] } },
    broken: ({ p, c }) => orphans(c, "u", p, "u"),
  },
  c_pair: {
    table: "c",
    definition: { kind: "unique", columns: ["p", "lo"] },
    broken: ({ c }) => repeats(c, "p", "lo"),
  },
};
const OPTIONAL = ["c_u", "c_pair"];

const stateOf = async (repo, at) => ({
  p: await rowsOf(repo, "p", at && { at }),
  c: await rowsOf(repo, "c", at && { at }),
});
const rulesAt = async (repo, at) =>
  (await repo.tables({ at })).flatMap(({ constraints = [] }) => constraints.map(({ name }) => name));
const violationsIn = (state, names) =>
  names.flatMap((name) => RULES[name].broken(state).map(({ id }) => `${name} ${id}`)).sort();
const addRule = (tx, name) => tx.alterTable(RULES[name].table, { addConstraint: { name, ...RULES[name].definition } });

/** The twin has a table whose rows stand for the optional constraints, so that they merge as the schema does. */
async function create(repo, twin) {
  for (const own of [repo, twin]) {
    await own.transaction("main", async (tx) => {
      for (const [name, columns] of Object.entries(TABLES))
        await tx.createTable(name, { columns: columns.map((each) => ({ name: each, type: "int32" })), key: ["id"] });
      if (own === twin) await tx.createTable("rules", { columns: [{ name: "name", type: "text" }], key: ["name"] });
      else for (const name of Object.keys(RULES)) if (!OPTIONAL.includes(name)) await addRule(tx, name);
    });
    for (const branch of BRANCHES.slice(1)) await own.branch(branch);
  }
}

async function runTrial(t, seed, layout, seen) {
  const random = seededRandom(seed);
  const below = (count) => Math.floor(random() * count);
  const pick = (items) => items[below(items.length)];
  const [repo, twin] = [await openFor(t, layout), await openFor(t)];
  await create(repo, twin);
  let clock = 0;
  const stamp = () => ({ date: new Date(++clock * 1000), allowEmpty: true });

  async function write(branch) {
    const table = pick(["p", "c"]);
    const row = Object.fromEntries(
      TABLES[table].flatMap((name) =>
        name === "id"
          ? [[name, below(7)]]
          : random() < 0.5
            ? [[name, random() < 0.2 ? null : below(["lo", "hi", "p"].includes(name) ? 3 : 6)]]
            : [],
      ),
    );
    const [mode, options, name] = [random() < 0.25 ? "delete" : "patch", stamp(), random() < 0.08 && pick(OPTIONAL)];
    const rules = await rulesAt(repo, branch);
    const isSet = rules.includes(name);
    const toggle = (tx) => (isSet ? tx.alterTable("c", { dropConstraint: name }) : addRule(tx, name));
    const error = await repo
      .transaction(branch, (tx) => (name ? toggle(tx) : tx[mode](table, [row])), options)
      .then(
        () => undefined,
        (thrown) => thrown,
      );
    const tx = await twin.begin(branch);
    await (name ? tx[isSet ? "delete" : "insert"]("rules", [{ name }]) : tx[mode](table, [row]));
    const violations = violationsIn(await stateOf(tx), name && !isSet ? [...rules, name] : rules);
    assert.equal(Boolean(error), violations.length > 0, `seed ${seed}: ${error ?? violations}`);
    if (error) assert.match(error.code, /_VIOLATION$/);
    await (error ? tx.rollback() : tx.commit(options));
  }

  /** Three bases are merged in the order of their ids, which are not the twin's, so the twin cannot tell the result. */
  async function hasThreeBases(a, b) {
    const [ours, theirs] = [await collect(repo.log(a)), new Set((await collect(repo.log(b))).map(({ id }) => id))];
    const common = ours.filter(({ id }) => theirs.has(id));
    const older = new Set(common.flatMap(({ parents }) => parents));
    const bases = common.flatMap(({ id }) => (older.has(id) ? [] : id));
    return bases.length > 2 || (bases.length === 2 && hasThreeBases(...bases));
  }

  async function merge(into, [source, twinSource]) {
    if (await hasThreeBases(into, source)) return;
    const { date } = stamp();
    const options = { into, date, fastForward: "never" };
    const rowConflicts = async (own, from) =>
      (await collect(own.conflicts(from, { into }))).filter(({ constraint }) => !constraint);
    const [conflicts, twinConflicts] = [await rowConflicts(repo, source), await rowConflicts(twin, twinSource)];
    assert.deepEqual(
      conflicts,
      twinConflicts.filter(({ table }) => table !== "rules"),
      `seed ${seed}`,
    );
    if (conflicts.length < twinConflicts.length) return;
    const resolutions = conflicts.map((conflict) => ({ ...conflict, resolution: pick(["ours", "theirs"]) }));
    const { id: twinHead } = await twin.resolve(into);
    await twin.merge(twinSource, { ...options, resolutions });
    const merged = await stateOf(twin, into);
    const names = [
      ...Object.keys(RULES).filter((name) => !OPTIONAL.includes(name)),
      ...(await rowsOf(twin, "rules", { at: into })).map(({ name }) => name),
    ];
    const result = await repo.merge(source, { ...options, resolutions });
    const reported = await collect(result.conflicts);
    const involved = reported.flatMap(({ constraint, rows }) =>
      (RULES[constraint].definition.kind === "unique" ? rows : rows.slice(0, 1)).map(
        ({ key }) => `${constraint} ${key.id}`,
      ),
    );
    assert.deepEqual([...new Set(involved)].sort(), violationsIn(merged, names), `seed ${seed}`);
    for (const { constraint } of reported) seen.add(constraint);
    if (reported.length === 0)
      return assert.deepEqual([await stateOf(repo, into), (await rulesAt(repo, into)).sort()], [merged, names.sort()]);

    // Whatever a preference settles must be valid. The twin cannot follow that, so both go back.
    const settled = await repo.merge(source, { ...options, resolutions, prefer: pick(["ours", "theirs"]) });
    assert.deepEqual(violationsIn(await stateOf(repo, into), await rulesAt(repo, into)), [], `seed ${seed}`);
    seen.add(settled.status);
    await repo.reset(result.id, { branch: into });
    await twin.reset(twinHead, { branch: into });
  }

  const headsOf = (branch) => Promise.all([repo, twin].map(async (own) => (await own.resolve(branch)).id));
  for (let step = 0; step < 150; step++) {
    const [branch, choice] = [pick(BRANCHES), random()];
    if (choice < 0.85) await write(branch);
    else {
      const other = pick(BRANCHES.filter((each) => each !== branch));
      const [own, theirs] = [await headsOf(branch), await headsOf(other)];
      await merge(branch, theirs);
      // Each side merges the other's head from before, which leaves two merge bases.
      if (choice > 0.92) await merge(other, own);
    }
  }
  assert.deepEqual((await repo.verify()).problems, []);
}

test("a merge of valid branches reports exactly the violations that a full check finds", async (t) => {
  const [layouts, trials, seen] = [Object.values(LAYOUTS), Math.ceil(24 * EFFORT), new Set()];
  for (let trial = 0; trial < trials; trial++)
    await runTrial(t, SEED * 1000 + trial, layouts[trial % layouts.length], seen);
  if (trials >= 24) assert.deepEqual([...seen].sort(), [...Object.keys(RULES), "conflicts", "merged"].sort());
});
