// The importer's rules, run in this process because there are too many cases to start one for each.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, describe, it } from "node:test";
import fc from "fast-check";
import { CsvFile } from "../../dist/formats/csv-file.js";
import { CsvParser } from "../../dist/formats/csv-parser.js";
import { importCsv } from "../../dist/formats/import-csv.js";
import { InputFile } from "../../dist/formats/input-file.js";
import { open } from "../../dist/index.js";
import { spell } from "../../dist/schema/value-text.js";
import { scratchFolder } from "../support/cli.js";

const repository = await open(scratchFolder());
after(() => repository.close());

/** Imports each `[content, options]` in turn into one table, and returns what it then holds. Nothing is kept. */
async function load(...imports) {
  const transaction = await repository.begin();
  try {
    let result;
    for (const [content, { delimiter, types = {}, ...options } = {}] of imports) {
      const path = join(scratchFolder(), "in.csv");
      writeFileSync(path, content);
      const input = await InputFile.open(path);
      const choices = { key: ["k"], mode: "replace", types: new Map(Object.entries(types)), ...options };
      result = await CsvFile.open(input, delimiter)
        .then((csv) => importCsv(transaction, "t", csv, choices))
        .finally(() => input.close());
    }
    const rows = [];
    for await (const row of transaction.rows("t", { range: {} })) rows.push(row);
    return { ...result, rows, types: (await transaction.table("t")).columns.map((column) => column.type) };
  } finally {
    await transaction.rollback();
  }
}

const column = (cells) => `k,v\n${cells.map((cell, k) => `${k},${cell}\n`).join("")}`;
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

describe("type inference", () => {
  const cases = [
    ["int64", "1", "-9223372036854775808"],
    ["decimal(38,0)", "1", "9223372036854775808"],
    ["float64", ...Array.from({ length: 30_000 }, (_, n) => String(n)), "1.5"],
    ["decimal(18,2)", "1.25", "2.50"],
    ["decimal(38,20)", "0.12345678901234567891"],
    ["bool", "true", "false"],
    ["date", "2024-02-29"],
    ["timestamp", "2026-01-31T08:00:00.000Z"],
    ["text", "7", "007"],
    ["text", "1.25", "05.78"],
    ["text", "1", "NA"],
    ["text", "1.5", "2.50"],
    ["text", "9007199254740993", "1.5"],
    ...["+1", "1e3", " 1", "-0.00", "TRUE", "NULL", "2025-02-29", "2026-01-31 08:00"].map((cell) => ["text", cell]),
  ];
  for (const [type, ...cells] of cases) {
    it(`makes ${cells.slice(-2).join(" and ")} ${type}, unaltered`, async () => {
      const { rows, types } = await load([column(cells)]);
      assert.deepEqual([types[1], rows.map((row) => spell(row.v))], [type, cells]);
    });
  }

  it("keeps the keys 007 and 7 apart, and never makes a key a float", async () => {
    assert.deepEqual((await load(["k\n007\n7\n"])).rows, [{ k: "007" }, { k: "7" }]);
    assert.deepEqual((await load(["k\n1\n1.5\n"])).types, ["text"]);
  });

  it("gives way to --text and --type", async () => {
    const { rows } = await load(["k,v\n1,007\n", { text: true, types: { v: "int32" } }]);
    assert.deepEqual(rows, [{ k: "1", v: 7 }]);
  });
});

describe("a later import", () => {
  const first = ["k,v\n1,2.5\n"];

  it("takes columns in any order, and remarks on a value that prints differently", async () => {
    const { rows, modified, remarks } = await load(first, ["v,k\n2.50,1\n"]);
    assert.deepEqual([rows, modified], [[{ k: 1n, v: 2.5 }], 0]);
    assert.match(remarks.join(), /line 2: column "v" is float64, so "2.50" becomes 2.5$/);
  });

  const refusals = [
    ["k,v\n1,NA\n", /in\.csv, line 2: column "v" is float64 and cannot hold "NA"/],
    ['k,v\n1,""\n', /line 2: .* for NULL, leave the cell empty/],
    ["k,v\n1.5,1\n", /line 2: column "k" is int64 and cannot hold "1.5"/],
    ["k,v\n1,1\n007,1\n", /line 3: column "k" is int64, so "007" becomes 7; accept that with --type "k=int64"/],
    ["k,v\n1,9007199254740993\n", /line 2: .* becomes 9007199254740992/],
    ["k,v\n1,1e-400\n", /line 2: .* becomes 0/],
    ["k,w\n", /line 1: .* the file lacks "v", and the table lacks "w"/],
    ["k,v\n", /the key of table "t" is "k", not "v"/, { key: ["v"] }],
    ["k,v\n", /column "v" of table "t" is float64, not text/, { types: { v: "text" } }],
    ["k,v\n2,0\n1,0\n", /line 3: the key k=1 is already in table "t"; use --mode upsert/, { mode: "insert" }],
    ["k,v\n2,0\n2.0,0\n", /line 3: the key k=2 is also on line 2/, { mode: "upsert" }],
  ];
  for (const [content, message, options] of refusals) {
    it(`refuses ${JSON.stringify(content)} ${JSON.stringify(options ?? {})}`, () =>
      assert.rejects(load(first, [content, options]), { message }));
  }
});

