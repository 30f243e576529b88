// Concurrent clients of one branch, in every mode of writing, meet failed syncs, a full disk and power cuts.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { ServiceHistory } from "../model/service-history.js";
import { EFFORT, SEED, seededRandom, statistics, WAYS } from "../support/repositories.js";
import { disk, FAULTS, limitDisk } from "../support/simulated-disk.js";
import { copyOf, PREPARED, using } from "./operations.js";

const CLIENTS = 12;
const ROUNDS = Math.ceil(6 * EFFORT) + 3;

for (const [way, layout] of [...Object.keys(PREPARED).map((layout) => ["embedded", layout]), ["grpc", "hybrid"]]) {
  test(`no update or acknowledged commit is lost, and no client sees one that is: ${way}, ${layout}`, async () => {
    const random = seededRandom(SEED);
    const history = new ServiceHistory(random);
    // A checkpoint falls due every few dozen commits.
    const options = { layout, workers: 1, writeBufferBytes: 48 << 10 };
    let folder = copyOf();
    await using(folder, options, (repo) => history.create(repo));
    let failedSyncs = 0;
    for (let round = 0; round < ROUNDS; round++) {
      const { repo, close } = await WAYS[way](folder, options);
      const runFor = (count) => {
        const end = history.writes.length + count;
        return history.run(repo, CLIENTS, () => history.writes.length >= end);
      };
      await Promise.all([runFor(30), repo.gc({ retainDays: 0 })]);
      limitDisk(folder, disk.usedBytes(folder) + Math.floor(random() * 20_000), { copiesOnWrite: true });
      await runFor(30);
      limitDisk(folder);
      await runFor(30);
      // An even round fails a sync, and an odd one any call.
      disk.holdSyncs(round % 2 === 0);
      const running = runFor(40);
      while (round % 2 === 0 && disk.heldSyncs() === 0) await sleep(1);
      disk.fail(round % 2 === 0 ? 0 : Math.floor(random() * 10), FAULTS.error);
      disk.holdSyncs(false);
      await running;
      if (disk.trail().failed === "sync") failedSyncs++;
      disk.mend();
      const cut = `${folder}-cut`;
      disk.copyAfterCut(folder, cut, round % 4, SEED + round);
      await close().catch((error) => assert.equal(error.code, "IO_ERROR"));
      disk.removeFolder(folder);
      folder = cut;
    }
    await using(folder, options, async (repo) => {
      await history.check(repo);
      assert.equal(statistics(repo).takesWrites, true);
    });
    assert.ok(history.acknowledged > 20 * ROUNDS && failedSyncs > 0, `${history.acknowledged}, ${failedSyncs}`);
  });
}
