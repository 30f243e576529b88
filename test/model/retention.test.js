// Random histories in a repository with a retention policy, against a twin that keeps everything.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { commonAncestors, isAncestor } from "../../dist/repository/commits/ancestors.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { download } from "../../dist/sync/copy-commits.js";
import {
  collect,
  define,
  EFFORT,
  load,
  newFolder,
  rowsOf,
  SEED,
  seededRandom,
  times,
} from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const STEPS = Math.max(40, Math.round(250 * EFFORT));
const [KEYS, MAX_BRANCHES, MAX_TAGS, PAIRS] = [6, 5, 3, 40];
const noCheck = () => {};
const commitsOf = (repo) => EmbeddedRepository.internalsOf(repo).shared.commits;
const isRefusal = (error) => error.code === "UNKNOWN_REVISION" && /retention/.test(error.message);

/** The merge bases of two commits, and whether the first is an ancestor of the second. Undefined stands for a refusal. */
async function relationOf(repo, ids) {
  const commits = commitsOf(repo);
  const [a, b] = await Promise.all(ids.map(async (id) => (await commits.get(id)).version));
  const orRefusal = (answer) => answer.catch((error) => (isRefusal(error) ? undefined : Promise.reject(error)));
  const found = await orRefusal(commonAncestors(commits, [a], [b], noCheck));
  return { found, bases: found?.bases.toSorted(), isAncestor: await orRefusal(isAncestor(commits, a, b, noCheck)) };
}

class Twins {
  dateMs = Date.UTC(2100, 0);
  names = 0;
  seen = { merges: 0, refusals: 0, answers: 0, dropped: 0 };

  constructor(full, cut, random) {
    Object.assign(this, { full, cut, random });
  }

  pick(items) {
    return items[Math.floor(this.random() * items.length)];
  }

  async both(work) {
    const [own, expected] = [await work(this.cut), await work(this.full)];
    assert.deepEqual(own, expected);
  }

  nextDate() {
    this.dateMs += 1000;
    return new Date(this.dateMs).toISOString();
  }

  /** Returns a function that makes the same commit in any repository. */
  newCommit(branch) {
    const [date, row] = [this.nextDate(), { k: Math.floor(this.random() * KEYS), v: this.names++ }];
    const deletes = this.random() < 0.15;
    return (repo) =>
      repo.transaction(branch, (tx) => (deletes ? tx.delete("t", [{ k: row.k }]) : tx.upsert("t", [row])), { date });
  }

  async step() {
    const { cut, full } = this;
    const [branches, tags, chance] = [await cut.branches(), await cut.tags(), this.random()];
    const [{ name }, other] = [this.pick(branches), this.pick(branches)];
    if (chance < 0.45) return this.both(this.newCommit(name));
    if (chance < 0.7) return this.merge(other.name, name);
    if (chance < 0.8) {
      const [from, fresh] = [this.pick([...branches, ...tags]).name, `b${this.names++}`];
      if (branches.length < MAX_BRANCHES) return this.both((repo) => repo.branch(fresh, { from }));
      if (name === "main") return;
      // The twin must keep the commits, as a clone may still have them.
      await full.renameBranch(name, `old/${name}`);
      return cut.deleteBranch(name);
    }
    if (chance < 0.86) {
      const fresh = `t${this.names++}`;
      if (tags.length < MAX_TAGS) return this.both((repo) => repo.tag(fresh, { at: name }));
      return cut.deleteTag(this.pick(tags).name);
    }
    return this.trim();
  }

  async merge(source, into) {
    const options = { into, date: this.nextDate(), ...(this.random() < 0.7 && { prefer: "theirs" }) };
    const attempt = (repo) =>
      repo.merge(source, options).then(
        ({ status, id }) => ({ status, id }),
        (error) => (isRefusal(error) ? undefined : Promise.reject(error)),
      );
    const own = await attempt(this.cut);
    if (!own) return;
    this.seen.merges++;
    assert.deepEqual(own, await attempt(this.full));
  }

  /** Makes sure that there is something to drop, and drops it. */
  async churn() {
    for (let i = 0; i < 8; i++) await this.both(this.newCommit("main"));
    await this.trim();
  }

  async trim() {
    const heads = (await this.cut.branches()).map(({ commit }) => commit);
    const pairs = heads.flatMap((a) => heads.flatMap((b) => (a < b ? [[a, b]] : [])));
    const basesOfBranches = () => Promise.all(pairs.map(async (pair) => (await relationOf(this.cut, pair)).bases));
    const before = await basesOfBranches();
    this.seen.dropped += (await this.cut.gc({ ifDue: this.random() < 0.7 })).removedCommits;
    if (this.isExact) assert.deepEqual(await basesOfBranches(), before);
    await this.compare(this.cut, this.isExact);
  }

