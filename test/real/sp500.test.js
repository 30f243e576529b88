// Forty published versions of one table. The second renames a column, and the third renames it back.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { writeXlsx } from "hucre/xlsx";
import iconv from "iconv-lite";
import { exportFile, importFile, open } from "../../dist/index.js";
import { parseTable } from "../support/published.js";
import { collect, newFolder, rowsOf } from "../support/repositories.js";

const pathOf = (name) => join(process.env.COPPICE_DATA, "sp500", name);
const read = (name, delimiter) => parseTable(readFileSync(pathOf(name), "utf8"), delimiter);
const RENAMES = { "002": { Security: "Company" }, "003": { Company: "Security" } };
const checks = read("CHECK.tsv", "\t");
const companies = (number) =>
  read(`${number}.csv`, ",")
    .map((row) => ({ ...row, CIK: BigInt(row.CIK) }))
    .sort((a, b) => (a.Symbol < b.Symbol ? -1 : 1));

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  describe(`sp500, ${layout}`, () => {
    const results = [];
    let repo;
    before(async () => {
      repo = await open(newFolder(), { layout });
      for (const { number } of checks) {
        results.push(
          await importFile(repo, "t", pathOf(`${number}.csv`), {
            key: ["Symbol"],
            rename: RENAMES[number],
            message: number,
          }),
        );
      }
    });
    after(() => repo.close());

    it("gives back all 40 versions, with the changes that CHECK.tsv counts", async () => {
      assert.equal(results.length, 40);
      for (const [i, { number, added, removed, changed }] of checks.entries()) {
        const { id, ...counts } = results[i];
        assert.deepEqual(await rowsOf(repo, "t", { at: id }), companies(number), number);
        // CHECK.tsv counts a renamed column as a change to every row.
        const expected = [added, removed, RENAMES[number] ? 0 : changed].map(Number);
        if (i > 0) assert.deepEqual([counts.added, counts.removed, counts.modified], expected, number);
      }
    });

    it("counts the same in SQL over the table's history", async () => {
      const sql = `SELECT message, count(*) FILTER (op = 'added') AS added, count(*) FILTER (op = 'removed') AS removed,
        count(*) FILTER (op = 'modified') AS changed FROM history('t') JOIN log() ON id = commit WHERE message > '003' GROUP BY 1 ORDER BY 1`;
      const expected = checks
        .slice(3)
        .map(({ number, added, removed, changed }) => [number, added, removed, changed].join());
      assert.deepEqual(
        (await collect(repo.sqlRows(sql))).map((row) => Object.values(row).join()),
        expected.filter((line) => !line.endsWith(",0,0,0")),
      );
    });

    it("is unchanged by an export and an import in any format", async () => {
      for (const format of ["csv", "tsv", "jsonl", "json", "parquet", "arrow", "xlsx"]) {
        const path = join(newFolder(), `t.${format}`);
        await exportFile(repo, "t", path);
        assert.equal((await importFile(repo, "t", path)).changed, false, format);
      }
    });
  });
}

describe("sp500 as Windows and spreadsheets save it", () => {
  const expected = companies("040");
  const names = Object.keys(expected[0]);
  const linesOf = (delimiter, spellDay, spellNumber = String) => {
    const cellOf = (name, value) =>
      name === "Date added" ? spellDay(...value.split("-")) : name === "CIK" ? spellNumber(value) : value;
    const rows = [names, ...expected.map((row) => names.map((name) => cellOf(name, row[name])))];
    return `${rows.map((cells) => cells.map((cell) => (cell.includes(delimiter) ? `"${cell}"` : cell)).join(delimiter)).join("\r\n")}\r\n`;
  };
  const files = {
    "Excel's CSV in the United States": () =>
      iconv.encode(
        linesOf(
          ",",
          (y, m, d) => `${+m}/${+d}/${y}`,
          (n) => n.toLocaleString("en-US"),
        ),
        "windows-1252",
      ),
    "Excel's CSV in Germany": () =>
      iconv.encode(
        `sep=;\r\nS&P 500;;\r\n;;\r\n${linesOf(
          ";",
          (y, m, d) => `${d}.${m}.${y}`,
          (n) => n.toLocaleString("de-DE"),
        )};;;;;;;\r\n`,
        "windows-1252",
      ),
    "Excel's CSV UTF-8 in Britain": () => `\ufeff${linesOf(",", (y, m, d) => `${d}/${m}/${y}`)}`,
    "Excel's Unicode Text": () => Buffer.from(`\ufeff${linesOf("\t", (y, m, d) => `${y}/${m}/${d}`)}`, "utf16le"),
    "a workbook": () => {
      const rows = expected.map((row) =>
        Object.values({ ...row, "Date added": new Date(row["Date added"]), CIK: Number(row.CIK) }),
      );
      return writeXlsx({ sheets: [{ name: "Companies", rows: [["S&P 500"], [], names, ...rows] }] });
    },
  };
  for (const [name, content] of Object.entries(files)) {
    it(`is the same table from ${name}`, async (t) => {
      const [repo, path] = [await open(newFolder()), join(newFolder(), "saved")];
      t.after(() => repo.close());
      writeFileSync(path, await content());
      await importFile(repo, "t", path, { key: ["symbol"] });
      assert.deepEqual(await rowsOf(repo, "t"), expected);
      assert.equal((await importFile(repo, "t", pathOf("040.csv"))).changed, false);
      assert.equal((await importFile(repo, "t", path)).changed, false);
    });
  }
});
