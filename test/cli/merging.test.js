import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { describeBothWays, scratchFolder } from "../support/cli.js";

const BIG = "9007199254740993";
const file = (...lines) => ({ input: ["id,kind,age", ...lines, ""].join("\n") });
const [RED, GREEN, PLAIN] = ["\x1b[31m", "\x1b[32m", "\x1b[39m"];

describeBothWays((cli) => {
  const scan = async (at) => (await cli.ok(`scan t --ordered --at ${at}`)).stdout;
  let made = 0;
  const fork = async () => (await cli.ok(`branch try${++made}`)) && `try${made}`;
  const saved = (content) => {
    const path = join(scratchFolder(), "conflicts");
    writeFileSync(path, content);
    return path;
  };

  it("previews a merge, and stops at conflicts", async () => {
    await cli.ok("import t - --key id -m planted", file("1,ash,10", `${BIG},oak,20`));
    await cli.ok("branch side");
    await cli.ok("import t - --branch side -m surveyed", file("1,ash,11", `${BIG},elm,22`, "3,,30"));
    await cli.ok("import t - -m corrected", file("1,rowan,12", `${BIG},yew,21`));
    assert.equal((await cli.run("merge side --dry-run")).status, 3);
    const { stdout, stderr } = await cli.ok("merge side --dry-run --prefer ours");
    assert.deepEqual(
      [stdout, stderr],
      ["", "note: t: 1 added, 0 removed, 0 modified\nwould merge side into main, settling 2 conflicts\n"],
    );
  });

  it("takes the edited conflict output, as JSON Lines or as a spreadsheet saves it", async () => {
    const choices = ['"theirs"', `{"fields":{"kind":"theirs"},"values":{"age":${BIG}}}`];
    const lines = (await cli.run("merge side --format jsonl")).stdout.trimEnd().split("\n");
    const jsonl = lines.map((line, i) => line.replace(/}$/, `,"resolution":${choices[i]}}`)).join("\n");
    const added = [" Resolution", "Theirs ", `"${choices[1].replaceAll('"', '""')}"`];
    const csv = (await cli.run("merge side")).stdout
      .trimEnd()
      .split("\n")
      .map((line, i) => `${line},${added[i]}`);
    for (const content of [jsonl, Buffer.from(`\ufeff${[...csv, ",,,,,,,", ""].join("\r\n")}`, "utf16le")]) {
      const into = await fork();
      assert.match(
        (await cli.ok(`merge side --into ${into} --resolve ${saved(content)}`)).stderr,
        /settling 2 conflicts/,
      );
      assert.equal(await scan(into), file("1,rowan,11", "3,,30", `${BIG},elm,${BIG}`).input);
    }
    const partly = await cli.run("merge side --resolve - --format jsonl", {
      input: `${jsonl.split("\n")[0]}\n\n${lines[1]}\n`,
    });
    assert.deepEqual([partly.status, partly.stdout], [3, `${lines[1]}\n`]);
    await cli.fails(
      "merge side --resolve -",
      /standard input, line 2: .*id = "9007199254740993".*\[STALE_RESOLUTION\]/,
      { input: jsonl.replace('"yew"', '"fir"') },
    );
    await cli.fails("merge side --resolve -", /line 2: .* is not JSON/, { input: `\n{${jsonl}` });
    await cli.fails("merge side --resolve -", /line 1: there is no column "resolution"/, {
      input: "table,kind,key,fields,base,ours,theirs\n",
    });
  });

  it("asks at a prompt, asks again after a refused answer, and changes nothing when it is left", async () => {
    const into = await fork();
    const left = await cli.run(`merge side -i --into ${into}`, { input: "t\n" });
    assert.deepEqual([left.status, await scan(into)], [1, await scan("main")]);
    const { stderr } = await cli.ok(`merge side -i --into ${into}`, { input: "?\nt\nf\nn\n=old\nf\n= a, b\nb\n" });
    assert.match(stderr, /field conflict in t at id=1\nfield +base +ours +theirs\n[- ]+\nage +10 +12 +11\n/);
    assert.match(stderr, /error: .* cannot hold "old"/);
    assert.equal(await scan(into), file("1,rowan,11", "3,,30", `${BIG}," a, b",20`).input);
  });

  it("shows a diff as a grid with the changed cells in colour", async () => {
    const plain = [
      "t",
      "   id                kind       age",
      "   ----------------  ---------  -------",
      "~  1                 ash        10 → 11",
      "+  3                 NULL       30",
      `~  ${BIG}  oak → elm  20 → 22`,
      "1 added, 0 removed, 2 modified",
      "\n",
    ];
    assert.equal((await cli.ok("diff main~1 side --format table")).stdout, plain.join("\n"));
    assert.ok(
      (await cli.ok("diff main~1 side --color always")).stdout.includes(
        `ash        ${RED}10${PLAIN} → ${GREEN}11${PLAIN}\n`,
      ),
    );
  });

  it("draws the history as a graph", async () => {
    await cli.ok("merge side --prefer ours -m merged");
    await cli.ok("tag v1");
    const { stdout } = await cli.ok("log --graph");
    const drawn = [
      "* (main, tag: v1) merged",
      "├─╮",
      "* │ corrected",
      "│ * (side) surveyed",
      "├─╯",
      "* planted",
      "* Create the repository",
      "",
    ];
    assert.deepEqual(
      stdout.split("\n").map((line) => line.replace(/ [\da-f]{12}| \(try\d.*?\)| — .*/g, "")),
      drawn,
    );
    assert.deepEqual(await cli.json("log --graph"), await cli.json("log"));
  });

  it("squashes, cherry-picks, reverts, resets, and brings a branch back", async () => {
    const parents = async (at) => (await cli.json(`log ${at} -n 1`))[0].parents.length;
    await cli.ok("branch topic");
    await cli.ok("import t - --mode insert --branch topic", file("4,fir,1"));
    await cli.ok("merge topic --squash");
    assert.equal(await parents("main"), 1);
    await cli.fails("merge topic --ff-only", /\[NOT_FAST_FORWARD\]/);
    assert.match((await cli.ok("revert main")).stderr, /^reverted main on main as/);
    assert.equal(await scan("main"), await scan("v1"));
    await cli.ok("cherry-pick topic");
    assert.match((await cli.ok("cherry-pick topic")).stderr, /^nothing to commit/);
    await cli.ok("reset v1");
    await cli.ok("merge topic --no-ff");
    assert.equal(await parents("main"), 2);
    await cli.ok("branch main --restore");
    assert.match((await cli.json("log main~1 -n 1"))[0].message, /^Revert/);
    await cli.ok("branch topic --rename done");
    await cli.ok("branch done --delete");
    await cli.ok("branch done --restore");
    assert.deepEqual(
      (await cli.json("reflog done")).map(({ action }) => action),
      ["create", "delete", "rename"],
    );
    for (const line of ["reset v1 --branch done", "branch done --rename gone", "branch done"]) await cli.ok(line);
    await cli.fails("branch done --restore", /since it got that name/);
    await cli.fails("branch side --restore", /has been deleted or reset/);
  });

  it("changes a schema, one commit a command", async () => {
    await cli.ok("add-column t felled bool --default false --not-null --merge max");
    await cli.ok("alter-column t age --type decimal(5,1) --not-null");
    await cli.fails("alter-column t kind --not-null", /"kind" .* \(id = 3\).*\[NULL_VALUE\]/);
    await cli.fails("add-column t x int32 --default 1.5", /\[WRONG_TYPE\]/);
    assert.match((await cli.ok("alter-table t --merge-by field")).stderr, /^nothing to commit/);
    for (const command of [
      "rename-column t age years",
      "drop-column t kind",
      "reorder-columns t felled",
      "rename-table t u",
    ])
      await cli.ok(command);
    assert.deepEqual((await cli.json("tables u"))[0], {
      column: "felled",
      type: "bool",
      nullable: false,
      key: false,
      default: false,
      merge: "max",
    });
    assert.deepEqual(await cli.json("get u 4"), [{ felled: false, id: 4, years: "1.0" }]);
    const { stdout, stderr } = await cli.ok("diff main~6 main --format jsonl");
    assert.equal(stdout, "");
    assert.match(stderr, /^note: u: table changed: name "t" → "u".*\nnote: u: column "kind" removed/);
    assert.deepEqual(
      (await cli.json("diff main~6 main --schema")).map(({ column }) => column),
      [null, "kind", "years", "felled"],
    );
    await cli.ok("drop-table u");
    assert.deepEqual(await cli.json("tables"), []);
  });
});
