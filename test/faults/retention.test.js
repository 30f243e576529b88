// Faults while `gc` applies a retention policy.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { open } from "../../dist/index.js";
import { EFFORT, rowsOf, SEED } from "../support/repositories.js";
import { disk, FAULTS, GARBLES } from "../support/simulated-disk.js";
import { assertSound } from "../support/states.js";
import { copyOf, observe, PREPARED, using } from "./operations.js";

const LATER = { date: "2100-01-01", author: "forester" };
/** It leaves out the compaction, which the other tests of this folder interrupt. */
const collect = (repo) => repo.gc({ retainDays: 0, ifDue: true });

/** Both branches have commits to drop since their merge base. */
async function prepare(start) {
  const folder = copyOf(start);
  await using(folder, {}, async (repo) => {
    for (const [id, branch] of ["side", "main", "side", "main"].entries())
      await repo.transaction(branch, (tx) => tx.upsert("t", [{ id: 50 + id, x: branch }]), LATER);
    await collect(repo);
    await repo.setRetention({ commits: 1 });
  });
  return folder;
}

/** Verifies the repository, finishes the `gc`, and merges across the gaps. Returns the state before and the merged rows. */
function recover(folder, message) {
  return using(folder, {}, async (repo) => {
    const found = await observe(repo);
    await assertSound(repo, message);
    await repo.gc();
    await repo.merge("side", LATER);
    await assertSound(repo, message);
    return [found, await rowsOf(repo, "t")];
  });
}

const layouts = Object.entries(PREPARED).filter((_, i, all) => EFFORT >= 1 || i === SEED % all.length);
for (const [layout, start] of layouts) {
  const prepared = await prepare(start);
  const [before, merged] = await recover(copyOf(prepared));
  const after = await using(copyOf(prepared), {}, (repo) => collect(repo).then(() => observe(repo)));
  /** Returns whether the commits were dropped. */
  const check = async (folder, message) => {
    const [found, rows] = await recover(folder, message);
    const isAfter = isDeepStrictEqual(found, after);
    assert.deepEqual([found, rows], [isAfter ? after : before, merged], message);
    return isAfter;
  };

  test(`a power cut at any point of retention drops all of the commits or none: ${layout}`, async () => {
    const folder = copyOf(prepared);
    disk.cutPowerThroughout(folder, GARBLES + 1, SEED << 16);
    await using(folder, {}, collect).finally(() => disk.mend());
    const [{ cuts }, seen] = [disk.trail(), new Set()];
    for (let cut = 0; cut < cuts; cut++) {
      seen.add(await check(`${folder}-cut-${cut}`, `cut ${cut}`));
      disk.removeFolder(`${folder}-cut-${cut}`);
    }
    assert.equal(seen.size, 2);
  });

  test(`a failure of any I/O call of retention leaves a repository that reads: ${layout}`, async () => {
    let failures = 0;
    for (let call = 0; ; call++) {
      const folder = copyOf(prepared);
      const repo = await open(folder, { workers: 1 });
      disk.fail(call, FAULTS.error);
      const error = await collect(repo).then(
        () => undefined,
        (thrown) => thrown,
      );
      disk.mend();
      const { failed } = disk.trail();
      if (error) assert.equal(error.code, "IO_ERROR", error.stack);
      if (error && ["write", "sync"].includes(failed)) {
        failures++;
        assert.deepEqual(await observe(repo), before);
      }
      await repo.close().catch(({ code }) => assert.equal(code, "IO_ERROR"));
      await check(folder, `call ${call}`);
      if (!failed) break;
    }
    assert.ok(failures >= 2);
  });
}
