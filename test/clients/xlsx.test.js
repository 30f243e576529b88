// Workbooks as pandas writes them, and an export as openpyxl reads it.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { exportFile } from "../../dist/index.js";
import { readRows } from "../support/read-rows.js";
import { define, load, newFolder, openFor, times } from "../support/repositories.js";

const python = (script, ...words) => execFileSync("python", ["-c", script, ...words], { encoding: "utf8" });

const WRITE = `
import sys, pandas as pd, polars as pl
k = pd.Series(range(5000))
frame = pd.DataFrame({"k": k, "v": k / 8 - 1, "text": "é\\n " + k.astype(str), "flag": k % 2 == 0,
                      "at": pd.Timestamp("1999-12-31 00:00:01") + pd.to_timedelta(k * 86_400_007, "ms")})
if sys.argv[1] == "polars": pl.from_pandas(frame).write_excel(sys.argv[2], column_totals=["v"])
else: frame.to_excel(sys.argv[2], engine=sys.argv[1], index=False)
`;

for (const writer of ["openpyxl", "xlsxwriter", "polars"]) {
  test(`a data frame that ${writer} wrote is read exactly`, async () => {
    const path = join(newFolder(), "in.xlsx");
    python(WRITE, writer, path);
    const at = (k) => new Date(Date.UTC(1999, 11, 31, 0, 0, 1) + k * 86_400_007).toISOString();
    assert.deepEqual(await readRows(readFileSync(path), "xlsx"), [
      ["k", "v", "text", "flag", "at"],
      ...times(5000, (k) => [k, k / 8 - 1, `é\n ${k}`, k % 2 === 0, at(k)].map(String)),
    ]);
  });
}

// openpyxl leaves the format's escapes in inline text for its caller to undo.
const READ = `
import json, sys, openpyxl
from openpyxl.utils.escape import unescape
rows = list(openpyxl.load_workbook(sys.argv[1]).active.iter_rows())
assert all(cell.data_type != "f" for row in rows for cell in row)
plain = lambda value: unescape(value) if isinstance(value, str) else value
print(json.dumps([plain(cell.value) for cell in rows[1]], default=lambda time: {"time": time.isoformat()}))
`;

test("openpyxl reads the values of an export", async (t) => {
  const texts = [" a ", "a\nb", "a\r\nb\r", "\t\x01", "_x0041_", "=1+1", "#N/A", "<&>🌳", "007"];
  const cases = [
    ...texts.map((text) => ["text", text, text]),
    ["int64", 999999999999999n, 999999999999999],
    ["int64", 9007199254740993n, "9007199254740993"],
    ["float64", 0.1 + 0.2, 0.1 + 0.2],
    ["float64", 1e-300, 1e-300],
    ["float64", Number.NaN, "NaN"],
    ["decimal(10,2)", "-0.07", -0.07],
    ["bool", false, false],
    ["date", "1900-03-01", { time: "1900-03-01T00:00:00" }],
    ["date", "1900-02-28", "1900-02-28"],
    ["timestamp", "9999-12-31T23:59:59.999Z", { time: "9999-12-31T23:59:59.999000" }],
    ["timestamp", "2025-03-04T08:30:00.000001Z", "2025-03-04T08:30:00.000001Z"],
  ];
  const [repo, path] = [await openFor(t), join(newFolder(), "out.xlsx")];
  const byColumn = (part) => Object.fromEntries(cases.map((each, i) => [`c${i}`, each[part]]));
  await load(repo, "t", define(byColumn(0), ["c0"]), [byColumn(1)]);
  await exportFile(repo, "t", path);
  assert.deepEqual(JSON.parse(python(READ, path)), Object.values(byColumn(2)));
});
