import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import iconv from "iconv-lite";
import { spellingReader } from "../../dist/files/read/cells.js";
import { plainBatches } from "../../dist/files/read/csv-duckdb.js";
import { CsvFile } from "../../dist/files/read/csv-file.js";
import { CsvParser } from "../../dist/files/read/csv-parser.js";
import { InputFile } from "../../dist/util/io/input-file.js";
import { column, fileWith, load, repository, utf16 } from "../support/files.js";
import { collect, EFFORT, fails, SEED, times } from "../support/repositories.js";

describe("a file as people save it", () => {
  const plain = 'k,v\n1,\n2,""\n3,NULL\n4,"é,€"\n';
  const expected = [null, "", "NULL", "é,€"].map((v, i) => ({ k: BigInt(i + 1), v }));
  const separated = (delimiter) => plain.replace(/^(.),/gm, `$1${delimiter}`);
  const spellings = {
    "UTF-8": [plain],
    "a byte order mark": [`\ufeff${plain}`],
    "UTF-16LE": [utf16(plain)],
    "UTF-16BE": [utf16(plain).swap16()],
    "UTF-16 without a mark": [utf16(plain).subarray(2)],
    "UTF-32": [iconv.encode(`\ufeff${plain}`, "utf-32le")],
    "Windows-1252": [iconv.encode(plain, "windows-1252")],
    "an encoding that is named": [iconv.encode(plain, "iso-8859-15"), { encoding: "iso-8859-15" }],
    gzip: [gzipSync(utf16(plain)), { name: "in.csv.gz" }],
    CRLF: [plain.replaceAll("\n", "\r\n")],
    CR: [plain.replaceAll("\n", "\r")],
    "blank lines and no last line end": [`\n${plain.trim().replaceAll("\n", "\n\r\n")}`],
    "rows of spaces and of bare separators": [`${plain.replace("\n2", "\n  \n,\n2")},\n,\n`],
    "the end-of-file mark of DOS": [`${plain}\x1a`],
    semicolons: [separated(";")],
    tabs: [separated("\t"), { name: "in.txt" }],
    bars: [separated("|")],
    "a delimiter that is named": [separated(":"), { delimiter: ":" }],
    "a sep= line": [`sep=;\r\n${separated(";")}`],
    "a title": [`Trees of the north wood\n\n${plain}`],
    "a title as a spreadsheet saves it": [`Trees;\n;\n${separated(";")}`],
    "export details": [`Exported,2026-01-31\nBy,me\n\n${plain}`],
    "a header that is named": [`k,made by hand\n${plain}`, { headerLine: 2 }],
    "spaces around the names": [plain.replace("k,v", " k ,v\u00a0")],
    "a space after each separator": [plain.replace(/^(.),/gm, "$1, ")],
    "a separator at the end of each line": [plain.replaceAll("\n", ",\n")],
    "an empty column at the left": [plain.replace(/^(?=.)/gm, ",")],
  };
  for (const [name, spelling] of Object.entries(spellings)) {
    it(`gives the same table with ${name}`, async () => {
      assert.deepEqual((await load(spelling)).rows, expected);
      assert.equal((await load([plain], spelling)).changed, false);
    });
  }

  it("says what it assumed", async () => {
    assert.match((await load(spellings["Windows-1252"])).notes[0], /read as Windows-1252; .* give `encoding`/);
    assert.match((await load(spellings["a title"])).notes[0], /header is on line 3; .* "Trees of the north wood"/);
  });

  it("knows a column by any letter case and spacing, and an exact name first", async () => {
    const first = ["k,first_name,a,A\n1,x,2,3\n"];
    assert.equal((await load(first, ["A, First Name ,K,a\n3,x,1,2\n"])).changed, false);
    assert.deepEqual((await load(["K,V\n1,2\n"])).names, ["K", "V"]);
  });

  it("reads an empty cell in quotes as NULL where text cannot be meant", async () => {
    assert.deepEqual((await load(['"k","v"\n"1",""\n"2","5"\n"",""\n'])).rows, [
      { k: 1n, v: null },
      { k: 2n, v: 5n },
    ]);
    assert.deepEqual((await load([column([5])], [column(['""'])])).rows, [{ k: 0n, v: null }]);
  });

  it("takes a quote within a cell as it is, and any quote with quotes off", async () => {
    assert.equal((await load([column(['5" nail'])])).rows[0].v, '5" nail');
    assert.equal((await load([column(['"Go," he said'], "\t"), { quotes: false }])).rows[0].v, '"Go," he said');
  });

  it("names a column that has values but no name", async () => {
    assert.deepEqual((await load([",k\n0,7\n"])).rows, [{ column1: 0n, k: 7n }]);
    assert.deepEqual((await load([",k\n0,7\n", { ignore: ["column1"] }])).rows, [{ k: 7n }]);
  });

  it("joins a character that two reads divide", async () => {
    const v = "🌳".repeat(300_000);
    for (const content of [`k,v\n1,${v}`, utf16(`k,v\n1,${v}`)]) assert.equal((await load([content])).rows[0].v, v);
  });

  it("takes any column name", async () => {
    assert.deepEqual(Object.keys((await load(['k,__proto__,"a,b"\n1,2,3\n'])).rows[0]), ["k", "__proto__", "a,b"]);
  });
});

