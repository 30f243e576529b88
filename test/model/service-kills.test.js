// Concurrent clients of one branch, in every mode of writing, while their server is killed again and again.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../dist/index.js";
import { serve } from "../support/cli.js";
import { EFFORT, newFolder, openFor, SEED, seededRandom } from "../support/repositories.js";
import { ServiceHistory } from "./service-history.js";

const KILLS = Math.ceil(6 * EFFORT) + 1;

test("no update or acknowledged commit is lost to a kill, and no client sees a commit that is", async (t) => {
  const [folder, random] = [newFolder(), seededRandom(SEED)];
  const history = new ServiceHistory(random);
  for (let kill = 0; kill < KILLS; kill++) {
    const server = await serve(folder, "--write-buffer", "64KiB");
    const repo = await connect(server.address);
    if (kill === 0) await history.create(repo);
    const enough = history.acknowledged + 40 + random() * 40;
    let isKilled = false;
    const killing = async () => {
      while (history.acknowledged < enough) await sleep(1);
      await server.stop("SIGKILL");
      isKilled = true;
    };
    await Promise.all([history.run(repo, 16, () => isKilled), killing()]);
    await repo.close();
  }
  await history.check(await openFor(t, {}, folder));
  assert.ok(history.writes.some(({ attempts }) => attempts.length > 1));
});
