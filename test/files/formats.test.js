import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, it } from "node:test";
import * as arrow from "apache-arrow";
import { readXlsx, writeXlsx } from "hucre/xlsx";
import { exportFile, importFile } from "../../dist/index.js";
import { runInDuckDb } from "../support/duckdb.js";
import { DEFINITION, ROWS } from "../support/every-type.js";
import { fileWith, load, repository } from "../support/files.js";
import { load as create, define, everyWay, fails, newFolder, openFor, rowsOf, times } from "../support/repositories.js";

const FORMATS = ["csv", "tsv", "jsonl", "json", "parquet", "arrow", "xlsx"];
const newPath = (name) => join(newFolder(), name);

async function roundTrip(repo, name, options = {}) {
  const path = newPath(name);
  const { rows } = await exportFile(repo, "t", path, options);
  const { changed, added, removed, modified } = await importFile(repo, "t", path, options);
  assert.deepEqual({ changed, added, removed, modified }, { changed: false, added: 0, removed: 0, modified: 0 }, name);
  return { path, rows };
}

describe("export followed by import", () => {
  everyWay("is an empty diff, for every type and format", async (repo) => {
    await create(repo, "t", DEFINITION, ROWS);
    for (const format of FORMATS) assert.equal((await roundTrip(repo, `t.${format}`)).rows, ROWS.length);
  });

  it("is so when gzipped, spreadsheet-safe, or empty", async (t) => {
    const repo = await openFor(t);
    await create(repo, "t", DEFINITION, ROWS);
    for (const format of FORMATS) assert.equal(readFileSync((await roundTrip(repo, `t.${format}.gz`)).path)[0], 0x1f);
    await roundTrip(repo, "t.csv", { spreadsheetSafe: true, delimiter: ";" });
    await repo.transaction("main", (tx) => tx.replace("t", []));
    for (const format of FORMATS) assert.equal((await roundTrip(repo, `t.${format}`)).rows, 0);
  });

  it("is so for a column whose name is a space", async (t) => {
    const repo = await openFor(t);
    await create(repo, "t", define({ k: "int32", " ": "int32" }, ["k"]), [{ k: 1, " ": 2 }]);
    for (const format of FORMATS) {
      const path = newPath(`t.${format}`);
      await exportFile(repo, "t", path);
      assert.equal((await importFile(repo, "t", path)).changed, false, format);
      await importFile(repo, format, path, { key: ["k"] });
    }
  });

  it("is so across many batches", async (t) => {
    const repo = await openFor(t);
    await create(
      repo,
      "t",
      DEFINITION,
      times(9000, (i) => ({ ...ROWS[i % 29], k: `${i}` })),
    );
    for (const format of FORMATS) await roundTrip(repo, `t.${format}`);
  });

  it("keeps NULL, empty text and the text NULL apart in a new table too", async (t) => {
    const repo = await openFor(t);
    const rows = [null, "", "NULL"].map((v, i) => ({ k: BigInt(i + 1), v }));
    await create(repo, "t", define({ k: "int64", v: "text" }), rows);
    for (const format of FORMATS) {
      const { path } = await roundTrip(repo, `t.${format}`);
      // Without its name, as from standard input.
      await importFile(repo, format, fileWith(readFileSync(path), "unnamed"), { key: ["k"] });
      assert.deepEqual(await rowsOf(repo, format), rows, format);
    }
  });

  it("keeps the types in Parquet and Arrow", async (t) => {
    const repo = await openFor(t);
    await create(repo, "t", DEFINITION, ROWS);
    for (const format of ["parquet", "arrow"]) {
      await importFile(repo, format, (await roundTrip(repo, `t.${format}`)).path, { key: ["k"] });
      assert.deepEqual(
        (await repo.table(format)).columns.map(({ type }) => type),
        DEFINITION.columns.map(({ type }) => type),
      );
    }
  });
});

