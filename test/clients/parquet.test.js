// Parquet as pyarrow, Polars, pandas, fastparquet and DuckDB write it.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { readRows } from "../support/read-rows.js";
import { newFolder } from "../support/repositories.js";

const folder = newFolder();
const script = fileURLToPath(new URL("write-parquet.py", import.meta.url));
const { files, expected } = JSON.parse(execFileSync("python", [script, folder], { maxBuffer: 1 << 26 }));

for (const file of files) {
  test(`every value of ${file} is read exactly`, async () => {
    const [names, ...rows] = await readRows(readFileSync(join(folder, `${file}.parquet`)), "parquet");
    assert.ok(names.length > 0);
    for (const [i, name] of names.entries()) {
      assert.equal(rows.length, expected[name].length);
      for (const [row, value] of expected[name].entries()) {
        const cell = rows[row][i];
        assert.equal(
          typeof value === "number" && cell ? Number(cell) : cell,
          value,
          `${name}[${row}]: ${cell} is not ${value}`,
        );
      }
    }
  });
}
