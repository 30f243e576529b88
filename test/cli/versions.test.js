import assert from "node:assert/strict";
import { it } from "node:test";
import { describeBothWays, parseJsonl } from "../support/cli.js";

const row = (id, kind, age) => ({ id, kind, age });
const file = (...lines) => ({ input: ["id,kind,age", ...lines, ""].join("\n") });

describeBothWays((cli) => {
  it("makes one commit for an import, and none when nothing changes", async () => {
    const first = file("1,ash,10", "2,oak,20", "3,elm,30");
    const { stdout, stderr } = await cli.ok("import t - --key id -m planted --author nursery --date 2026-01-31", first);
    assert.equal(stdout, "");
    assert.match(stderr, /^note: created table t \(id int64, kind text, age int64\)\n/);
    assert.match(stderr, /\ncommitted \w{12} to main: 3 added, 0 removed, 0 modified in t\n$/);
    assert.match((await cli.ok("import t -", first)).stderr, /^nothing to commit/);
    const [head, root, ...rest] = await cli.json("log");
    assert.deepEqual(
      [head, rest],
      [
        { id: head.id, parents: [root.id], author: "nursery", date: "2026-01-31T00:00:00.000Z", message: "planted" },
        [],
      ],
    );
  });

  it("prints a diff in full and as counts", async () => {
    await cli.ok("branch side");
    await cli.ok("import t - --branch side", file("1,ash,11", "2,oak,20", "4,yew,"));
    assert.deepEqual(await cli.json("diff main side"), [
      {
        table: "t",
        op: "modified",
        key: { id: 1 },
        before: row(1, "ash", 10),
        after: row(1, "ash", 11),
        fields: ["age"],
      },
      { table: "t", op: "removed", key: { id: 3 }, before: row(3, "elm", 30), after: null, fields: [] },
      { table: "t", op: "added", key: { id: 4 }, before: null, after: row(4, "yew", null), fields: [] },
    ]);
    assert.equal((await cli.ok("diff main side t --stat")).stdout, "table,added,removed,modified\nt,1,1,1\n");
  });

  it("prints conflicts as data, with exit status 3", async () => {
    await cli.ok("import t - --mode upsert", file("1,rowan,12"));
    const { status, stdout, stderr } = await cli.run("merge side --format jsonl");
    assert.equal(status, 3);
    assert.match(stderr, /1 conflict stopped the merge.*--prefer/);
    const sides = { base: row(1, "ash", 10), ours: row(1, "rowan", 12), theirs: row(1, "ash", 11) };
    assert.deepEqual(parseJsonl(stdout), [{ table: "t", kind: "field", key: { id: 1 }, fields: ["age"], ...sides }]);
  });

  it("merges the other fields when a side is preferred", async () => {
    assert.match((await cli.ok("merge side --prefer theirs")).stderr, /^merged side into main .* settling 1 conflict/);
    assert.equal((await cli.ok("scan t --ordered")).stdout, file("1,rowan,11", "2,oak,20", "4,yew,").input);
    assert.match((await cli.ok("merge main --into side")).stderr, /^fast-forwarded side/);
  });

  it("refuses a write when the head is not the expected one", async () => {
    const [head, older] = await cli.json("log -n 2");
    await cli.fails(`import t - --expected-head ${older.id}`, /\[HEAD_MOVED\]/, file());
    await cli.ok(`import t - --expected-head ${head.id.slice(0, 12)}`, file());
  });

  it("reads at a tag, and lists and deletes refs", async () => {
    await cli.ok("tag before main~1");
    assert.equal((await cli.json("scan t --at before --limit 2")).length, 2);
    assert.match((await cli.ok("tag")).stdout, /^name,commit\nbefore,\w{64}\n$/);
    await cli.ok("branch side --delete");
    assert.match((await cli.ok("branch")).stdout, /^name,commit\nmain,\w{64}\n$/);
  });

  it("names both lines of a repeated key, and leaves not even the table", async () => {
    const repeated = file("1,ash,1", '2,"two\nlines",2', "", "1,oak,3");
    await cli.fails("import twice - --key id", /standard input, line 6: the key id=1 is also on line 2/, repeated);
    assert.deepEqual(await cli.json("tables"), [{ table: "t", key: ["id"], columns: ["id", "kind", "age"] }]);
  });
});
