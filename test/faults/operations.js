// The operations that the tests of this folder interrupt, and the repository on which each starts.
import "../support/simulated-disk.js";
import { open } from "../../dist/index.js";
import { withSmallPacks } from "../support/packs.js";
import { define, EFFORT, SEED, times } from "../support/repositories.js";
import { disk, KEEPS_ALL } from "../support/simulated-disk.js";
import { assertSound, stateOf } from "../support/states.js";

/** Commit ids then do not depend on the clock. */
const FIXED = { date: "2026-01-31T08:00:00Z", author: "forester" };
/** Transactions write to packs, and each commit starts a checkpoint. */
const TINY = { writeBufferBytes: 256 };
const rows = (first, count, label) => times(count, (i) => ({ id: first + i, x: `${label} ${first + i}` }));
const upsert = (repo, branch, given) => repo.transaction(branch, (tx) => tx.upsert("t", given), FIXED);

const PACK_BYTES = 1024;
/** It is stored outside its row group. */
const large = (label) => label.padEnd(32 << 10, label);
/** By layout, for the operations that start on a repository of many packs. */
const IN_MANY_PACKS = {};
const inSteps = (run) => ({ startsFrom: IN_MANY_PACKS, run: (repo) => run(withSmallPacks(repo, PACK_BYTES)) });

export const OPERATIONS = {
  creation: { startsEmpty: true, includesOpening: true, run: () => {} },
  "a commit": { run: (repo) => upsert(repo, "main", rows(3, 2, "small")) },
  "a commit that writes to a pack": { options: TINY, run: (repo) => upsert(repo, "main", rows(20, 40, "large")) },
  "a commit of a large value": { run: (repo) => upsert(repo, "main", [{ id: 3, x: large("new") }]) },
  "a merge": { run: (repo) => repo.merge("side", FIXED) },
  "a new branch": { run: (repo) => repo.branch("new") },
  "opening and a checkpoint": { options: TINY, includesOpening: true, run: () => {} },
  "a compaction": { run: (repo) => repo.gc({ retainDays: 0 }) },
  "an erasure": { run: (repo) => repo.erase("t", { id: 1 }) },
  "a compaction in steps": inSteps((repo) => repo.gc({ retainDays: 0 })),
  "an erasure in steps": inSteps((repo) => repo.erase("t", { id: 1 })),
};

let folders = 0;

/** A synced copy, or else an empty folder. */
export function copyOf(folder = "/simulated/nothing") {
  const copy = `/simulated/${folders++}`;
  disk.copyAfterCut(folder, copy, KEEPS_ALL, 0);
  return copy;
}

export async function using(folder, options, work) {
  const repo = await open(folder, { workers: 1, ...options });
  try {
    return await work(repo);
  } finally {
    await repo.close();
  }
}

/** It has packs, commits that are only in the log, two branches to merge, and a deleted one. */
async function prepare(layout) {
  const folder = copyOf();
  const create = async (tx) => {
    await tx.createTable("t", define({ id: "int32", x: "text" }));
    await tx.insert("t", rows(0, 12, "first"));
  };
  await using(folder, { layout, ...TINY }, (repo) => repo.transaction("main", create, FIXED));
  await using(folder, {}, async (repo) => {
    for (const [i, branch] of ["side", "gone"].entries()) {
      await repo.branch(branch);
      await upsert(repo, branch, rows(i, 2, branch));
    }
    await repo.deleteBranch("gone");
    await upsert(repo, "main", rows(10, 3, "second"));
  });
  return folder;
}

/** Live and dead rows share its packs, and two records share a large value. */
async function prepareManyPacks(layout) {
  const folder = copyOf();
  await using(folder, { layout, ...TINY }, async (repo) => {
    withSmallPacks(repo, PACK_BYTES);
    await repo.transaction("main", (tx) => tx.createTable("t", define({ id: "int32", x: "text" })), FIXED);
    await repo.branch("gone");
    for (const id of [1, 2]) {
      await upsert(repo, "gone", [{ id, x: large("gone") }]);
      await upsert(repo, "main", [{ id, x: large("kept") }, ...rows(10 * id, 4, "kept")]);
    }
    await repo.deleteBranch("gone");
  });
  return folder;
}

/** By layout. They are made before any test starts, since faults are for the whole disk. */
export const PREPARED = {};
for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  PREPARED[layout] = await prepare(layout);
  IN_MANY_PACKS[layout] = await prepareManyPacks(layout);
}

/** The operations to interrupt on a layout. A short run deals them out among the layouts, starting where the seed says. */
export function operationsOn(layout) {
  const layouts = Object.keys(PREPARED);
  return Object.entries(OPERATIONS).filter((_, i) => EFFORT >= 1 || layouts[(i + SEED) % layouts.length] === layout);
}

export async function observe(repo) {
  return { ...(await stateOf(repo)), erasures: (await repo.erasures()).length };
}

/** Opens what a fault has left, verifies it, and commits to it. Returns the state that it found, and that commit. */
export function recover(folder, layout, message) {
  return using(folder, { layout }, async (repo) => {
    const found = await observe(repo);
    await assertSound(repo, message);
    await repo.transaction("main", async (tx) => {
      await tx.createTable("later", define({ id: "int32" }));
      await tx.insert("later", [{ id: 1 }]);
      if (await tx.table("t").catch(() => {})) await tx.upsert("t", rows(5, 1, "later"));
    });
    return [found, await repo.resolve()];
  });
}
