// Repositories whose version and segment numbers have been moved on, as if they had run for years.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { addon } from "../../dist/engine/addon.js";
import { open, pull, push } from "../../dist/index.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { startServer } from "../../dist/server/server.js";
import { write } from "../support/forks.js";
import { collect, define, fails, LAYOUTS, load, rowsOf, times } from "../support/repositories.js";
import { assertSound, stateOf } from "../support/states.js";

const TABLE = define({ k: "int32", v: "int32" });
const OLD_LIMIT = 2 ** 32;
const VERSION_LIMIT = Number.MAX_SAFE_INTEGER;
const SEGMENT_LIMIT = 2 ** 48 - 1;
const SEGMENT_RECORDS = 2 ** 16;

let folders = 0;
const newFolder = () => `/simulated/counters-${folders++}`;

async function skipTo(folder, version, segment) {
  const store = await addon.openStore(folder, "", 1 << 20, 1 << 20, 0, 1);
  addon.skipNumbers(store, version, segment);
  await addon.closeStore(store);
}

async function using(folder, options, work) {
  const repo = await open(folder, { workers: 1, ...options });
  try {
    return await work(repo);
  } finally {
    await repo.close();
  }
}

/** Branches, merges and deletions. Their commit ids depend only on `round`. */
async function work(repo, round) {
  const fixed = { date: "2026-01-31T08:00:00Z", author: "forester" };
  for (let n = 3 * round; n < 3 * round + 3; n++) {
    await repo.branch(`b${n}`);
    await repo.transaction(`b${n}`, write("upsert", { k: 0, v: n + 1 }, { k: 100 + n, v: n }), fixed);
    await repo.transaction("main", (tx) => tx.delete("t", [{ k: n + 1 }]), fixed);
    if (n % 3 < 2) assert.equal((await repo.merge(`b${n}`, fixed)).status, "merged");
    if (n % 3 !== 1) await repo.deleteBranch(`b${n}`);
  }
}

async function create(layout) {
  const folder = newFolder();
  const first = async (tx) => {
    await tx.createTable("t", TABLE);
    await tx.insert(
      "t",
      times(20, (k) => ({ k, v: 0 })),
    );
  };
  await using(folder, layout, (repo) =>
    repo.transaction("main", first, { date: "2026-01-31T07:00:00Z", author: "forester" }),
  );
  return folder;
}

async function observe(repo) {
  await assertSound(repo);
  const { refs, commits } = await stateOf(repo);
  return {
    heads: refs.map(({ name }) => name),
    rows: Object.values(commits),
    row: await repo.get("t", { k: 0 }),
    changes: (await collect(repo.history("t", { k: 0 }))).length,
  };
}

for (const [name, layout] of Object.entries(LAYOUTS)) {
  describe(name, () => {
    test("a history that crosses 2^32 versions and segments reads as one that does not", async () => {
      const [young, old] = [await create(layout), await create(layout)];
      const starts = [
        [OLD_LIMIT - 4, OLD_LIMIT - 2],
        [2 ** 40, 2 ** 40],
        [VERSION_LIMIT - 1000, SEGMENT_LIMIT - 1000],
      ];
      let expected;
      for (const [round, [version, segment]] of starts.entries()) {
        expected = await using(young, layout, async (repo) => {
          await work(repo, round);
          return observe(repo);
        });
        await skipTo(old, version, segment);
        // A small write buffer puts the new versions into packs.
        await using(old, { ...layout, writeBufferBytes: round === 1 ? 256 : undefined }, (repo) => work(repo, round));
        await using(old, layout, async (repo) => {
          assert.deepEqual(await observe(repo), expected);
          assert.equal((await repo.gc({ retainDays: 0 })).removedCommits, 1);
        });
        assert.deepEqual(await using(old, layout, observe), expected);
      }

      const copy = newFolder();
      await using(copy, layout, () => {});
      await skipTo(copy, OLD_LIMIT - 8, OLD_LIMIT - 1);
      await using(old, layout, async (served) => {
        const server = await startServer(served, { listen: "127.0.0.1:0", drainMs: 2000 });
        await using(copy, layout, async (repo) => {
          await repo.setRemote("origin", { url: server.address });
          await pull(repo);
          await repo.transaction("main", write("insert", { k: -1, v: 0 }));
          await push(repo);
          await assertSound(repo);
          assert.deepEqual(await rowsOf(served, "t"), await rowsOf(repo, "t"));
          assert.deepEqual(await collect(served.log("main")), await collect(repo.log("main")));
        }).finally(() => server.stop());
      });
    });

    test("a key index with more versions than a level may hold keeps several levels", async (t) => {
      const [young, old] = [await create(layout), await create(layout)];
      const run = (folder) =>
        using(folder, { ...layout, writeBufferBytes: 256 }, async (repo) => {
          for (const round of [0, 1]) await work(repo, round);
          await repo.gc({ retainDays: 0, full: true });
          const { levelWeights } = await EmbeddedRepository.surveyKeyIndex(repo, "t", "main");
          return levelWeights.length;
        });
      assert.equal(await run(young), 1);
      const usual = addon.setMaxLevelVersions(4);
      t.after(() => addon.setMaxLevelVersions(usual));
      assert.ok((await run(old)) > 1);
      assert.deepEqual(await using(old, layout, observe), await using(young, layout, observe));
    });

    test("a repository that has used up its versions says so, and stays readable", async () => {
      const folder = await create(layout);
      await skipTo(folder, VERSION_LIMIT - 1, 0);
      await using(folder, layout, (repo) => repo.transaction("main", write("update", { k: 0, v: 1 })));
      await using(folder, layout, async (repo) => {
        const next = repo.transaction("main", write("update", { k: 0, v: 2 }));
        await fails(next, "LIMIT_EXCEEDED", /used up its version numbers/);
        assert.deepEqual(await repo.get("t", { k: 0 }), { k: 0, v: 1 });
      });
    });

    test("the last segment takes rows until it is full, and then a write is refused", async () => {
      const folder = await create(layout);
      await skipTo(folder, 0, SEGMENT_LIMIT - 1);
      const rows = (count, first) => times(count, (i) => ({ k: first + i, v: 0 }));
      await using(folder, layout, async (repo) => {
        await load(repo, "u", TABLE, rows(10, 0));
        const next = repo.transaction("main", (tx) => tx.insert("u", rows(SEGMENT_RECORDS, 10)));
        await fails(next, "LIMIT_EXCEEDED", /used up its segment numbers/);
      });
      await using(folder, layout, async (repo) => {
        await repo.transaction("main", (tx) => tx.insert("u", rows(10, 10)));
        await repo.gc();
        assert.deepEqual(await rowsOf(repo, "u"), rows(20, 0));
        await assertSound(repo);
      });
    });
  });
}