describe("export", () => {
  it("writes any revision, and a diff, in every format", async (t) => {
    const repo = await openFor(t);
    await create(repo, "t", define({ k: "int64", v: "text" }), [
      { k: 2, v: "b" },
      { k: 1, v: "a" },
    ]);
    await repo.transaction("main", (tx) =>
      tx.replace("t", [
        { k: 2, v: "c" },
        { k: 3, v: null },
      ]),
    );
    const old = newPath("old.csv");
    await exportFile(repo, "t", old, { at: "main~1", columns: ["v", "k"], where: "k > ?", params: [0] });
    assert.equal(readFileSync(old, "utf8"), "v,k\na,1\nb,2\n");
    for (const format of FORMATS) {
      const path = newPath(`diff.${format}`);
      await exportFile(repo, "t", path, { from: "main~1" });
      await repo.branch(format);
      await importFile(repo, "diff", path, { key: ["key.k"], branch: format });
      assert.deepEqual((await rowsOf(repo, "diff", { at: format })).map(Object.values), [
        ["removed", 1n, 1n, "a", null, null, "[]"],
        ["modified", 2n, 2n, "b", 2n, "c", '["v"]'],
        ["added", 3n, null, null, 3n, null, "[]"],
      ]);
    }
  });

  it("gives a spreadsheet no formula", async (t) => {
    const repo = await openFor(t);
    const texts = ["=1+1", "+1", "-1", "@A1", "\t=1", " =1", "a;=1"];
    await create(
      repo,
      "t",
      define({ k: "int32", "=v": "text" }),
      texts.map((text, k) => ({ k: k - 1, "=v": text })),
    );
    const { sheets } = await readXlsx(readFileSync((await roundTrip(repo, "t.xlsx")).path), { readStyles: true });
    assert.deepEqual(sheets[0].rows, [["k", "=v"], ...texts.map((text, k) => [k - 1, text])]);
    assert.deepEqual(
      [...(sheets[0].cells?.values() ?? [])].filter((cell) => cell.formula),
      [],
    );
    const { path } = await roundTrip(repo, "t.csv", { spreadsheetSafe: true });
    assert.equal(
      readFileSync(path, "utf8"),
      `\ufeff"k","'=v"\n-1,"'=1+1"\n0,"'+1"\n1,"'-1"\n2,"'@A1"\n3,"'\t=1"\n4,"' =1"\n5,"a;=1"\n`,
    );
  });

  it("leaves the file that was there when it fails", async (t) => {
    const repo = await openFor(t);
    await create(repo, "t", define({ k: "int32", v: "text" }), [{ k: 1, v: "x".repeat(40_000) }]);
    const path = fileWith("precious", "t.xlsx");
    await fails(exportFile(repo, "t", path), "LIMIT_EXCEEDED", /"v" has 40000 characters in row 2/);
    for (const format of FORMATS)
      await fails(exportFile(repo, "t", path, { format, where: "k * 2147483647 * 2 > 0" }), "OUT_OF_RANGE");
    assert.deepEqual([readdirSync(dirname(path)), readFileSync(path, "utf8")], [["t.xlsx"], "precious"]);
    await fails(
      exportFile(repo, "t", join(path, "below.csv")),
      "IO_ERROR",
      /cannot write .*below\.csv: not a directory/,
    );
    await fails(exportFile(repo, "t", newPath("t.dat")), "INVALID_ARGUMENT", /give `format`/);
  });
});