  /** With `isExact`, the only reason to refuse is that a true merge base is gone. */
  async compare(repo, isExact) {
    const ids = await repo.listCommits();
    for (const pair of times(ids.length > 0 ? PAIRS : 0, () => [this.pick(ids), this.pick(ids)])) {
      const [own, truth] = [await relationOf(repo, pair), await relationOf(this.full, pair)];
      this.seen[own.found ? "answers" : "refusals"]++;
      if (own.found) assert.deepEqual(own.bases, truth.bases);
      if (own.isAncestor !== undefined || isExact) assert.equal(own.isAncestor, truth.isAncestor);
      if (own.found && truth.found.haveBothChosen) assert.ok(own.found.haveBothChosen || own.bases.length > 1);
      if (!isExact) continue;
      if (own.found) assert.equal(own.found.haveBothChosen, truth.found.haveBothChosen);
      else assert.ok((await repo.heldCommits(truth.bases)).length < truth.bases.length, "it refused needlessly");
    }
  }

  async compareRows(repo) {
    for (const at of await repo.listCommits()) {
      const rows = await rowsOf(this.full, "t", { at });
      assert.deepEqual(await rowsOf(repo, "t", { at }), rows);
      const k = Math.floor(this.random() * KEYS);
      const last = (await collect(repo.history("t", { k }, { at }))).at(-1);
      assert.deepEqual(
        last?.row ?? undefined,
        rows.find((row) => row.k === k),
      );
    }
    await assertSound(repo);
  }
}

/** Copies commits of `source`, and points branches at them. */
async function copyBranches(target, source, branches) {
  const updates = branches.map(({ name, commit }) => ({ kind: "branch", name, commit, force: true }));
  await download(target, source, { branches, tags: [] }, updates, {});
}

async function startTwins(t, layout, seed) {
  const folder = newFolder();
  const full = await open(join(folder, "full"));
  const twins = new Twins(full, await open(join(folder, "cut"), { layout }), seededRandom(seed));
  twins.reopen = async () => {
    await twins.cut.close();
    twins.cut = await open(join(folder, "cut"));
  };
  twins.another = async (name) => {
    const repo = await open(join(folder, name), { layout });
    t.after(() => repo.close());
    return repo;
  };
  t.after(() => Promise.all([full.close(), twins.cut.close()]));
  await load(full, "t", define({ k: "int32", v: "int32" }), [{ k: 0, v: 0 }]);
  await copyBranches(twins.cut, full, await full.branches());
  await twins.cut.setRetention({ commits: 3 });
  return twins;
}

for (const [i, layout] of ["hybrid", "tuple-first", "version-first"].entries()) {
  test(`${layout}: merges and reads after retention give what the full history gives, seed ${SEED}`, async (t) => {
    const twins = Object.assign(await startTwins(t, layout, SEED + i), { isExact: true });
    for (let step = 0; step < STEPS; step++) {
      await twins.step();
      if (step % 60 === 30) await twins.reopen();
    }
    await twins.churn();
    await twins.compareRows(twins.cut);
    assert.ok(twins.seen.dropped > 0 && twins.seen.answers > 0, JSON.stringify(twins.seen));

    const copy = await twins.another("copy");
    await copyBranches(copy, twins.cut, [...(await twins.cut.branches()), ...(await twins.cut.tags())]);
    await twins.compare(copy, true);
    await twins.compareRows(copy);
    t.diagnostic(JSON.stringify(twins.seen));
  });

  test(`${layout}: transfers across gaps never give a wrong merge base, seed ${SEED}`, async (t) => {
    const twins = await startTwins(t, layout, SEED + 10 + i);
    const { full } = twins;
    const [lagging, second] = [await twins.another("lagging"), await twins.another("second")];
    await lagging.setRetention({ commits: 10 });
    for (let step = 1; step <= STEPS / 2; step++) {
      await twins.step();
      if (step % 10 > 0) continue;
      if (twins.seen.dropped === 0) await twins.churn();
      const chance = twins.random();
      if (chance < 0.3) {
        // A branch from any commit of the full history may bring dropped commits back.
        const name = `b${twins.names++}`;
        await full.branch(name, { from: twins.pick(await full.listCommits()) });
        const { id: commit } = await twins.newCommit(name)(full);
        await copyBranches(twins.cut, full, [{ name, commit }]);
      }
      const [target, source] = twins.pick([
        [lagging, twins.cut],
        [lagging, twins.cut],
        [second, lagging],
        [second, full],
      ]);
      await copyBranches(target, source, [twins.pick(await source.branches())]);
      if (chance > 0.7) await lagging.gc({ ifDue: true });
      for (const repo of [twins.cut, target]) await twins.compare(repo, false);
    }
    for (const repo of [twins.cut, lagging, second]) await twins.compareRows(repo);
    assert.ok(twins.seen.answers > 0 && twins.seen.dropped > 0, JSON.stringify(twins.seen));
    t.diagnostic(JSON.stringify(twins.seen));
  });
}
