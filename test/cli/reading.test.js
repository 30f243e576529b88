import assert from "node:assert/strict";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { it } from "node:test";
import { describeBothWays, spawnCli } from "../support/cli.js";

const EVERY_TYPE = `id,flag,small,ratio,price,note,blob,day,time
-9223372036854775808,true,-7,-0,-0.50,"a ""b"", c",\\x00ff,0001-01-01,2026-01-31T08:00:00.000001Z
9007199254740992,false,0,NaN,12.00,"",\\x,2026-02-28,1969-12-31T23:59:59.999Z
9007199254740993,,,-Infinity,,"\x1b[2J\u009b\r\n",,,
`;
const PLOTS = "wood,plot,trees\nnorth,1,40\nnorth,2,\nnorth,10,25\nsouth,1,7\n";

describeBothWays((cli) => {
  it("prints every type back as it was imported", async () => {
    await cli.ok("import every - --key id --type small=int32 --type blob=bytes", { input: EVERY_TYPE });
    assert.equal((await cli.ok("scan every --ordered")).stdout, EVERY_TYPE);
    assert.deepEqual(
      (await cli.json("tables every")).map((column) => column.type),
      ["int64", "bool", "int32", "float64", "decimal(18,2)", "text", "bytes", "date", "timestamp"],
    );
  });

  it("keeps every digit, and escapes every control character, in jsonl", async () => {
    const { stdout } = await cli.ok("scan every --ordered --columns ratio,id,blob,note --format jsonl");
    assert.equal(
      stdout,
      String.raw`{"ratio":-0,"id":-9223372036854775808,"blob":"\\x00ff","note":"a \"b\", c"}
{"ratio":"NaN","id":9007199254740992,"blob":"\\x","note":""}
{"ratio":"-Infinity","id":9007199254740993,"blob":null,"note":"\u001b[2J\u009b\r\n"}
`,
    );
  });

  it("gets a row by an int64 key, as a table without control characters", async () => {
    const { stdout } = await cli.ok("get every 9007199254740993 --format table");
    assert.match(stdout, /^ +id {2}flag .*\n[- ]+\n9007199254740993 {2}NULL .* \\u001b\[2J\\u009b\\r\\n .*\n$/);
  });

  it("reads by a composite key, or by a range of it", async () => {
    await cli.ok("import plots - --key wood,plot", { input: PLOTS });
    assert.deepEqual(await cli.json("get plots north 10"), [{ wood: "north", plot: 10, trees: 25 }]);
    await cli.fails("get plots north 3", /no row with wood="north", plot=3 at main/);
    const { stdout } = await cli.ok("scan plots --gt north --gt 1 --lt south --columns plot");
    assert.equal(stdout, "plot\n2\n10\n");
  });

  it("filters and aggregates with parameters", async () => {
    const filter = ["--where", "trees < $most and wood = $wood", "--param", "most=30", "--param", "wood=north"];
    assert.equal((await cli.ok(["scan", "plots", ...filter])).stdout, "wood,plot,trees\nnorth,10,25\n");
    assert.deepEqual(await cli.json("aggregate plots total=sum(trees) count(*) --where plot<$n --param n:int32=5"), [
      { total: 47, "count(*)": 3 },
    ]);
  });

  it("prints no header when a read is refused", async () => {
    await cli.fails("scan plots --where height>1", /"height".*\[UNKNOWN_COLUMN\]/);
  });

  it("ends quietly when its reader goes away", async () => {
    const rows = Array.from({ length: 20_000 }, (_, id) => `${id},${"leaf ".repeat(20)}\n`);
    await cli.ok("import long - --key id", { input: `id,note\n${rows.join("")}` });
    const child = spawnCli(["scan", "long", ...cli.location]);
    child.stdout.once("data", () => child.stdout.destroy());
    assert.deepEqual(await Promise.all([text(child.stderr), once(child, "close")]), ["", [0, null]]);
  });
});
