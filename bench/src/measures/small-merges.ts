/** Rows 40 and 41: a merge should cost what the merged branch changed. */
import assert from "node:assert/strict";
import { tableFromArrays } from "apache-arrow";
import { open, type Repository } from "../../../dist/index.js";
import { arrowOf, definitionOf, narrow } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, race, type Trial } from "../trials.js";

const [ROWS, GAINED_ROWS, OTHER_TABLES] = [100_000, 1_000_000, 1000];
const RULES = ["add", "max", "theirs"] as const;

const update = (repo: Repository, branch: string, row: object): Promise<unknown> =>
  repo.apply([{ table: "t", update: [row] }], { branch });

/** Each round merges a new branch, which has changed one row since `base`, into a new branch at `target`. */
function mergeOfOneRow(repo: Repository, base: string, target: string): Trial {
  return async (timed, round) => {
    const [source, into] = [`${target}-source-${round}`, `${target}-${round}`];
    await repo.branch(source, { from: base });
    await repo.branch(into, { from: target });
    await update(repo, source, { id: 1, c0: -round - 1 });
    assert.equal((await timed(() => repo.merge(source, { into }))).status, "merged");
    const rows = await repo.getMany("t", [{ id: 0 }, { id: 1 }], { at: into });
    assert.deepEqual([rows[0]?.c1, rows[1]?.c0], [-1, -round - 1]);
  };
}

/** Row 40. */
export async function oneRowMerges(setting: Setting): Promise<Comparison[]> {
  const [rows = 0, gained = 0, tables = 0] = [ROWS, GAINED_ROWS, OTHER_TABLES].map((count) =>
    Math.ceil(count * setting.scale),
  );
  const repo = await loadCoppice(newFolder(setting), narrow(rows));
  await repo.branch("tables-base");
  await repo.transaction("tables-base", async (tx) => {
    for (let i = 0; i < tables; i++) {
      await tx.createTable(`other_${i}`, definitionOf(narrow(1)));
      await tx.insert(`other_${i}`, [{ id: i }]);
    }
  });
  for (const [name, from] of Object.entries({ plain: "main", grown: "main", tables: "tables-base" })) {
    await repo.branch(name, { from });
    await update(repo, name, { id: 0, c1: -1 });
  }
  await repo.transaction("grown", (tx) => tx.insert("t", arrowOf(narrow(rows + gained), rows, gained)));
  const times = await race(setting.rounds * 20, {
    plain: mergeOfOneRow(repo, "main", "plain"),
    grown: mergeOfOneRow(repo, "main", "grown"),
    tables: mergeOfOneRow(repo, "tables-base", "tables"),
  });
  await repo.close();
  const shared = { row: 40, peer: "into a branch with one changed row", peerMs: times.plain, floor: 0.33, goal: 0.8 };
  return [
    { ...shared, work: "Merge of one row into a branch that gained 1M rows", coppiceMs: times.grown },
    { ...shared, work: "Merge of one row beside 1,000 untouched tables", coppiceMs: times.tables },
  ];
}

/**
 * Row 41. Both sides change every row, each in a column of its own. Where a rule is needed, both also change the column
 * `shared`, and otherwise only theirs does.
 */
export async function mergesByRule(setting: Setting): Promise<Comparison[]> {
  const id = new Int32Array(Math.ceil(ROWS * setting.scale)).map((_, i) => i);
  const plus = (amount: number): Int32Array => id.map((value) => value + amount);
  const repos: Repository[] = [];
  async function mergeWith(merge: (typeof RULES)[number] | undefined, expectedGain: number): Promise<Trial> {
    const repo = await open(newFolder(setting));
    repos.push(repo);
    const columns = ["id", "ours", "theirs", "shared"].map((name) => ({
      name,
      type: "int32" as const,
      ...(name === "shared" && merge && { merge }),
    }));
    await repo.transaction("main", async (tx) => {
      await tx.createTable("t", { columns, key: ["id"] });
      await tx.insert("t", tableFromArrays({ id, ours: id, theirs: id, shared: id }));
    });
    await repo.branch("side");
    await repo.transaction("main", (tx) =>
      tx.update("t", tableFromArrays({ id, ours: plus(1), shared: plus(merge ? 5 : 0) })),
    );
    await repo.transaction("side", (tx) => tx.update("t", tableFromArrays({ id, theirs: plus(1), shared: plus(3) })));
    return async (timed, round) => {
      const into = `round-${round}`;
      await repo.branch(into);
      await timed(() => repo.merge("side", { into }));
      const where = `ours = id + 1 AND theirs = id + 1 AND shared = id + ${expectedGain}`;
      assert.equal(Number((await repo.aggregate("t", { at: into, where, select: { n: "count(*)" } })).n), id.length);
    };
  }
  const times = await race(setting.rounds * 3, {
    none: await mergeWith(undefined, 3),
    add: await mergeWith("add", 8),
    max: await mergeWith("max", 5),
    theirs: await mergeWith("theirs", 3),
  });
  await Promise.all(repos.map((repo) => repo.close()));
  return RULES.map((rule) => ({
    ...{ row: 41, work: `Merge of 100,000 rows that the rule \`${rule}\` settles`, coppiceMs: times[rule] },
    ...{ peer: "with no rule needed", peerMs: times.none, floor: 0.5, goal: 0.9 },
  }));
}
