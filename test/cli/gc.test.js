import assert from "node:assert/strict";
import { it, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Cli, describeBothWays, scratchFolder, serve } from "../support/cli.js";

/** Returns the id of a commit whose branch has been deleted. */
async function abandonCommit(cli) {
  await cli.ok("import t - --key id", { input: "id\n1\n" });
  await cli.ok("branch side");
  await cli.ok("import t - --branch side", { input: "id\n2\n" });
  const [{ id }] = await cli.json("log side -n 1");
  await cli.ok("branch side --delete");
  return id;
}

describeBothWays((cli) => {
  it("says what gc has removed", async () => {
    const id = await abandonCommit(cli);
    assert.equal((await cli.ok("gc --if-due")).stderr, "removed 0 commits; no compaction is due\n");
    assert.match(
      (await cli.ok("gc --retain-days 0")).stderr,
      /^removed 1 commit, and compacted [\d.]+ MB to [\d.]+ MB\n$/,
    );
    await cli.fails(`scan t --at ${id}`, /UNKNOWN_REVISION/);
    assert.deepEqual([await cli.json("scan t"), (await cli.run("gc --retain-days soon")).status], [[{ id: 1 }], 2]);
  });
});

describeBothWays((cli) => {
  it("sets and shows the retention policy, and says where history is cut", async () => {
    for (const id of [1, 2, 3]) await cli.ok("import t - --key id", { input: `id\n${id}\n` });
    assert.deepEqual(await cli.json("retention"), [{ days: null, commits: null }]);
    assert.match((await cli.ok("retention --commits 2")).stderr, /^gc keeps the last 2 commits, and tags/);
    assert.deepEqual(await cli.json("retention"), [{ days: null, commits: 2 }]);
    assert.match((await cli.ok("gc")).stderr, /^removed 1 commit,/);
    const { stdout, stderr } = await cli.ok("log --graph");
    assert.match(stdout, /^(\* .*\n){3}$/);
    assert.match(stderr, /^retention has dropped history before commit [\da-f]{12}\n$/);
    await cli.fails("scan t --at main~2", /retention has dropped.*UNKNOWN_REVISION/);
    assert.equal((await cli.run("retention --days 1 --commits 1")).status, 2);
  });
});

test("a server collects by itself", async () => {
  const server = await serve(scratchFolder(), "--gc-interval", "0.05", "--retain-days", "0");
  const cli = new Cli("--server", server.address);
  const id = await abandonCommit(cli);
  while ((await cli.run(`log ${id}`)).status === 0) await sleep(50);
  const { status } = await server.stop();
  const collections = server.log().filter(({ msg }) => msg === "gc");
  assert.deepEqual(
    [status, collections.map(({ removedCommits, compacted }) => [removedCommits, compacted])],
    [0, [[1, false]]],
  );
});
