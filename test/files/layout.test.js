// Files as people keep them: totals, padding, footers, no header, no key, and rows deep in JSON.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { exportFile, importFile } from "../../dist/index.js";
import { column, fileWith, load, repository } from "../support/files.js";
import { fails, times } from "../support/repositories.js";

const valuesOf = ({ rows }) => rows.map(({ v }) => v);
/** Large enough for DuckDB to read it. */
const LONG = times(40_000, (k) => `${k},a,${k % 7}\n`).join("");
const LONG_SUM = times(40_000, (k) => k % 7).reduce((a, b) => a + b);

describe("a last row of totals", () => {
  const body = "k,name,v\n1,ash,40\n2,oak,2\n3,elm,0.5\n";
  const totals = {
    "a label in the key": "Total,,42.5",
    "a label in another column": ",TOTAL:,42.5",
    "a label after the next id": "4,Grand total,42.5",
    "a longer label": "Total of 3 trees,,42.5",
    "another language": "Summe,,42.5",
    "no label": ",,42.5",
    "a rounded sum": "Total,,43",
    "a sum that is out of date": "Total,,40",
    "a formula without a saved result": "Total,,",
    "remarks below it": "Total,,42.5\n,,\nSource: the survey,,",
  };
  for (const [name, row] of Object.entries(totals)) {
    it(`is left out with ${name}`, async () => {
      const loaded = await load([`${body}${row}\n`]);
      assert.deepEqual(valuesOf(loaded), [40, 2, 0.5]);
      assert.equal(loaded.types[0], "int64");
      assert.match(loaded.notes.join(), /line 5: the row .* holds totals, and was left out.*`footerRows: 0`/);
      assert.equal((await load([body], [`${body}${row}\n`])).changed, false);
    });
  }

  it("is found beside text keys, decimal commas and currencies, and after many rows", async () => {
    assert.deepEqual(valuesOf(await load(["k;v\nash;1.200,5\noak;2,25\nGesamt;1.202,75\n"])), [1200.5, 2.25]);
    assert.deepEqual(valuesOf(await load(["k,v\nash,$1\noak,$2\nTotal,$3\n"])), ["$1", "$2"]);
    const { rows, types } = await load([`k,name,v\n${LONG}Total,,${LONG_SUM}\n`]);
    assert.deepEqual([rows.length, types[0]], [40_000, "int64"]);
  });

  it("is kept on request", async () => {
    assert.deepEqual(valuesOf(await load([`${body}Total,,42.5\n`, { footerRows: 0 }])), [40, 2, 0.5, 42.5]);
  });

  it("is not confused with data", async () => {
    const company = await load(["k,v\nBP,5\nShell,7\nTotal,6\n"]);
    assert.deepEqual(valuesOf(company), [5n, 7n, 6n]);
    assert.match(company.notes.join(), /line 4: .* may hold totals, but was kept; .*`footerRows: 1`/);
    for (const content of [
      "k,v\n1,BP\n2,Shell\n3,Total\n",
      "k,v\n1,1\n2,2\n3,3\n",
      "k,v\nA,1\nB,2\nTotal Recall,9\n",
    ]) {
      const { rows, notes } = await load([content]);
      assert.deepEqual([rows.length, notes.length], [3, 1]);
    }
  });

  it("stays if the table has it, so that importing an export changes nothing", async () => {
    const { branch } = await load(["k,v\nA,1\nB,2\nTotal,3\n", { footerRows: 0 }]);
    const path = fileWith("");
    await exportFile(repository, "t", path, { at: branch });
    const { changed, notes } = await importFile(repository, "t", path, { branch });
    assert.equal(changed, false);
    assert.match(notes.join(), /was kept, because the table has its key/);
  });
});

