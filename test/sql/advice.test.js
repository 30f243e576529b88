// Messages advise only what works here.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { statementsNote } from "../../dist/cli/output/statements-note.js";
import { open } from "../../dist/index.js";
import { withoutRefusedAdvice } from "../../dist/sql/duckdb/advice.js";
import { runCli } from "../support/cli.js";
import { collect, fails, newFolder, openFor, rowsOf } from "../support/repositories.js";

const REFUSED = /\b(?:INSTALL|LOAD|SET|PRAGMA)\b|installing|auto-load/;

it("DuckDB's errors advise no statement that is refused", async (t) => {
  const repo = await openFor(t, { sqlFiles: true });
  const file = join(newFolder(), "a.csv");
  writeFileSync(file, "a\n1\n");
  for (const [sql, expected] of [
    [`FROM read_xlsx('${file}')`, /excel extension\. Coppice cannot load DuckDB's extensions\. Import the workbook/],
    ["SELECT st_point(1, 2)", /spatial extension\. Coppice cannot load/],
    ["SELECT NULL::INET", /inet extension\. Coppice cannot load/],
    [`FROM read_csv('${file}', encoding = 'shift_jis')`, /"shift_jis".*utf-8.*Convert the file to UTF-8/],
    ["SELECT (FROM range(2))", /single row\. Aggregate/],
    ["SELECT 1 AS a ORDER BY 'a'", /no effect\. Put a column's name in double quotes/],
    [`SELECT ${"1 + ".repeat(1100)}1`, /depth limit of 1000 exceeded\.$/],
  ]) {
    const { message } = await fails(repo.sql(sql), "INVALID_SQL", expected);
    assert.doesNotMatch(message, REFUSED);
  }
  assert.deepEqual(await collect(repo.sqlRows('SELECT (FROM range(2) ORDER BY 1 LIMIT 1) AS a ORDER BY "a"')), [
    { a: 0n },
  ]);
  await fails(repo.sql("SELECT 'SET x = 1; LOAD y;'::INT"), "WRONG_TYPE", /'SET x = 1; LOAD y;'/);
});

it("advice that is hard to provoke is taken out too", () => {
  for (const message of [
    "Pivot column limit of 100000 exceeded. Use SET pivot_limit=X to increase the limit.",
    "The name is missing.\nAdd it with PRAGMA add_parquet_key('<key_name>','<key>');",
    'The codec is unknown.\nConsider explicitly "INSTALL parquet; LOAD parquet;" to support it',
    "The offsets are wrong. DuckDB may still be able to scan this file using: 'SET disable_parquet_prefetching=true'.",
  ])
    assert.equal(withoutRefusedAdvice(message), `${message.split(".")[0]}.`);
});

async function diverge(repo, ours, theirs) {
  await repo.execute("CREATE TABLE t (k int PRIMARY KEY, a int, b int); INSERT INTO t VALUES (1, 1, 1)");
  await repo.branch("side");
  await repo.execute(ours);
  await repo.execute(theirs, { branch: "side" });
}

it("a merge by statements is not advised where it refuses", async (t) => {
  for (const theirs of [
    "UPDATE t SET b = (SELECT max(a) + 1 FROM t)",
    "UPDATE t SET b = 2 + random()",
    "INSERT INTO t VALUES (2, 2, 2); UPDATE t SET k = 3 WHERE k = 2",
    "ALTER TABLE t ADD c int",
  ]) {
    const repo = await openFor(t);
    await diverge(repo, "UPDATE t SET a = 2", theirs);
    await fails(repo.merge("side", { statements: true }), "UNMERGEABLE_STATEMENT");
    for (const dryRun of [true, false]) {
      const note = await statementsNote(repo, await repo.merge("side", { dryRun }), {});
      assert.match(note, /^note: both sides ran SQL statements.*each other$/, theirs);
    }
  }
});

it("a merge that stopped or was only tried can be run again by statements", async (t) => {
  const repo = await openFor(t);
  await diverge(repo, "UPDATE t SET a = a + 1", "UPDATE t SET a = a + 2");
  const stopped = await repo.merge("side");
  assert.equal(stopped.status, "conflicts");
  for (const result of [stopped, await repo.merge("side", { dryRun: true, prefer: "ours" })])
    assert.match(await statementsNote(repo, result, {}), /run it again with --statements$/);
  await repo.merge("side", { statements: true });
  assert.deepEqual(await rowsOf(repo, "t"), [{ k: 1, a: 4, b: 1 }]);
});

it("after a merge, the advised commands show what the rows hid", async () => {
  const folder = newFolder();
  const repo = await open(folder);
  await diverge(repo, "UPDATE t SET a = 5", "UPDATE t SET b = a + 1");
  await repo.close();
  const run = (...args) => runCli([...args, "--repo", folder]);
  const { stderr } = await run("merge", "side");
  const [branch, merge] = [...stderr.matchAll(/"coppice (.*?)"/g)].map(([, command]) => command.split(" "));
  assert.equal((await run(...branch)).status, 0);
  const checked = await run(...merge);
  assert.equal(checked.status, 3, checked.stderr);
  assert.match(checked.stdout, /order/);
});