describe("a file that cannot be read", () => {
  const long = times(3000, (k) => `${k},${"a".repeat(499)}\n`).join("");
  const refusals = {
    "an empty file": ["\n", /in\.csv is empty/],
    "a stray byte in UTF-8": [
      Buffer.concat([Buffer.from("k,v\r\n1,é\r\n2,"), Buffer.of(0xe9)]),
      /line 3: .* not valid UTF-8/,
    ],
    "a bad byte far in": [Buffer.concat([Buffer.from(`k,v\n${long}é,`), Buffer.of(0xff, 10)]), /line 3002: /],
    "another script's code page": [iconv.encode("k,v\n1,Москва\n", "windows-1251"), /line 2: .* with `encoding`/],
    "half a surrogate pair": [utf16("k,v\n1,\ud83c\n"), /line 2: .* not valid UTF-16LE/],
    "a binary file": [Buffer.of(1, 2, 0, 0, 0, 9), /zero bytes/],
    "an old workbook": [Buffer.from("d0cf11e0a1b11ae1", "hex"), /old \.xls workbook/],
    "gzip that is cut short": [gzipSync(`k,v\n${long}`).subarray(0, 500), /gzip data is damaged or cut short/],
    "a repeated column": ["k,v,v \n", /line 1: two columns are named "v"/],
    "a key that is not a column": ["id,v\n", /`key` names "k", .* the columns are "id", "v"/],
    "a key that is only in the data": ["id,v\n1,a\nk,b\n", /`key` names "k"/],
    "an empty key": ["k,v\n1,a\n,b\n", /line 3: key column "k" is empty/],
    "a long row": ['k,v\r\n1,"a\r\nb"\r\n2,c,d\r\n', /line 4: the row "2,c,d" has 3 cells/],
    "a long row far in": [`k,v\n${long}2,c,d\n`, /line 3002: the row "2,c,d" has 3 cells/],
    "a short row": ["k,v\n1\n", /line 2: the row "1" has 1 cell,/],
    "a value far below no name": [`k,v,\n${long}9999,a,b\n`, /line 3002: column 3 holds "b", but has no name/],
    "text after a quote": ['k,v\n1,"a"b\n', /line 2: cell 2.* goes on after its closing quote/],
    "a zero byte after a quote": ['k,v\n1,"a"\0\n', /line 2: cell 2.* goes on after its closing quote/],
    "an open quote": ['k,v\n1,"a\n2,b\n', /line 2: cell 2 .* never closed/],
    "a key twice": ['k,v\n7,"a\nb"\n\n8,c\n7,d\n', /line 6: the key k=7 is also on line 2;/],
    "a key twice, far apart": [`k,v\n${long}1500,b\n`, /line 3002: the key k=1500 is also on line 1502;/],
  };
  for (const [name, [content, message]] of Object.entries(refusals)) {
    it(`refuses ${name}, and writes nothing`, async () => {
      await assert.rejects(load([content]), { name: "CoppiceError", message });
      const [last] = await collect(repository.reflog({ limit: 1 }));
      assert.equal((await repository.resolve(last.name)).id, (await repository.resolve("main")).id);
    });
  }
});