describe("footerRows", () => {
  it("leaves out rows of any width, as the error advises", async () => {
    for (const rows of ["1,a,2\n", LONG]) {
      const content = `k,name,v\n${rows}\nSource: the survey\nPrinted on,2026-01-31\n`;
      await fails(load([content]), "INVALID_FILE", /"Source: the survey" has 1 cell.* cut short, or .*`footerRows: 2`/);
      assert.equal((await load([`k,name,v\n${rows}`], [content, { footerRows: 2 }])).changed, false);
    }
  });

  it("counts rows that look like data too, however the file is read", async () => {
    const { rows } = await load([`k,name,v\n${LONG}`, { footerRows: 9999 }]);
    assert.deepEqual([rows.length, rows.at(-1).k], [30_001, 30_000n]);
    assert.deepEqual((await load(["k\n1\n", { footerRows: 5 }])).rows, []);
  });

  it("is not advised for a short row among data", async () => {
    const { message } = await fails(load(["k,v\n1\n2,b\n"]), "INVALID_FILE", /line 2/);
    assert.doesNotMatch(message, /footer/);
  });
});

describe("padded cells", () => {
  it("are numbers, days and flags, and spaces alone are NULL there", async () => {
    const { rows } = await load(["k,v,day,flag,name\n1, 40 ,\t2026-01-31,true , a \n2,  ,2026-02-01 , false, \n"]);
    assert.deepEqual(rows, [
      { k: 1n, v: 40n, day: "2026-01-31", flag: true, name: " a " },
      { k: 2n, v: null, day: "2026-02-01", flag: false, name: " " },
    ]);
    assert.deepEqual(valuesOf(await load([column(["1.5", "\u00a02.25\u00a0"])])), [1.5, 2.25]);
  });

  it("stay as written in a column of text", async () => {
    assert.deepEqual(valuesOf(await load([column(["x", " 40 "])])), ["x", " 40 "]);
  });
});

describe("a column that stays text", () => {
  const notesOn = async (content) => (await load([content])).notes.slice(1).join();

  it("gets a note that names the odd cell", async () => {
    assert.match(await notesOn(column([1, "$1234.5", 3])), /because of "\$1234.5" on line 3; .* without currencies/);
    assert.match(await notesOn(column(["€5", "€6"])), /because of "€5" on line 2/);
    assert.match(await notesOn(column(["12%", "5%"])), /because of "12%" on line 2/);
    assert.match(await notesOn(column([1, "x"])), /because of "x" on line 3/);
    assert.match(await notesOn(column([1, 2, 3, "007"])), /because of "007" on line 5/);
    assert.match(await notesOn(column(["2026-01-31", "2026-02-01", "soon"])), /because of "soon" on line 4/);
  });

  it("gets none if it holds words or codes", async () => {
    assert.equal(await notesOn(column(["ash", "oak", 3])), "");
    assert.equal(await notesOn(column(["02134", "10115", "01067"])), "");
  });

  it("is told the type for ids such as 1.0", async () => {
    const content = "k\n1.0\n2\n3\n";
    assert.match(await notesOn(content), /column "k" is text, .* `types: {"k":"int64"}`/);
    assert.deepEqual((await load([content, { types: { k: "int64" } }])).rows, [{ k: 1n }, { k: 2n }, { k: 3n }]);
  });

  it("is told of nulls only where that is safe and enough", async () => {
    assert.doesNotMatch(await notesOn(column([36, 38, "S"])), /nulls/);
    assert.doesNotMatch(await notesOn(column([1, 2, 3, "NA", "many"])), /nulls/);
    await assert.rejects(load([column([1])], [column(["S"])]), ({ message }) => !message.includes("nulls"));
    const namibia = "k,country,v\n1,NA,5\n2,DE,6\n3,FR,NA\n";
    assert.match(
      await notesOn(namibia),
      /empty those cells in the file, since "NA" may be a value in column "country"/,
    );

    const content = column([1, 2, 3, "n/a", "-"]);
    const nulls = JSON.parse(/`nulls: (.*?)`/.exec(await notesOn(content))[1]);
    assert.deepEqual(valuesOf(await load([content, { nulls }])), [1n, 2n, 3n, null, null]);
  });
});

