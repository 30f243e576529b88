// The engine's side of retention. These tests cut and forget versions directly, so the commit graph still lists them.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { addon } from "../../dist/engine/addon.js";
import { open } from "../../dist/index.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import {
  define,
  EFFORT,
  LAYOUTS,
  newFolder,
  randomText,
  rowsOf,
  SEED,
  seededRandom,
  statistics,
  times,
} from "../support/repositories.js";

const TABLE = define({ k: "int32", v: "text" });
const encode = (versions) => new Uint8Array(BigUint64Array.from(versions, BigInt).buffer);

/** A repository, with the version and the stored parent of each commit that is not forgotten. */
class History {
  commits = new Map();
  #folder = newFolder();
  #store;
  #lastVersion;

  static async open(t, options) {
    const history = new History();
    history.options = options;
    const { openStore, commit } = addon;
    t.mock.method(addon, "openStore", async (...given) => {
      history.#store = await openStore(...given);
      return history.#store;
    });
    t.mock.method(addon, "commit", (draft, version, ...rest) => {
      history.#lastVersion = version;
      return commit(draft, version, ...rest);
    });
    t.after(() => history.repo.close());
    await history.reopen();
    return history;
  }

  async reopen() {
    await this.repo?.close();
    this.repo = await open(this.#folder, this.options);
  }

  /** `move` makes at most one commit on the branch. Returns the branch's new head. */
  async record(branch, move) {
    const parent = (await this.repo.resolve(branch)).id;
    this.#lastVersion = undefined;
    await move();
    const { id } = await this.repo.resolve(branch);
    if (this.#lastVersion && !this.commits.has(id)) this.commits.set(id, { version: this.#lastVersion, parent });
    return id;
  }

  commit(branch, work) {
    return this.record(branch, () => this.repo.transaction(branch, work));
  }

  async keepOnly(kept) {
    const dropped = [...this.commits.keys()].filter((id) => !kept.has(id));
    const cut = [...kept].map((id) => this.commits.get(id)).filter((commit) => dropped.includes(commit.parent));
    await addon.cutVersions(this.#store, encode(cut.map(({ version }) => version)), []);
    await addon.forgetVersions(this.#store, encode(dropped.map((id) => this.commits.get(id).version)), []);
    for (const id of dropped) this.commits.delete(id);
  }
}

for (const [name, layout] of Object.entries(LAYOUTS)) {
  describe(name, () => {
    test("kept versions read the same after any of the others are forgotten and compacted away", async (t) => {
      const random = seededRandom(SEED);
      const pick = (list) => list[Math.floor(random() * list.length)];
      const history = await History.open(t, { ...layout, snapshotPolicy: "periodic", snapshotThreshold: 5 });
      const keys = times(8, (k) => k);
      const expected = new Map();
      const remember = async (at) => {
        expected.set(at, { t: await rowsOf(history.repo, "t", { at }), u: await rowsOf(history.repo, "u", { at }) });
        return at;
      };
      const check = async (kept) => {
        for (const at of kept) {
          for (const [table, rows] of Object.entries(expected.get(at))) {
            assert.deepEqual(await rowsOf(history.repo, table, { at }), rows);
            const found = await Promise.all(keys.map((k) => history.repo.get(table, { k }, { at })));
            assert.deepEqual(found.filter(Boolean), rows);
          }
        }
      };
      const change = (branch) =>
        history.commit(branch, async (tx) => {
          // One table seldom changes, so its last change is mostly a forgotten version.
          const table = random() < 0.1 ? "u" : "t";
          for (let n = 0; n < 3; n++) {
            const k = pick(keys);
            await (random() < 0.35 ? tx.delete(table, [{ k }]) : tx.upsert(table, [{ k, v: randomText(random, 4) }]));
          }
        });
      await remember(
        await history.commit("main", async (tx) => {
          for (const table of ["t", "u"]) await tx.createTable(table, TABLE);
          await tx.insert("u", [{ k: 0, v: "first" }]);
        }),
      );
      const branches = ["main"];
      for (let round = 0; round < 3 + 3 * EFFORT; round++) {
        for (let step = 0; step < 12; step++) {
          const branch = pick(branches);
          if (random() < 0.7) {
            await remember(await change(branch));
            continue;
          }
          const side = `b${round}-${step}`;
          await history.repo.branch(side, { from: branch });
          for (const changed of [side, side, branch]) await remember(await change(changed));
          if (random() < 0.5) {
            const merge = () => history.repo.merge(side, { into: branch, prefer: pick(["ours", "theirs"]) });
            await remember(await history.record(branch, merge));
            await history.repo.deleteBranch(side);
          } else {
            branches.push(side);
            if (branches.length > 4) await history.repo.deleteBranch(branches.splice(1, 1)[0]);
          }
        }
        const heads = (await history.repo.branches()).map(({ commit }) => commit);
        const kept = new Set([...heads, ...[...history.commits.keys()].filter(() => random() < 0.25)]);
        const drop = () => history.keepOnly(kept).then(() => history.repo.gc({ full: true }));
        if (round % 2 === 0) {
          await drop();
          await check(kept);
        } else {
          // Checkouts that start from nothing overlap the cut.
          await history.reopen();
          await Promise.all([drop(), check(kept)]);
        }
        await history.reopen();
        await check(kept);
      }
    });

    test("the stored rows, notes and index entries level off under a steady stream of updates", async (t) => {
      const random = seededRandom(1);
      const history = await History.open(t, layout);
      const rows = (first, count) => times(count, (i) => ({ k: first + i, v: randomText(random, 200) }));
      await history.commit("main", (tx) => tx.createTable("t", TABLE));
      const sizes = [];
      for (let round = 0; round < 6; round++) {
        for (let n = 0; n < 5; n++) {
          const first = 1000 * (5 * round + n);
          await history.repo.branch("side");
          await history.commit("side", async (tx) => {
            await tx.upsert("t", [...rows(-100, 100), ...rows(first, 100)]);
            if (first > 0)
              await tx.delete(
                "t",
                times(100, (i) => ({ k: first - 1000 + i })),
              );
          });
          await history.repo.merge("side");
          await history.repo.deleteBranch("side");
        }
        await history.keepOnly(new Set([...history.commits.keys()].slice(-2)));
        const { bytesAfter } = await history.repo.gc({ full: true });
        const { storedEntries } = await EmbeddedRepository.surveyKeyIndex(history.repo, "t", "main");
        sizes.push({ bytesAfter, storedEntries, historyBytes: statistics(history.repo).historyBytes });
      }
      // Two versions of 200 rows, and at most the deletions between them.
      for (const { storedEntries } of sizes) assert.ok(storedEntries <= 500, JSON.stringify(sizes));
      // The commit graph still grows here. The rows of one round would add over 100 KB.
      const [early, late] = [sizes[2], sizes.at(-1)];
      assert.ok(late.bytesAfter < early.bytesAfter + 20_000, JSON.stringify(sizes));
      assert.ok(late.historyBytes < early.historyBytes + 100, JSON.stringify(sizes));
    });
  });
}
