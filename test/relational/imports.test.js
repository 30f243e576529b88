import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { exportFile, importFile, loadDatabase } from "../../dist/index.js";
import { contents } from "../support/relational.js";
import { fails, newFolder, openFor } from "../support/repositories.js";

function fileOf(name, text) {
  const path = join(newFolder(), name);
  writeFileSync(path, text);
  return path;
}

test("an import notes and limits the rows that its deletions take with them", async (t) => {
  const repo = await openFor(t);
  await repo.execute(`CREATE TABLE p (id INT PRIMARY KEY); CREATE TABLE c (p INT REFERENCES p ON DELETE CASCADE);
    INSERT INTO p VALUES (1), (2); INSERT INTO c VALUES (1), (1), (2)`);
  const path = fileOf("p.csv", "id\n2\n");
  await fails(importFile(repo, "p", path, { maxDeletions: 1 }), "LIMIT_EXCEEDED", /2 rows from table "c"/);
  assert.deepEqual((await importFile(repo, "p", path)).notes, ['a foreign key removed 2 rows from table "c" too']);
});

test("a CSV file does not remove the rows of NULLs that it cannot hold", async (t) => {
  const [repo, path] = [await openFor(t), join(newFolder(), "t.csv")];
  await repo.execute("CREATE TABLE t (a INT); INSERT INTO t VALUES (1), (NULL), (2)");
  await exportFile(repo, "t", path);
  await fails(importFile(repo, "t", path), "INVALID_FILE", /all NULL/);
});

test("a script keeps PostgreSQL's division, and what may mean something else is listed or refused", async (t) => {
  const repo = await openFor(t);
  const script = `SET timezone = 'UTC'; CREATE TABLE t (a int, s text); INSERT INTO t VALUES (7/2, '/');
    CREATE VIEW half AS SELECT a/2 AS a, a / 2.0 AS b, s || '/' AS s FROM t; CREATE VIEW found AS SELECT s FROM t WHERE s ~ 'x';`;
  const { skipped } = await loadDatabase(repo, fileOf("in.sql", script));
  assert.deepEqual(await contents(repo, "half"), [[1, 1.5, "//"]]);
  assert.match(skipped.join("\n"), /^1 × view, kept with DuckDB's rules .*\(found\)$/);
  await fails(loadDatabase(repo, fileOf("in.sql", "SET timezone = 'Asia/Tokyo';")), "UNSUPPORTED", /read in UTC/);
});
