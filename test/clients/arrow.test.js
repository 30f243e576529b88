// Arrow from pyarrow, Polars and pandas themselves: as files, and as writes over gRPC.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startServer } from "../../dist/server/server.js";
import { assertImports, FIXTURES, filesWithValues } from "../support/arrow-files.js";
import { repository } from "../support/files.js";
import { define, newFolder, rowsOf } from "../support/repositories.js";

const python = (...args) => promisify(execFile)("python", args);
const LONG = "more than twelve bytes é";

test("imports each writer's types, in both formats and with every codec", async (t) => {
  const folder = newFolder();
  await python(join(FIXTURES, "make.py"), folder, "--all");
  const names = filesWithValues(folder);
  assert.ok(names.length > 40);
  for (const name of names) await t.test(name, () => assertImports(folder, name));
});

test("takes what each library sends by default over gRPC, and refuses what would change", async (t) => {
  const definition = define({
    ...{ id: "int32", name: "text", kind: "text", count: "int64", price: "decimal(10,2)", ratio: "float64" },
    ...{ at: "timestamp", day: "date", blob: "bytes", nothing: "text" },
  });
  const alike = ["pyarrow", "encoded", "polars", "pandas", "nullable"].flatMap((name) =>
    ["plain", "lz4", "zstd"].map((codec) => `${name}_${codec}`),
  );
  await repository.transaction("main", async (tx) => {
    for (const name of [...alike, "many", "refused", "uuids", "reset"]) await tx.createTable(name, definition);
  });
  const server = await startServer(repository, { listen: "127.0.0.1:0" });
  t.after(() => server.stop());
  const { stdout } = await python(fileURLToPath(new URL("arrow-writes.py", import.meta.url)), server.address);

  const refusals = [
    ["WRONG_TYPE", 1, /"price".* 1.555 exactly: it has too many decimal places/],
    ["WRONG_TYPE", 1, /"at".*digits below a microsecond/],
    ["WRONG_TYPE", 1, /"count".*not a finite number/],
    ["WRONG_TYPE", 1, /"name".*LargeList/],
    ["INVALID_ARROW", null, /two columns named "name"/],
    ["NULL_KEY", null, /reset_index/],
  ];
  const lines = stdout.trim().split("\n");
  assert.equal(lines.length, refusals.length, stdout);
  for (const [i, [code, row, message]] of refusals.entries()) {
    const error = JSON.parse(lines[i]);
    assert.deepEqual([error.code, error.row], [code, row]);
    assert.match(error.message, message);
  }

  const rows = [
    [1, "a", LONG, 7n, "1.50", 0.1, "2026-01-31T08:00:00.000005Z", "2026-01-31", new Uint8Array(16).fill(255), null],
    [2, LONG, null, null, "19.99", null, null, null, new Uint8Array(16), null],
    [3, null, LONG, -9n, null, -2.25, "1969-12-31T00:00:00.000Z", "1969-12-31", null, null],
  ];
  for (const name of alike) assert.deepEqual((await rowsOf(repository, name)).map(Object.values), rows, name);
  assert.deepEqual(await rowsOf(repository, "refused"), []);
  assert.equal((await repository.get("reset", { id: 1 })).name, "a");
  assert.deepEqual(await rowsOf(repository, "uuids", { columns: ["name"] }), [
    { name: null },
    { name: "30313233-3435-3637-3839-616263646566" },
  ]);
  const many = await rowsOf(repository, "many", { columns: ["name"] });
  const kept = Array.from({ length: 100_000 }, (_, i) => `row ${100_000 + i} of many rows`);
  assert.deepEqual(
    many.map(({ name }) => name),
    [LONG, LONG, ...kept, "new"],
  );
});
