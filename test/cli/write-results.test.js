// With --format jsonl, every command that writes prints its result.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { buildProgram } from "../../dist/cli/program.js";
import { commandsIn, parseJsonl, scratchFolder } from "../support/cli.js";

const JSONL = ["--format", "jsonl"];
const ID = /^[\da-f]{64}$/;
const COMMITTED = { id: ID, changed: true, branch: "main" };
const UNCHANGED = { ...COMMITTED, changed: false };
const ALTERED = { ...COMMITTED, table: "t" };
const MERGED = { ...COMMITTED, status: "merged", source: ID, conflictCount: 0 };
const sql = (text, ...flags) => ["sql", text, ...flags];

/** A new command belongs here, or else in `WRITES`. `serve` announces its address and keeps running. */
const READS = [
  ...["tables", "scan", "get", "join", "aggregate", "log", "diff", "reflog", "info", "verify", "erasures", "serve"],
  ...["history", "blame", "intervals", "temporal-join", "watch", "constraints", "views", "sequences"],
  ...["list", "match", "count", "diff", "versions", "history"].map((name) => `rdf ${name}`),
  ...["keys", "list", "get", "diff", "history", "archive"].map((name) => `doc ${name}`),
];

/** Commands in the order in which they run, each with fields of the one line that it must print. */
const WRITES = [
  ["init", { changed: true, layout: "hybrid" }],
  ["init", { changed: false }],
  ["import t t.csv --key id", { ...ALTERED, added: 2, modified: 0, removed: 0 }],
  ["import t t.csv", { ...UNCHANGED, table: "t", added: 0 }],
  [sql("UPDATE t SET x = 'c' WHERE id = 1"), { ...COMMITTED, added: 0, modified: 1, removed: 0 }],
  [sql("DELETE FROM t WHERE id = 9"), { ...UNCHANGED, removed: 0 }],
  ["add-column t y int32", ALTERED],
  ["rename-column t y z", ALTERED],
  ["alter-column t z --type int64", ALTERED],
  ["reorder-columns t z", ALTERED],
  ["drop-column t z", ALTERED],
  ["alter-table t --merge-by row", ALTERED],
  ["alter-table t --merge-by row", { ...UNCHANGED, table: "t" }],
  ["branch b", { name: "b", commit: ID, action: "create" }],
  ["branch b --rename side", { name: "side", commit: ID, action: "rename" }],
  ["branch side --delete", { name: "side", action: "delete" }],
  ["branch side --restore", { name: "side", action: "restore" }],
  ["tag v1", { name: "v1", commit: ID, action: "create" }],
  ["rename-table t u --branch side", { ...ALTERED, branch: "side" }],
  ["drop-table u --branch side", { ...COMMITTED, branch: "side", table: "u" }],
  ["reset v1 --branch side", { name: "side", commit: ID, action: "reset" }],
  ["tag v1 --delete", { name: "v1", action: "delete" }],
  [sql("INSERT INTO t VALUES (3, 'd')", "--branch", "side"), { ...COMMITTED, branch: "side", added: 1 }],
  [
    "merge side --dry-run",
    {
      ...UNCHANGED,
      status: "fast-forward",
      preview: { schema: [], rows: [{ table: "t", added: 1, modified: 0, removed: 0 }] },
    },
  ],
  ["merge side", { ...MERGED, status: "fast-forward" }],
  ["merge side", { ...UNCHANGED, status: "up-to-date" }],
  ["revert side", MERGED],
  ["cherry-pick side", MERGED],
  ["export t out.csv", { commit: ID, rows: 3, table: "t", path: "out.csv" }],
  ["rdf import g g.nt", { ...COMMITTED, graph: "g", added: 1, removed: 0 }],
  ["rdf export g out.nt", { commit: ID, triples: 1, graph: "g", path: "out.nt" }],
  [["sparql", "INSERT DATA { <urn:a> <urn:b> 2 }"], { ...COMMITTED, added: 1, removed: 0 }],
  ["rdf change g --remove g.nt", { ...COMMITTED, graph: "g", added: 0, removed: 1 }],
  ["rdf drop g", { ...COMMITTED, graph: "g" }],
  ["doc add d d.json", { ...COMMITTED, document: "d", unkeyed: [] }],
  ["doc drop d", { ...COMMITTED, document: "d" }],
  ["clone .coppice copy", { directory: "copy", commits: 17 }],
  [sql("INSERT INTO t VALUES (4, 'e')", "--repo", "copy"), COMMITTED],
  ["push --repo copy", { commits: 1 }],
  ["push --repo copy", { commits: 0, refs: [] }],
  ["remote peer copy", { name: "peer", action: "create" }],
  [sql("INSERT INTO t VALUES (5, 'f')", "--repo", "copy"), COMMITTED],
  ["branch side --delete --repo copy", { name: "side" }],
  ["fetch peer", { name: "main", commit: ID }],
  ["pull peer", { ...MERGED, status: "fast-forward", commits: 0 }],
  ["remote peer --delete", { name: "peer", action: "delete" }],
  ["erase t 2 --yes", { table: "t", records: 1 }],
  ["gc --retain-days 0", { removedCommits: 2, compacted: true }],
  ["retention --days 7", { days: 7, commits: null }],
  ["retention --off", { days: null, commits: null }],
  ["dump out.sql", { commit: ID, path: "out.sql" }],
  ["load in.sql", { ...COMMITTED, tables: 1, rows: 1, skipped: [] }],
  ...[
    ...["set-key n a", "add-index n b --name i", "drop-index n i", "add-unique n b", "add-check n b>0 --name c"],
    ...["add-foreign-key n n b", "drop-constraint n c"],
  ].map((command) => [command, { ...COMMITTED, table: "n" }]),
  [["create-view", "v", "FROM n"], COMMITTED],
  ["backup saved", { directory: "saved" }],
  ["token ann --read main --access a.json", /^[^{\s]{40,}\n$/],
  ["token ann --revoke --access a.json", { revoked: /^[\da-f]{12}$/ }],
  ["protect main --access a.json", { pattern: "main", protected: true, changed: true }],
  ["protect main --access a.json", { protected: true, changed: false }],
  ["protect main --delete --access a.json", { protected: false, changed: true }],
];

const wordsOf = (command) => (Array.isArray(command) ? command : command.split(" "));

function folderWithFiles() {
  const folder = scratchFolder();
  const files = { "t.csv": "id,x\n1,a\n2,b\n", "g.nt": "<urn:a> <urn:b> <urn:c> .\n", "d.json": '{"a":1}' };
  files["in.sql"] = "CREATE TABLE n (a int, b int); INSERT INTO n VALUES (1, 1);";
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

test("every command is known to read, or has its result tested", () => {
  const names = buildProgram().commands.flatMap((command) =>
    command.commands.length > 0 ? command.commands.map((each) => `${command.name()} ${each.name()}`) : command.name(),
  );
  const isTested = (name) => WRITES.some(([command]) => `${wordsOf(command).join(" ")} `.startsWith(`${name} `));
  assert.deepEqual(
    names.filter((name) => READS.includes(name) === isTested(name)),
    [],
  );
});

test("each write prints one line of JSON", async () => {
  const run = commandsIn(folderWithFiles());
  const wrong = [];
  for (const [command, expected] of WRITES) {
    const { stdout } = await run(command, JSONL);
    // A new token is printed alone, in every format.
    if (expected instanceof RegExp && expected.test(stdout)) continue;
    try {
      const [result, ...others] = parseJsonl(stdout);
      assert.deepEqual(others, []);
      for (const [name, value] of Object.entries(expected)) {
        if (value instanceof RegExp) assert.match(String(result[name]), value);
        else assert.deepEqual(result[name], value);
      }
    } catch {
      wrong.push(`${command}: ${stdout}`);
    }
  }
  assert.deepEqual(wrong, []);
});

test("without jsonl, a write prints only what it did in the first release", async () => {
  const run = commandsIn(folderWithFiles());
  for (const [i, [command]] of WRITES.entries()) {
    const { stdout } = await run(command, [[], ["--format", "csv"]][i % 2]);
    const isNewToken = command.includes("--read");
    assert.match(stdout, command === "fetch peer" ? /^name,commit\nmain,\w+\n$/ : isNewToken ? /^[^{\s]+\n$/ : /^$/);
  }
});

test("no result is mixed into rows, conflicts or an exported file", async () => {
  const cwd = folderWithFiles();
  const run = commandsIn(cwd);
  await run("import t t.csv --key id");
  await run("rdf import g g.nt");
  await run("branch side");
  const script = await run(sql("UPDATE t SET x = 'ours'; SELECT x FROM t WHERE id = 1"), JSONL);
  assert.deepEqual(parseJsonl(script.stdout), [{ x: "ours" }]);
  await run(sql("UPDATE t SET x = 'theirs'", "--branch", "side"));
  const merge = await run("merge side", JSONL, 3);
  assert.deepEqual(
    parseJsonl(merge.stdout).map(({ key }) => key),
    [{ id: 1 }, { id: 2 }],
  );
  assert.equal(parseJsonl((await run("export t -", JSONL)).stdout).length, 2);
  assert.equal((await run("rdf export g -", JSONL)).stdout, "<urn:a> <urn:b> <urn:c> .\n");
  // The session's standard output is /dev/null, so this path leads to it.
  assert.equal((await run("export t /dev/null --file-format csv", JSONL)).stdout, "");
});
