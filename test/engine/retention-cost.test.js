import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { define, load, openFor, statistics, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const [ROWS, STAGES, COMMITS_IN_STAGE, ROWS_IN_COMMIT] = [200, 5, 40, 10];
const rowAt = (k) => ({ k: k % ROWS, text: randomBytes(100).toString("hex") });

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`${layout}: disk, memory and the catalog level off under updates and merged branches`, async (t) => {
    const repo = await openFor(t, { layout });
    const { store, commits } = EmbeddedRepository.internalsOf(repo).shared;
    await load(repo, "t", define({ k: "int32", text: "text" }), times(ROWS, rowAt));
    await repo.tag("first");
    await repo.setRetention({ commits: 10 });
    const stages = [];
    for (let written = 0; stages.length < STAGES; ) {
      const update = (branch) =>
        repo.transaction(branch, (tx) =>
          tx.update(
            "t",
            times(ROWS_IN_COMMIT, () => rowAt(written++)),
          ),
        );
      for (let i = 0; i < COMMITS_IN_STAGE; i += 4) {
        const { name } = await repo.branch(`b${written}`);
        for (const branch of [name, "main", "main"]) await update(branch);
        await repo.merge(name);
        await repo.deleteBranch(name);
      }
      await repo.gc();
      stages.push({
        disk: await EmbeddedRepository.diskBytesOf(repo),
        entries: (await store.listCatalog("")).length,
        gaps: commits.gaps.all.size,
        ...statistics(repo),
      });
    }
    // Without retention, each stage would add this much.
    const stageBytes = 0.75 * COMMITS_IN_STAGE * ROWS_IN_COMMIT * 100;
    const [early, last] = [stages[1], stages.at(-1)];
    assert.ok(last.disk - early.disk < stageBytes / 4, JSON.stringify(stages));
    assert.ok(last.residentBytes - early.residentBytes < stageBytes / 4, JSON.stringify(stages));
    assert.ok(last.entries <= early.entries + 4 && last.gaps <= early.gaps + 1, JSON.stringify(stages));
    await assertSound(repo);
  });
}
