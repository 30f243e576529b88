import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { exportFile, importFile } from "../../dist/index.js";
import { runInDuckDb } from "../support/duckdb.js";
import { DEFINITION, ROWS } from "../support/every-type.js";
import { define, fails, load, newFolder, openFor, rowsOf, times, WAYS } from "../support/repositories.js";

const newTarget = () => join(newFolder(), "out");
const summaryOf = (folder) => JSON.parse(readFileSync(join(folder, "_SUCCESS"), "utf8"));
const partsOf = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(".parquet"))
    .sort();
const foldersOf = (folder) => partsOf(folder).map(dirname);

async function repoWith(t, types, rows, key) {
  const repo = await openFor(t);
  await load(repo, "t", define(types, key), rows);
  return repo;
}

/** What DuckDB reads from the dataset must equal the table. */
async function assertReadsBack(repo, folder, hiveTypes) {
  const [path, typed] = [join(newFolder(), "all.parquet"), hiveTypes ? `, hive_types = ${hiveTypes}` : ""];
  const source = `read_parquet('${folder}/**/*.parquet', hive_partitioning = true${typed})`;
  await runInDuckDb(`SET TimeZone = 'UTC'; COPY (FROM ${source}) TO '${path}'`);
  const { columns, key } = await repo.table("t");
  const copy = `copy${(await repo.tables()).length}`;
  await load(repo, copy, { columns: columns.map(({ name, type }) => ({ name, type })), key }, []);
  await importFile(repo, copy, path);
  assert.deepEqual(await rowsOf(repo, copy), await rowsOf(repo, "t"));
}

/** The keys ascend within each file, and from each to the next in its folder. */
async function assertKeyOrder(folder) {
  const rows = `read_parquet('${folder}/**/*.parquet', filename = true, file_row_number = true)`;
  const before = "lag(k) OVER (PARTITION BY parse_dirpath(filename) ORDER BY filename, file_row_number)";
  await runInDuckDb(`SELECT error('out of order at ' || k) FROM (FROM ${rows} QUALIFY ${before} >= k)`);
}

for (const [way, openIt] of Object.entries(WAYS)) {
  test(`DuckDB reads every type back, from files and from folders' names, ${way}`, async (t) => {
    const { repo, close } = await openIt(newFolder());
    t.after(close);
    await load(repo, "t", DEFINITION, ROWS);
    const { id: commit } = await repo.resolve("main");
    const plain = newTarget();
    assert.deepEqual(await exportFile(repo, "t", `${plain}/`), { commit, rows: 30, files: 1 });
    assert.deepEqual(readdirSync(plain).sort(), ["_SUCCESS", `part-00000-${commit.slice(0, 12)}.parquet`]);
    const { columns } = DEFINITION;
    assert.deepEqual(summaryOf(plain), { commit, table: "t", rows: 30, files: 1, partitionBy: [], columns });
    await assertReadsBack(repo, plain);
    await importFile(repo, "typed", join(plain, partsOf(plain)[0]), { key: ["k"] });
    const typesOf = (table) => table.columns.map(({ type }) => type);
    assert.deepEqual(typesOf(await repo.table("typed")), typesOf(DEFINITION));
    for (const types of [
      { " B ": "BOOLEAN", 2026: "INTEGER", day: "DATE" },
      { big: "BIGINT", wide: "DECIMAL(38,10)", time: "TIMESTAMPTZ" },
    ]) {
      const folder = newTarget();
      await exportFile(repo, "t", folder, { partitionBy: Object.keys(types) });
      await assertReadsBack(repo, folder, JSON.stringify(types).replaceAll('"', "'"));
    }
  });
}

test("any text names one folder inside the target, as Hive spells it", async (t) => {
  const spellings = new Map([
    [null, "__HIVE_DEFAULT_PARTITION__"],
    ["../../up", "..%2F..%2Fup"],
    ["..", ".."],
    ["a=b", "a%3Db"],
    ["100%2F", "100%252F"],
    [" a+b ", " a+b "],
    ["Zürich 🌳", "Zürich 🌳"],
    ["\0\n\x7f\\*?:'\"", "%00%0A%7F%5C%2A%3F%3A%27%22"],
    ["NULL", "%4EULL"],
    ["null", "%6Eull"],
    ["x._COPYING_", "x._COPYING%5F"],
    ["x".repeat(253), "x".repeat(253)],
  ]);
  const repo = await repoWith(
    t,
    { k: "int32", v: "text" },
    [...spellings.keys()].map((v, k) => ({ k, v })),
  );
  const folder = newTarget();
  await exportFile(repo, "t", folder, { partitionBy: ["v"] });
  assert.deepEqual(foldersOf(folder).sort(), [...spellings.values()].map((name) => `v=${name}`).sort());
  assert.deepEqual(readdirSync(dirname(folder)), ["out"]);
  await assertReadsBack(repo, folder);
});