describe("JSON", () => {
  const json = (content, options) => [content, { name: "in.json", ...options }];

  it("keeps every digit, strings as text, and nested values as they are", async () => {
    const lines = [
      '{"k": 9007199254740993, "s": "7", "f": 1.0, "d": 0.12345678901234567891, "day": "2026-01-31", "n": {"a": [1, "}"]}}',
      '{"f": 2.50, "k": 9007199254740995, "s": "8", "late": true, "__proto__": NaN}',
    ];
    for (const content of [lines.join("\n"), `\ufeff[\r\n${lines.join(",\r\n")}\r\n]`]) {
      const { rows, types } = await load(json(content));
      assert.deepEqual(types, ["int64", "text", "float64", "decimal(38,20)", "date", "text", "bool", "float64"]);
      assert.deepEqual(rows.map(Object.values), [
        [9007199254740993n, "7", 1, "0.12345678901234567891", "2026-01-31", '{"a": [1, "}"]}', null, null],
        [9007199254740995n, "8", 2.5, null, null, null, true, Number.NaN],
      ]);
    }
  });

  const refusals = [
    ['{"k": 1}\n{"k": 2,\n "v": tru}\n', /in\.json, line \d: this is not valid JSON/],
    ['{"k": 1}\n{"k": 2', /line 2: this is not valid JSON/],
    ['[{"k": 1},\n{"k": 2}', /line 2: the file ends before its array does/],
    ['[{"k": 1},\n5]', /line 2: expected an object .* but found "5]"/],
    ['{"k": 1, "k": 2}', /line 1: the object has "k" twice/],
    ['{"k": "\\ud83c"}', /line 1: column "k" holds .* half a character/],
    ['{"k": 1}\n\n{"k": 1}', /line 3: the key k=1 is also on line 1/],
    ["", /is empty/],
  ];
  for (const [content, message] of refusals)
    it(`refuses ${JSON.stringify(content)}`, () => assert.rejects(load(json(content)), { message }));

  it("applies no notation to a number", async () => {
    const [content, types] = ['{"k":1,"v":1.125,"w":"2,5"}', { v: "float64", w: "float64" }];
    for (const decimalSeparator of [undefined, ","])
      assert.deepEqual((await load([content, { name: "in.json", types, decimalSeparator }])).rows, [
        { k: 1n, v: 1.125, w: 2.5 },
      ]);
    await fails(
      load([content, { name: "in.json", types: { v: "int32" }, decimalSeparator: "," }]),
      "WRONG_TYPE",
      /"1.125"/,
    );
  });

  it("empties a table for [], but not for a file without a byte", async () => {
    assert.equal((await load(json('{"k": 1}'), json("[]"))).removed, 1);
    await fails(load(json('{"k": 1}'), json("")), "INVALID_FILE", /is empty/);
  });
});

describe("xlsx", () => {
  const table = [
    ["K ", "day", "at", "zip", "sum"],
    [1, new Date("2025-03-04"), new Date("2025-03-04T08:30:00Z"), "01234", 2.5],
    [],
    ["2", "25.12.2025", new Date("2025-12-25"), 75001, null],
  ];
  const workbook = (sheets, options) =>
    writeXlsx({ sheets: Object.entries(sheets).map(([name, rows]) => ({ name, rows })), ...options });
  const expected = [
    { K: 1n, day: "2025-03-04", at: "2025-03-04T08:30:00.000Z", zip: "01234", sum: 2.5 },
    { K: 2n, day: "2025-12-25", at: "2025-12-25T00:00:00.000Z", zip: "75001", sum: null },
  ];

  it("finds the table on a later sheet, under a title, in either date system", async () => {
    const moved = [[], [null, "Trees"], ...table.map((row) => [null, ...row])];
    for (const dateSystem of ["1900", "1904"]) {
      const { rows, notes } = await load([await workbook({ Notes: [["Read me"]], Trees: moved }, { dateSystem })]);
      assert.deepEqual(rows, expected);
      assert.match(notes.join(), /has 2 sheets, and "Trees" was read; .* `sheet`/);
    }
  });

  it("reads a number as it is stored, beside text with a decimal comma", async () => {
    const bytes = await workbook({
      A: [
        ["k", "v", "w"],
        [1, 2.125, 1.125],
        [2, "2,5", 2.375],
      ],
    });
    for (const options of [{}, { decimalSeparator: "," }, { types: { v: "float64", w: "float64" } }]) {
      assert.deepEqual((await load([bytes, options])).rows, [
        { k: 1n, v: 2.125, w: 1.125 },
        { k: 2n, v: 2.5, w: 2.375 },
      ]);
    }
  });

  it("makes no day of a duration or a time of day", async () => {
    const columns = [{}, { numFmt: "[h]:mm" }, { numFmt: "hh:mm" }];
    const rows = [
      ["k", "v", "w"],
      [1, 37.5 / 24, 8.5 / 24],
      [2, 60.5, 0],
    ];
    const cells = new Map(rows.flatMap((row, r) => row.map((value, c) => [`${r},${c}`, { value, style: columns[c] }])));
    for (const dateSystem of ["1900", "1904"]) {
      assert.deepEqual((await load([await writeXlsx({ sheets: [{ name: "A", rows, cells }], dateSystem })])).rows, [
        { k: 1n, v: "37:30:00", w: "08:30:00" },
        { k: 2n, v: "1452:00:00", w: "00:00:00" },
      ]);
    }
  });

  it("names the sheet and the row of an error", async () => {
    const bytes = await workbook({ A: table, B: [...table, [1]] });
    await fails(load([bytes, { sheet: "B" }]), "DUPLICATE_KEY", /row 5 of sheet "B": the key K=1 is also on row 2 of/);
    await fails(load([bytes, { sheet: "C" }]), "INVALID_FILE", /no sheet "C"; it has "A", "B"/);
    await fails(load([bytes.subarray(0, 900)]), "INVALID_FILE", /is not an xlsx workbook, or is damaged/);
  });
});

