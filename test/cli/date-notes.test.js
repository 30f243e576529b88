// Every command that commits, and every one that takes a revision, tells when dates are out of order.
import assert from "node:assert/strict";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { startServer } from "../../dist/server/server.js";
import { commandsIn, scratchFolder } from "../support/cli.js";

const AS_OF = "main@{2023-01-01}";
const BACKDATED = /^note: the new commit \w+, dated 2022-01-01T\S+ is older than its ancestor \w+, dated 2024-03-01T/;
const NEWER = /^note: "main@\{2023-01-01\}" includes changes made after that date: .* dated 2024-03-01T/;

const COMMITS = [
  "import t more.csv",
  ["sql", "UPDATE t SET x = 'c' WHERE id = 1"],
  "add-column t y int32",
  "rdf import g g.nt",
  ["sparql", "INSERT DATA { <urn:a> <urn:b> 2 }"],
  "doc add d d.json",
  "revert main",
  "cherry-pick main~1",
  "merge side",
];

const READS = [
  ...["tables", "scan t", "get t 1", "aggregate t", "history t 1", "blame t 1", "intervals t", "export t out.csv"]
    .concat(["scan t --at main", "rdf match g", "rdf export g out.nt", "doc get d", "doc history d /a"])
    .map((command) => `${command} --at ${AS_OF}`),
  `scan t --except ${AS_OF}`,
  `intervals t --since ${AS_OF}`,
  `join t main ${AS_OF}`,
  `diff ${AS_OF} side`,
  `log ${AS_OF} -n 1`,
  `watch --after ${AS_OF} --no-wait`,
  `branch old --from ${AS_OF}`,
  `tag v1 ${AS_OF}`,
  `reset ${AS_OF} --branch old`,
  `merge ${AS_OF} --into side --dry-run`,
  ["sql", `FROM "t@${AS_OF}"`],
  ["sql", `FROM diff('t', '${AS_OF}', 'main')`],
  ["sql", `DELETE FROM t WHERE id NOT IN (SELECT id FROM "t@${AS_OF}")`],
  ["sparql", `ASK { GRAPH <version:${encodeURI(AS_OF)}> { ?s ?p ?o } }`],
];

function assertOneNote({ stderr }, expected, command) {
  const notes = stderr.split("\n").filter((line) => /^note: .* dated /.test(line));
  assert.equal(notes.length, 1, `${command}: ${stderr}`);
  assert.match(notes[0], expected);
}

async function served(t) {
  const repo = await open(scratchFolder());
  const server = await startServer(repo, { listen: "127.0.0.1:0", drainMs: 0 });
  t.after(() => server.stop().then(() => repo.close()));
  return ["--server", server.address];
}

for (const [way, locate] of [
  ["--repo", () => []],
  ["--server", served],
]) {
  test(`each command gives one note, with ${way}`, async (t) => {
    const cwd = scratchFolder();
    const files = { "t.csv": "id,x\n1,a\n", "more.csv": "id,x\n1,a\n2,b\n", "g.nt": "<urn:a> <urn:b> <urn:c> .\n" };
    for (const [name, text] of Object.entries({ ...files, "d.json": '{"a":1}' })) writeFileSync(join(cwd, name), text);
    const [run, location] = [commandsIn(cwd), await locate(t)];
    for (const command of ["import t t.csv --key id", "branch side", "import u t.csv --key id --branch side"]) {
      const dated = command.startsWith("import") ? ["--date", "2024-03-01"] : [];
      assert.doesNotMatch((await run(command, [...location, ...dated])).stderr, / dated /);
    }
    for (const command of COMMITS)
      assertOneNote(await run(command, [...location, "--date", "2022-01-01"]), BACKDATED, command);
    for (const command of READS) assertOneNote(await run(command, location), NEWER, command);
  });
}

test("a commit on top of a repository of release 1.0.0 gets the note", async () => {
  const cwd = scratchFolder();
  cpSync(new URL("../promises/releases/1.0.0/hybrid", import.meta.url), join(cwd, ".coppice"), { recursive: true });
  const run = commandsIn(cwd);
  const dates = (await run("log --format jsonl")).stdout.match(/(?<="date":")[^"]+/g);
  const { stderr } = await run(["sql", "CREATE TABLE late (id INT PRIMARY KEY)", "--date", "1999-01-01"]);
  assert.match(stderr, new RegExp(`older than its ancestor \\w+, dated ${dates.sort().at(-1)}`));
});
