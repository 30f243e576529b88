// What schema changes and merges cost is counted in bytes, never timed.
import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { Lineage, lineageEntry } from "../../dist/repository/commits/lineage.js";
import { alter, branchWith, write } from "../support/forks.js";
import {
  collect,
  define,
  LAYOUTS,
  load,
  newFolder,
  openFor,
  seededRandom,
  statistics,
  times,
} from "../support/repositories.js";

const ROWS = 200_000;
const packBytes = (folder) =>
  readdirSync(folder).reduce(
    (sum, name) => sum + (name.startsWith("pack-") ? statSync(join(folder, name)).size : 0),
    0,
  );

for (const [layout, options] of Object.entries(LAYOUTS)) {
  test(`add, drop, rename, reorder and widening rewrite no rows, nor does a merge across them, ${layout}`, async () => {
    const folder = newFolder();
    const using = async (work) => {
      const repo = await open(folder, { ...options, writeBufferBytes: 1 << 16 });
      await work(repo).finally(() => repo.close());
      return packBytes(folder);
    };
    const rows = times(ROWS, (k) => ({ k, a: Math.imul(k, 0x9e3779b1), b: k, c: `${k}` }));
    const loaded = await using((repo) =>
      load(repo, "t", define({ k: "int32", a: "int32", b: "int32", c: "text" }), rows),
    );
    const altered = await using(async (repo) => {
      const changes = [
        { addColumn: { name: "p", type: "text", default: "new", nullable: false } },
        { dropColumn: "c" },
        { renameColumn: { from: "a", to: "z" } },
        { reorderColumns: ["p"] },
        { alterColumn: { name: "k", type: "int64" } },
        { alterColumn: { name: "b", type: "decimal(14,2)", nullable: false } },
      ];
      const side = await branchWith(repo, "main", ...changes.map((change) => alter(change)));
      await repo.transaction("main", write("update", { k: 1, b: 7 }));
      assert.equal((await repo.merge(side)).status, "merged");
      assert.deepEqual(await repo.get("t", { k: 1 }), { p: "new", k: 1n, z: rows[1].a, b: "7.00" });
      assert.equal((await collect(repo.diffRows("t", { from: "main~2" }))).length, 1);
    });
    assert.ok(altered - loaded < loaded / 100, `${loaded} bytes grew to ${altered}`);
    const rewritten = await using((repo) =>
      repo.transaction("main", alter({ alterColumn: { name: "z", type: "text" } })),
    );
    assert.ok(rewritten - altered > loaded / 2);
  });
}

test("a diff across an added column reads only the pages of the rows that changed", async (t) => {
  const folder = newFolder();
  const first = await open(folder);
  await load(
    first,
    "t",
    define({ k: "int32", s: "text" }),
    times(ROWS, (k) => ({ k, s: `${k}`.padEnd(200) })),
  );
  const to = await branchWith(
    first,
    "main",
    alter({ addColumn: { name: "p", type: "int32", default: 1 } }),
    write("update", { k: 5, p: 2 }),
  );
  await first.close();
  const repo = await openFor(t, {}, folder);
  assert.equal((await collect(repo.diffRows("t", { to }))).length, 1);
  assert.ok(statistics(repo).bytesRead < packBytes(folder) / 4);
});

test("the same commit made on two branches at once is one commit to later merges", async (t) => {
  const repo = await openFor(t);
  await load(repo, "t", define({ k: "int32", x: "int32" }), [{ k: 1, x: 0 }]);
  await repo.branch("b");
  const same = (branch) => repo.transaction(branch, write("update", { k: 1, x: 1 }), { date: "2030-01-01" });
  const [a, b] = await Promise.all([same("main"), same("b")]);
  assert.equal(a.id, b.id);
  await repo.transaction("b", write("update", { k: 1, x: 0 }));
  assert.equal((await repo.merge("b")).status, "fast-forward");
});

/** A catalog that holds only a commit graph, and counts its reads. */
function catalogOf(parentsOf, count) {
  const pages = new Map();
  for (let version = 0; version < count; version++) {
    const [key, value] = lineageEntry(
      { id: version.toString(16).padStart(64, "0"), version, dateMs: 0, changesSchema: false },
      parentsOf(version),
    );
    if (!pages.get(key.slice(0, -2))?.push([key, value])) pages.set(key.slice(0, -2), [[key, value]]);
  }
  const catalog = {
    reads: 0,
    listCatalog: (prefix) => {
      catalog.reads++;
      return pages.get(prefix);
    },
    readCatalog: (key) => {
      catalog.reads++;
      return new Map(pages.get(key.slice(0, -2))).get(key);
    },
  };
  return catalog;
}

const basesOf = async (lineage, a, b) =>
  (await lineage.commonAncestors([a], [b], () => {})).bases.map((id) => Number.parseInt(id, 16));

test("the base of two branches 100,000 commits long takes a few hundred reads, and then one", async () => {
  const catalog = catalogOf(
    (version) => (version === 0 ? [] : [Math.max(version - 2, Math.min(version - 1, 7))]),
    100_000,
  );
  const lineage = new Lineage(catalog);
  assert.deepEqual(await basesOf(lineage, 99_999, 99_998), [7]);
  const cold = catalog.reads;
  assert.deepEqual([await basesOf(lineage, 99_999, 99_998), cold < 400, catalog.reads - cold], [[7], true, 1]);
});

test("the bases found in a random graph are the common ancestors that are below no other", async () => {
  const random = seededRandom(7);
  const earlier = (version) => Math.max(0, version - 1 - Math.floor(random() * 40));
  const parents = times(700, (version) =>
    version === 0 ? [] : [...new Set(times(random() < 0.3 ? 2 : 1, () => earlier(version)))],
  );
  const ancestors = [];
  for (const [version, own] of parents.entries())
    ancestors.push(new Set([version, ...own.flatMap((parent) => [...ancestors[parent]])]));
  const lineage = new Lineage(catalogOf((version) => parents[version], parents.length));
  for (let trial = 0; trial < 200; trial++) {
    const [a, b] = times(2, () => Math.floor(random() * parents.length));
    const common = [...ancestors[a]].filter((version) => ancestors[b].has(version));
    const best = common.filter(
      (version) => !common.some((other) => other !== version && ancestors[other].has(version)),
    );
    assert.deepEqual(
      await basesOf(lineage, a, b),
      best.sort((x, y) => y - x),
    );
  }
});