describe("Parquet and Arrow from other programs", () => {
  async function parquet(select) {
    const path = newPath("in.parquet");
    await runInDuckDb(`COPY (${select}) TO '${path}' (COMPRESSION zstd)`);
    return [readFileSync(path), { name: "in[1].parquet" }];
  }

  it("gives each of Parquet's types the nearest that holds it", async () => {
    const { rows, types } = await load(
      await parquet(
        `SELECT 1::TINYINT k, 18446744073709551615::UBIGINT u, 0.5::FLOAT f, [1, 2] l, TIME '08:30' t, '2026-01-31 08:00:00.000001'::TIMESTAMP_NS ns`,
      ),
    );
    assert.deepEqual(types, ["int32", "decimal(38,0)", "float64", "text", "text", "timestamp"]);
    assert.deepEqual(Object.values(rows[0]), [
      1,
      "18446744073709551615",
      0.5,
      "[1,2]",
      "08:30:00",
      "2026-01-31T08:00:00.000001Z",
    ]);
    await fails(
      load(await parquet("SELECT 1 k, '2026-01-31 08:00:00.000000001'::TIMESTAMP_NS v")),
      "WRONG_TYPE",
      /row 1: .*"v"/,
    );
  });

  it("lets the table's types rule", async () => {
    const first = ["k,a,b,c\n1,x,0.10,2026-01-31\n"];
    const { rows } = await load(first, await parquet("SELECT 1 k, 7 a, 0.1::DOUBLE b, '31.01.2026' c"));
    assert.deepEqual(rows, [{ k: 1n, a: "7", b: "0.10", c: "2026-01-31" }]);
    await fails(
      load(first, await parquet("SELECT 1 k, 7 a, 0.125::DOUBLE b, NULL::DATE c")),
      "WRONG_TYPE",
      /row 1: column "b" .* "0.125"/,
    );
  });

  const table = new arrow.Table({
    k: arrow.vectorFromArray([1, 2], new arrow.Uint8()),
    coded: arrow.vectorFromArray(["a", null]),
    view: arrow.vectorFromArray(["more than twelve bytes", "b"], new arrow.Utf8View()),
    list: arrow.vectorFromArray([[1.5], []], new arrow.List(new arrow.Field("item", new arrow.Float64()))),
  });
  const expected = [
    { k: 1, coded: "a", view: "more than twelve bytes", list: "[1.5]" },
    { k: 2, coded: null, view: "b", list: "[]" },
  ];

  it("reads Arrow's stream and file formats", async () => {
    for (const format of ["stream", "file"])
      assert.deepEqual((await load([arrow.tableToIPC(table, format)])).rows, expected);
  });

  it("refuses a file that is cut short or damaged, and never crashes", async () => {
    const files = [
      (await parquet("SELECT i k, 'v' || i v FROM range(50) r(i)"))[0],
      arrow.tableToIPC(table, "file"),
      arrow.tableToIPC(table),
    ];
    for (const bytes of files) {
      await assert.rejects(load([bytes.subarray(0, bytes.length - 20)]), { code: "INVALID_FILE" });
      for (let at = 8; at < bytes.length; at += 37) {
        await load([bytes.map((byte, i) => (i === at ? ~byte : byte))]).catch((error) =>
          assert.equal(error.name, "CoppiceError", error.stack),
        );
      }
    }
    assert.deepEqual(await repository.tables(), []);
  });
});