describe("the two readers of CSV", () => {
  it("agree on every row that DuckDB gives", async () => {
    const pieces = [
      "a",
      "é",
      " ",
      " ",
      ",",
      ",",
      '"',
      '"',
      '""',
      "\n",
      "\n",
      "\r\n",
      "\r",
      "\t",
      "#",
      "\\",
      "\0",
      "\x1a",
    ];
    const noise = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 4 });
    const cell = fc.oneof(
      fc.constantFrom("", "a", '""'),
      noise,
      noise.map((text) => `"${text.replaceAll('"', '""')}"`),
    );
    const lines = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 2 });
    let wholeFiles = 0;
    const property = fc.asyncProperty(
      lines,
      fc.constantFrom("\n", "\r\n"),
      fc.boolean(),
      async (rows, end, hasLastEnd) => {
        const input = await InputFile.open(fileWith(["k,v", "1,2", ...rows].join(end) + (hasLastEnd ? end : "")));
        const rowsIn = (batches) =>
          batches.flatMap(({ rows, columns }) =>
            times(rows, (row) => columns.map((data) => spellingReader(data)(row))),
          );
        const dialect = { delimiter: ",", quotes: true, isSpaced: false };
        const fast = await collect(plainBatches(input, dialect, { line: 2, cells: ["1", "2"] }));
        if (fast.pop() === "end") {
          wholeFiles++;
          const slow = await CsvFile.open(input, { key: ["k"], others: [] }, { delimiter: "," });
          assert.deepEqual(rowsIn(fast), rowsIn(await collect(slow.batches())));
        }
        await input.close();
      },
    );
    await fc.assert(property, { seed: SEED, numRuns: 200 * EFFORT });
    assert.ok(wholeFiles > 20);
  });

  it("agree on a wide file, which DuckDB reads to its end", async () => {
    const lines = times(5000, (row) => times(130, (column) => String(row * 131 - column)));
    const input = await InputFile.open(fileWith([times(130, (i) => `c${i}`), ...lines].join("\n")));
    const dialect = { delimiter: ",", quotes: true, isSpaced: false };
    const batches = await collect(plainBatches(input, dialect, { line: 2, cells: lines[0] }));
    await input.close();
    assert.equal(batches.pop(), "end");
    const read = batches.flatMap(({ rows, columns }) => {
      const readers = columns.map((data) => spellingReader(data));
      return times(rows, (row) => readers.map((cellAt) => cellAt(row)).join());
    });
    assert.deepEqual(read, lines.map(String));
  });

  it("hand over in the middle of a large file", async () => {
    const lines = times(40_000, (k) => `${k},"name ""${k}"""\r\n`);
    lines[30_000] += ",\r\n";
    const { rows } = await load([`Title\r\n\r\nk,v\r\n${lines.join("")}`]);
    assert.deepEqual(
      rows,
      times(40_000, (k) => ({ k: BigInt(k), v: `name "${k}"` })),
    );
  });

  it("finds the cells and lines of any CSV, however it is cut into chunks", async () => {
    const text = fc.string({ unit: fc.constantFrom("a", "é", "🌳", " ", ",", '"', "\r", "\n"), maxLength: 5 });
    const cells = fc.array(fc.option(text), { minLength: 2, maxLength: 2 });
    const rows = fc.array(fc.tuple(cells, fc.boolean(), fc.constantFrom("\n", "\r\n", "\r", "\n\n")));
    const property = fc.asyncProperty(rows, fc.integer({ min: 1, max: 20 }), async (written, chunkLength) => {
      let csv = "";
      const expected = written.flatMap(([cells, quoteAll, lineEnd]) => {
        const line = csv.split(/\r\n|\r|\n/).length;
        const isPlain = (cell) => cell === null || (!quoteAll && /^[^",\r\n]+$/.test(cell));
        csv += cells.map((cell) => (isPlain(cell) ? cell : `"${cell.replaceAll('"', '""')}"`)).join(",") + lineEnd;
        return cells.every((cell) => isPlain(cell) && !cell?.trim()) ? [] : { line, cells };
      });
      const parser = new CsvParser(undefined, { delimiter: ",", quotes: true, isSpaced: false });
      const found = [];
      for (const chunk of [...(csv.match(new RegExp(`.{1,${chunkLength}}`, "gsu")) ?? []), null]) {
        for await (const batch of parser.parse(chunk)) found.push(...batch.map(({ line, cells }) => ({ line, cells })));
      }
      assert.deepEqual(found, expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

it("finds the header under a title that is as wide, or names the option", async () => {
  assert.deepEqual((await load(["k,4711\n\nk,v,w\n1,2,3\n"])).rows, [{ k: 1n, v: 2n, w: 3n }]);
  assert.equal((await load(["k,v\n1,2\n"], ["Report,2025\nk,v\n1,2\n"])).changed, false);
  await fails(load(["Report,2025\nk,v\n1,2\n"]), "UNKNOWN_COLUMN", /give `headerLine`/);
});
