import assert from "node:assert/strict";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { it, test } from "node:test";
import { Cli, describeBothWays, scratchFolder, serve, spawnCli } from "../support/cli.js";

const csv = (...lines) => ({ input: [...lines, ""].join("\n") });
const day = (n) => `2030-01-0${n}T00:00:00.000Z`;

describeBothWays((cli) => {
  const ids = [undefined];

  it("prints a row's history, and who set each field", async () => {
    const versions = [["1,ash,north", "2,oak,north"], ["1,elm,north", "2,oak,north"], ["1,elm,south"]];
    await cli.ok(`import woods - --key wood --date ${day(1)}`, csv("wood,owner", "north,parish", "south,crown"));
    ids.push((await cli.json("log -n 1"))[0].id);
    for (const rows of versions) {
      await cli.ok(
        `import t - --key id --author a${ids.length} --date ${day(ids.length)}`,
        csv("id,kind,wood", ...rows),
      );
      ids.push((await cli.json("log -n 1"))[0].id);
    }
    const by = (n) => ({ commit: ids[n], author: `a${n}`, date: day(n) });
    assert.deepEqual(await cli.json("history t 2"), [
      { ...by(2), op: "added", row: { id: 2, kind: "oak", wood: "north" } },
      { ...by(4), op: "removed", row: null },
    ]);
    assert.deepEqual(await cli.json("blame t 1 --at main~1"), [
      { field: "id", value: 1, ...by(2) },
      { field: "kind", value: "elm", ...by(3) },
      { field: "wood", value: "north", ...by(2) },
    ]);
    assert.match((await cli.ok("history t 1 -n 1 --format table")).stdout, /\n\w{12} +a4 .* modified +wood="south"\n$/);
    await cli.fails("blame t 2", /no row with the key \(id = 2\)/);
    await cli.fails("history t two", /cannot hold "two"/);
  });

  it("prints intervals, and a temporal join", async () => {
    const during = (a, b) => ({ from: ids[a], to: ids[b] ?? null, start: day(a), end: b ? day(b) : null });
    assert.deepEqual(await cli.json("intervals t --where id=$id --param id=1 --columns kind"), [
      { row: { kind: "ash" }, ...during(2, 3) },
      { row: { kind: "elm" }, ...during(3) },
    ]);
    assert.deepEqual(
      await cli.json("temporal-join t woods --on wood --left-where id=1 --left-columns id --right-columns owner"),
      [
        { left: { id: 1 }, right: { owner: "parish" }, ...during(2, 4) },
        { left: { id: 1 }, right: { owner: "crown" }, ...during(4) },
      ],
    );
    assert.deepEqual(await cli.json("temporal-join t woods --on kind=owner"), []);
    assert.equal((await cli.run("temporal-join t woods")).status, 2);
  });

  it("prints the changes since a commit", async () => {
    const records = await cli.json(`watch --after ${ids[2]} --no-wait`);
    assert.deepEqual(
      records.map(({ commit, op, key }) => [ids.indexOf(commit), op, key?.id]),
      [
        [3, "modified", 1],
        [3, "commit", undefined],
        [4, "modified", 1],
        [4, "removed", 2],
        [4, "commit", undefined],
      ],
    );
    const { stdout } = await cli.ok("watch --after main~1 --no-wait --format table");
    assert.match(stdout, /^\w{12} Import .* — a4, 2030.*\n {2}~ t {2}id=1 {2}wood="south"\n {2}- t {2}id=2 /);
  });
});

test("a watch through a server prints each commit as it is made", async (t) => {
  const server = await serve(scratchFolder());
  t.after(() => server.stop());
  const cli = new Cli("--server", server.address);
  const [{ id }] = await cli.json("log");
  const watcher = spawnCli(["watch", "--after", id, "--format", "jsonl", ...cli.location]);
  const lines = createInterface({ input: watcher.stdout })[Symbol.asyncIterator]();
  for (const id of [1, 2]) {
    await cli.ok("import t - --key id --mode insert", csv("id", id));
    const [change, end] = [JSON.parse((await lines.next()).value), JSON.parse((await lines.next()).value)];
    assert.deepEqual([change.op, change.after, end.op], ["added", { id }, "commit"]);
  }
  watcher.kill();
  await once(watcher, "close");
});
