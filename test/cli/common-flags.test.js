import assert from "node:assert/strict";
import { test } from "node:test";
import { describeBothWays, runCli } from "../support/cli.js";

describeBothWays((cli) => {
  test("info, -n and the flags for locks", async () => {
    await cli.ok("import t - --key id", { input: "id,x\n1,a\n2,b\n" });
    assert.deepEqual(
      (await cli.json("info")).map(({ format, layout }) => [format, layout]),
      [[2, "hybrid"]],
    );
    assert.equal((await cli.json("scan t -n 1")).length, 1);
    assert.deepEqual(
      (await cli.json("diff main~1 main -n 1")).map(({ key }) => key),
      [{ id: 1 }],
    );

    const [{ id }] = await cli.json("log -n 1");
    await cli.ok("branch b");
    await cli.fails("branch b --delete --expected-head 0000", /HEAD_MOVED/);
    await cli.fails("drop-table t --branch b --expected-head b", /a commit id/);
    await cli.ok(`branch b --delete --expected-head ${id.slice(0, 12)} --lock-timeout 0.5`);
    assert.equal((await cli.run("branch c --expected-head 0000")).status, 2);
  });
});

test("the help groups the commands, and says what a revision is", async () => {
  const { stdout } = await runCli(["--help"]);
  assert.match(stdout, /\nBranches, diffs and merges:\n {2}branch /);
  assert.match(stdout, /A revision \(rev\) is/);
});
