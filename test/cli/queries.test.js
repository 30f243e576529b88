import assert from "node:assert/strict";
import { it } from "node:test";
import { describeBothWays, parseJsonl } from "../support/cli.js";

const row = (id, kind, age) => ({ id, kind, age });
const file = (...lines) => ({ input: ["id,kind,age", ...lines, ""].join("\n") });

describeBothWays((cli) => {
  /** The CSV's header, then its lines in order. */
  async function lines(command) {
    const [header, ...rest] = (await cli.ok(command)).stdout.trimEnd().split("\n");
    return [header, ...rest.sort()];
  }

  it("prints the rows that another version lacks, by row or by key", async () => {
    await cli.ok("import t - --key id", file("1,ash,10", "2,oak,20", "3,elm,30"));
    await cli.ok("branch bare --from main~1");
    await cli.ok("branch side");
    await cli.ok("import t - --branch side", file("1,ash,11", "2,oak,20", "4,yew,40"));
    assert.deepEqual(await lines("scan t --except side"), ["id,kind,age", "1,ash,10", "3,elm,30"]);
    assert.deepEqual(await lines("scan t --at side --except main --by key --columns kind"), ["kind", "yew"]);
  });

  it("prints each row of several versions once, with their names", async () => {
    const rows = await cli.json("scan t --at side --at main~0 --where id<3");
    assert.deepEqual(
      rows.sort((a, b) => a.age - b.age),
      [
        { ...row(1, "ash", 10), _versions: ["main~0"] },
        { ...row(1, "ash", 11), _versions: ["side"] },
        { ...row(2, "oak", 20), _versions: ["side", "main~0"] },
      ],
    );
    assert.deepEqual(await lines("scan t --heads --in 2 --columns id"), ["id,_versions", '2,"[""main"",""side""]"']);
  });

  it("prints the header of an empty result, and none for a refused one", async () => {
    assert.deepEqual(await lines("scan t --heads --in all"), ["id,kind,age,_versions"]);
    assert.deepEqual(await lines("scan t --at bare --except main"), ["id,kind,age"]);
    await cli.fails("scan absent --heads", /\[UNKNOWN_TABLE\]/);
  });

  it("joins two versions by key", async () => {
    assert.deepEqual(await cli.json("join t main side --where age=$age --param age=10 --columns age"), [
      { key: { id: 1 }, left: { age: 10 }, right: { age: 11 } },
    ]);
    const { stdout } = await cli.ok("join t main side --where id=2 --limit 1 --format table");
    assert.match(stdout, /\nid=2 +kind="oak" age=20 +kind="oak" age=20\n$/);
  });

  it("aggregates each version on a line of its own", async () => {
    const totals = [null, 60, 71];
    assert.deepEqual(
      await cli.json("aggregate t total=sum(age) --heads"),
      (await cli.json("branch")).map(({ name, commit }, i) => ({ version: name, commit, total: totals[i] })),
    );
  });

  it("stops a merge by row at edits to different fields", async () => {
    await cli.ok("import t - --mode upsert", file("1,rowan,10"));
    const { status, stdout } = await cli.run("merge side --by row --format jsonl");
    assert.deepEqual([status, parseJsonl(stdout).map(({ key }) => key)], [3, [{ id: 1 }]]);
  });
});