describe("a file without a header", () => {
  const options = { header: false, key: ["column1"] };

  it("has columns named by their places, and loses no row", async () => {
    assert.deepEqual((await load(["1;ash\n2;oak\n", options])).rows, [
      { column1: 1n, column2: "ash" },
      { column1: 2n, column2: "oak" },
    ]);
    assert.equal((await load([LONG, options])).rows.length, 40_000);
  });

  it("takes the columns of its table, in their order", async () => {
    const first = ["k,v\n1,ash\n"];
    assert.deepEqual(valuesOf(await load(first, ["1,ash\n2,oak\n", { header: false }])), ["ash", "oak"]);
    await fails(load(first, ["1,ash,x\n", { header: false }]), "SCHEMA_MISMATCH", /one column for each of the table's/);
    await fails(load(first, ["1,ash\n"]), "SCHEMA_MISMATCH", /`header: false` if there is none/);
  });
});

describe("rowKey", () => {
  const numbered = { key: undefined, rowKey: "n" };
  const content = "v\nash\nash\n";

  it("numbers the rows of a file that has no key, as the error advises", async () => {
    await fails(load([content, { key: undefined }]), "INVALID_ARGUMENT", /or `rowKey: "row"` to number the rows/);
    const { rows } = await load([content, numbered]);
    assert.deepEqual(
      rows,
      [1n, 2n].map((n) => ({ n, v: "ash" })),
    );
    assert.equal((await load([content, numbered], [content, numbered])).changed, false);
    assert.equal((await load([LONG, { ...numbered, header: false }])).rows.at(-1).n, 40_000n);
  });

  it("goes on from the last number in an insert", async () => {
    const { rows } = await load([content, numbered], ["v\noak\n", { ...numbered, mode: "insert" }]);
    assert.deepEqual(rows.at(-1), { n: 3n, v: "oak" });
  });

  it("does not hide a column of the file", async () => {
    await fails(load(["N\n5\n", numbered]), "INVALID_ARGUMENT", /already has a column "N"/);
  });
});

describe("jsonPath", () => {
  const json = (content, jsonPath) => load([content, { name: "in.json", jsonPath }]);
  const rows = '[{"k": 1, "v": "]\\"}"},\n{"k": 12345678901234567890, "v": null}]';
  const expected = [']"}', null];

  it("finds the rows, whatever lies around them", async () => {
    const wrapped = `{"meta": {"data": [{"k": 9}], "s": "data"}, "d\\u0061ta": ${rows}, "more": [1]}`;
    for (const path of ["data", "$.data", "data[*]", "/data"])
      assert.deepEqual(valuesOf(await json(wrapped, path)), expected);
    assert.deepEqual(valuesOf(await json(`{"a": [[], {"b": ${rows}}]}`, "a[1].b")), expected);
    assert.deepEqual(valuesOf(await json(`{"a.b": ${rows}}`, "/a.b")), expected);
    assert.equal((await json(wrapped, "data")).rows[1].k, "12345678901234567890");
  });

  it("reads an array that is longer than one chunk", async () => {
    const many = JSON.stringify({ data: times(30_000, (k) => ({ k, v: '"\\'.repeat(9) })) });
    assert.equal((await json(many, "data")).rows.length, 30_000);
  });

  it("is advised with the paths that would work", async () => {
    const content = `{"result": {"items": ${rows}}}`;
    await fails(json(content), "UNKNOWN_COLUMN", /give `jsonPath: "result.items"` if the rows are in that array/);
    await fails(json(content, "result"), "INVALID_FILE", /has no array at `jsonPath: "result"`; .*"result.items"/);
  });

  it("refuses a file that is cut short or has the name twice, and names lines", async () => {
    const whole = `{"data": ${rows}, "next": null}`;
    for (let end = 1; end < whole.length; end++) await fails(json(whole.slice(0, end), "data"), "INVALID_FILE");
    await fails(json(`{"data": ${rows}, "data": []}`, "data"), "INVALID_FILE", /two arrays/);
    await fails(json('{\n"data": [\n{"k": 1},\n{"k": 1}]}', "data"), "DUPLICATE_KEY", /line 4: .* also on line 3/);
  });
});

it("refuses an option that does not apply to the file's format", async () => {
  await fails(load(["k\n1\n", { jsonPath: "data" }]), "INVALID_ARGUMENT", /`jsonPath` applies only to JSON/);
  await fails(load(['{"k":1}', { name: "in.json", footerRows: 1 }]), "INVALID_ARGUMENT", /only to CSV and xlsx/);
  await fails(load(["1\n", { header: false, headerLine: 2 }]), "INVALID_ARGUMENT", /not both/);
});