test("a value that no name gives back is refused, and nothing is left", async (t) => {
  const cases = [
    ["", "INVALID_ARGUMENT", /"v": it holds empty text.*`where`/],
    ["__HIVE_DEFAULT_PARTITION__", "INVALID_ARGUMENT", /take for NULL/],
    ["\\N", "INVALID_ARGUMENT", /take for NULL/],
    ["é".repeat(127), "LIMIT_EXCEEDED", /256 bytes/],
  ];
  const repo = await repoWith(t, { k: "int32", v: "text" }, [...cases.map(([v], k) => ({ k, v })), { k: 9, v: "A" }]);
  for (const [k, [, code, message]] of cases.entries()) {
    const parent = newFolder();
    const options = { partitionBy: ["v"], where: `k = ${k} OR k = 9` };
    await fails(exportFile(repo, "t", join(parent, "new/out"), options), code, message);
    assert.deepEqual(readdirSync(parent), []);
  }
});

test("bad options are refused before anything is written", async (t) => {
  const repo = await repoWith(t, { k: "int32", v: "text", f: "float64", "a/b": "text", _x: "text" }, [{ k: 1 }]);
  const parent = newFolder();
  for (const [options, code, message] of [
    [{ partitionBy: ["w"] }, "UNKNOWN_COLUMN", /"w": the exported columns are "k", "v"/],
    [{ partitionBy: ["v"], columns: ["k", "f"] }, "UNKNOWN_COLUMN", /are "k", "f"$/],
    [{ partitionBy: ["v", "v"] }, "INVALID_ARGUMENT", /twice/],
    [{ partitionBy: ["v"], columns: ["v"] }, "INVALID_ARGUMENT", /every column/],
    [{ partitionBy: ["f"] }, "INVALID_ARGUMENT", /float64/],
    [{ partitionBy: ["a/b"] }, "INVALID_ARGUMENT", /rename the column/],
    [{ partitionBy: ["_x"] }, "INVALID_ARGUMENT", /rename the column/],
    [{ partitionBy: "v" }, "INVALID_ARGUMENT", /array/],
    [{ fileBytes: 128 }, "INVALID_ARGUMENT", /from 65536/],
    [{ format: "csv" }, "INVALID_ARGUMENT", /always Parquet/],
    [{ s3: { bucket: "b" } }, "INVALID_ARGUMENT", /"s3.bucket"/],
  ]) {
    await fails(exportFile(repo, "t", join(parent, "out/"), options), code, message);
  }
  await fails(exportFile(repo, "t", "s3a://bucket/prefix/"), "INVALID_ARGUMENT", /cannot write to s3a:/);
  assert.deepEqual(readdirSync(parent), []);
});

test("files end near their size, in key order, with or without a sort", async (t) => {
  const noise = (k) => createHash("sha256").update(`${k}`).digest("base64");
  const rows = times(70_000, (k) => ({ g: k % 2, k, h: k % 3 === 0, v: k % 7 ? noise(k) : null }));
  const repo = await repoWith(t, { g: "int64", k: "int32", h: "bool", v: "text" }, rows, ["g", "k"]);
  const fileBytes = 512 << 10;
  for (const [partitionBy, types, steps] of [
    [["g"], undefined, ["exporting"]],
    [["g", "h"], "{h: BOOLEAN}", ["sorting", "exporting"]],
  ]) {
    const [folder, reached] = [newTarget(), new Map()];
    const onProgress = ({ step, fraction }) => reached.set(step, fraction);
    const { files } = await exportFile(repo, "t", folder, { partitionBy, fileBytes, onProgress });
    assert.deepEqual(
      [...reached],
      steps.map((step) => [step, 1]),
    );
    const parts = partsOf(folder);
    assert.equal(parts.length, files);
    for (const [i, name] of parts.entries()) {
      const [{ size }, isLast] = [statSync(join(folder, name)), dirname(parts[i + 1] ?? "") !== dirname(name)];
      assert.ok(size < 1.5 * fileBytes && (isLast || size >= fileBytes), `${name} has ${size} bytes`);
    }
    await assertKeyOrder(folder);
    await assertReadsBack(repo, folder, types);
  }
});