describe("reading a file", () => {
  const plain = 'k,v\n1,\n2,""\n3,NULL\n4,"é,🌳"\n';
  const spellings = {
    "UTF-8": [plain],
    "a byte order mark": [`\ufeff${plain}`],
    "UTF-16LE": [utf16(plain)],
    "UTF-16BE": [utf16(plain).swap16()],
    CRLF: [plain.replaceAll("\n", "\r\n")],
    "blank lines and no last line end": [`\n${plain.trim().replaceAll("\n", "\n\r\n")}`],
    semicolons: [plain.replace(/^(.),/gm, "$1;"), { delimiter: ";" }],
  };
  for (const [name, spelling] of Object.entries(spellings)) {
    it(`gives the same table for ${name}`, async () => {
      const expected = [null, "", "NULL", "é,🌳"].map((v, i) => ({ k: BigInt(i + 1), v }));
      assert.deepEqual((await load(spelling)).rows, expected);
    });
  }

  it("joins a character that two reads divide", async () => {
    const v = "🌳".repeat(300_000);
    for (const content of [`k,v\n1,${v}`, utf16(`k,v\n1,${v}`)]) assert.equal((await load([content])).rows[0].v, v);
  });

  it("takes any column name", async () => {
    assert.deepEqual(Object.keys((await load(['k,__proto__,"a,b"\n1,2,3\n'])).rows[0]), ["k", "__proto__", "a,b"]);
  });

  const refusals = {
    "an empty file": ["\n", /in\.csv is empty/],
    "Windows-1252": [Buffer.from("k,v\r\n1,a\r\n2,é\r\n3,b", "latin1"), /line 3: .* not valid UTF-8/],
    "a bad byte far in": [Buffer.from(`k,v\n${`1,${"a".repeat(999)}\n`.repeat(1500)}é,`, "latin1"), /line 1502: /],
    "a character cut short": [Buffer.from("k,v\n1,é").subarray(0, -1), /line 2: .* not valid UTF-8/],
    "half a surrogate pair": [utf16("k,v\n1,\ud83c\n"), /line 2: .* not valid UTF-16LE/],
    "UTF-16 without a mark": [utf16("k,v\n").subarray(2), /line 1: .* UTF-16 without a byte order mark/],
    "another delimiter": ["k;v\n1;2\n", /line 1: .* give --delimiter ';'/],
    "a sep= line": ["sep=,\nk,v\n", /line 1: a "sep=" line/],
    "a column without a name": ["k,\n", /line 1: column 2 has no name/],
    "a repeated column": ["k,v,v\n", /line 1: two columns are named "v"/],
    "spaces after commas": ["k, v\n", /line 1: the column name " v" has spaces/],
    "a key that is not a column": ["id,v\n", /--key names "k", .* the columns are "id", "v"/],
    "an empty key": ["k,v\n1,a\n,b\n", /line 3: key column "k" is empty/],
    "a long row": ['k,v\r\n1,"a\r\nb"\r\n2,c,d\r\n', /line 4: the row "2,c,d" has 3 cells/],
    "a short row": ["k,v\n1\n", /line 2: the row "1" has 1 cell,/],
    "a stray quote": ['k,v\n1,a\n2,5" nail\n', /line 3: cell 2 of .* has a quote but does not start with one/],
    "text after a quote": ['k,v\n1,"a"b\n', /line 2: cell 2 .* goes on after its closing quote/],
    "a zero byte after a quote": ['k,v\n1,"a"\0\n', /line 2: cell 2 goes on after its closing quote/],
    "an open quote": ['k,v\n1,"a\n2,b\n', /line 2: cell 2 .* never closed/],
  };
  for (const [name, [content, message]] of Object.entries(refusals)) {
    it(`refuses ${name}`, () => assert.rejects(load([content]), { name: "CoppiceError", message }));
  }

  it("finds the cells and lines of any CSV, however it is cut into chunks", async () => {
    const text = fc.string({ unit: fc.constantFrom("a", "é", "🌳", " ", ",", '"', "\r", "\n"), maxLength: 5 });
    const cells = fc.array(fc.option(text), { minLength: 2, maxLength: 2 });
    const rows = fc.array(fc.tuple(cells, fc.boolean(), fc.constantFrom("\n", "\r\n", "\r", "\n\n")));
    const property = fc.asyncProperty(rows, fc.integer({ min: 1, max: 20 }), async (written, chunkLength) => {
      let csv = "";
      const expected = written.map(([cells, quoteAll, lineEnd]) => {
        const line = csv.split(/\r\n|\r|\n/).length;
        const isPlain = (cell) => cell === null || (!quoteAll && /^[^",\r\n]+$/.test(cell));
        csv += cells.map((cell) => (isPlain(cell) ? cell : `"${cell.replaceAll('"', '""')}"`)).join(",") + lineEnd;
        return { line, cells };
      });
      const parser = new CsvParser(undefined, ",");
      const found = [];
      for (const chunk of [...(csv.match(new RegExp(`.{1,${chunkLength}}`, "gsu")) ?? []), null]) {
        for await (const batch of parser.parse(chunk)) found.push(...batch);
      }
      assert.deepEqual(found, expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