test("scattered rows make one file for each partition", async (t) => {
  const repo = await repoWith(
    t,
    { k: "int32", v: "int64" },
    times(3000, (k) => ({ k, v: (k * 7) % 40 })),
  );
  const folder = newTarget();
  assert.equal((await exportFile(repo, "t", folder, { partitionBy: ["v"] })).files, 40);
  assert.equal(new Set(foldersOf(folder)).size, 40);
  await assertReadsBack(repo, folder);
});

test("an empty table gives one file with every column", async (t) => {
  const repo = await repoWith(t, { k: "int32", v: "date" }, []);
  const folder = newTarget();
  await exportFile(repo, "t", folder, { partitionBy: ["v"] });
  assert.deepEqual([foldersOf(folder), summaryOf(folder).rows], [["."], 0]);
  await assertReadsBack(repo, folder);
});

test("the summary names what was chosen: a revision, rows, columns or a diff", async (t) => {
  const repo = await repoWith(
    t,
    { k: "int32", v: "text", w: "bool" },
    times(4, (k) => ({ k, v: `v${k}` })),
  );
  const { id: old } = await repo.resolve("main");
  await repo.transaction("main", (tx) => tx.delete("t", [{ k: 3 }]));
  const [chosen, diff] = [newTarget(), newTarget()];
  await exportFile(repo, "t", chosen, { at: "main~1", columns: ["v", "k"], where: "k > 1", partitionBy: ["v"] });
  const { commit, where, rows, columns } = summaryOf(chosen);
  assert.deepEqual([commit, where, rows, columns.length, foldersOf(chosen)], [old, "k > 1", 2, 2, ["v=v2", "v=v3"]]);
  await exportFile(repo, "t", diff, { from: "main~1", partitionBy: ["op"] });
  assert.deepEqual([summaryOf(diff).from, foldersOf(diff)], [old, ["op=removed"]]);
});

test("only an empty target is taken, by one export, and the user's files stay", async (t) => {
  const repo = await repoWith(t, { k: "int32" }, [{ k: 1 }]);
  const [folder, link] = [newFolder(), newTarget()];
  symlinkSync(folder, link);
  const outcomes = await Promise.allSettled([exportFile(repo, "t", link), exportFile(repo, "t", folder)]);
  assert.deepEqual(outcomes.map(({ status }) => status).sort(), ["fulfilled", "rejected"]);
  await fails(exportFile(repo, "t", folder), "INVALID_ARGUMENT", /not empty, and holds "_SUCCESS"/);
  await fails(exportFile(repo, "t", join(folder, "_SUCCESS"), { partitionBy: [] }), "INVALID_ARGUMENT", /is a file/);
  await assertReadsBack(repo, folder);

  const killed = newFolder();
  mkdirSync(join(killed, "_UNFINISHED"));
  await fails(exportFile(repo, "t", killed), "INVALID_ARGUMENT", /another export/);
  assert.deepEqual(readdirSync(killed), ["_UNFINISHED"]);

  const shared = newTarget();
  const onProgress = () => writeFileSync(join(shared, "mine"), "");
  await fails(exportFile(repo, "t", `${shared}/`, { onProgress }), "INVALID_ARGUMENT", /holds "mine"/);
  assert.deepEqual(readdirSync(shared), ["mine"]);
});

test("a cancelled or failed export leaves the target as it was", async (t) => {
  const repo = await repoWith(
    t,
    { k: "int32", v: "int32" },
    times(100, (k) => ({ k, v: k % 10 })),
  );
  const folder = newFolder();
  for (const [atStep, atRows] of [
    ["sorting", 100],
    ["exporting", 50],
    ["exporting", 100],
  ]) {
    const controller = new AbortController();
    const onProgress = ({ step, rows }) => step === atStep && rows === atRows && controller.abort();
    await fails(
      exportFile(repo, "t", folder, { partitionBy: ["v"], onProgress, signal: controller.signal }),
      "CANCELLED",
    );
    assert.deepEqual(readdirSync(folder), []);
  }
  await fails(exportFile(repo, "t", folder, { partitionBy: ["v"], where: "k * 2147483647 * 2 > 0" }), "OUT_OF_RANGE");
  assert.deepEqual(readdirSync(folder), []);
});
