// How cells become values: inference, other spellings, and later imports.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import fc from "fast-check";
import { bulkReader } from "../../dist/files/import/plain-cells.js";
import { importFile } from "../../dist/index.js";
import { storedArray, VALUE_BYTES } from "../../dist/schema/arrow/array-builder.js";
import { parseType } from "../../dist/schema/types.js";
import { parseValue, spell } from "../../dist/schema/value-text.js";
import { toStored } from "../../dist/schema/values.js";
import { column, fileWith, load, repository } from "../support/files.js";
import { collect, fails, SEED, times } from "../support/repositories.js";

const valuesOf = ({ rows }) => rows.map(({ v }) => (v === null ? null : spell(v)));
const many = (cell) => times(30_000, cell);

describe("type inference", () => {
  const cases = [
    ["int64", "1", "-9223372036854775808"],
    ["decimal(38,0)", "1", "9223372036854775808"],
    ["float64", ...many(String), "1.5"],
    ["text", ...many(String), "007"],
    ["decimal(18,2)", ...many(() => "1.25"), "2.50"],
    ["decimal(38,20)", "0.12345678901234567891"],
    ["float64", "1.234", "0.30000000000000004", "1e+21", "NaN"],
    ["bool", "true", "false"],
    ["date", "2024-02-29"],
    ["timestamp", "2026-01-31T08:00:00.000Z"],
    ["text", "7", "007"],
    ["text", "1.25", "05.78"],
    ["text", "1", "NA"],
    ["text", "1.1", "1.10"],
    ["text", "9007199254740993", "1.5"],
    ["text", "13/04/2025", "04/13/2025"],
    ...[
      "+1",
      "12E3",
      "-0.00",
      "NULL",
      "2025-02-29",
      "1.2.3",
      "1.2.24",
      "10.0.0.1",
      "Monitor 2025-01-06",
      "Sun 2025-01-06",
      "2026-01-31T08:00:00.0000001Z",
    ].map((cell) => ["text", cell]),
  ];
  for (const [type, ...cells] of cases) {
    it(`makes ${cells.slice(-2).join(" and ")} ${type}, unaltered`, async () => {
      const loaded = await load([column(cells)]);
      assert.deepEqual([loaded.types[1], valuesOf(loaded)], [type, cells]);
    });
  }

  it("finds the type of a column whose first value comes late", async () => {
    assert.equal((await load([column([...many(() => ""), "5"])])).types[1], "int64");
  });

  it("keeps the keys 007 and 7 apart, and never makes a key a float", async () => {
    assert.deepEqual((await load(["k\n007\n7\n"])).rows, [{ k: "007" }, { k: "7" }]);
    assert.deepEqual((await load(["k\n1\n1.5\n"])).types, ["text"]);
    assert.deepEqual((await load(["k\ntrue\nTRUE\n"])).types, ["text"]);
  });

  it("gives way to --text and --type", async () => {
    const { rows } = await load(["k,v\n1,007\n", { text: true, types: { v: "int32" } }]);
    assert.deepEqual(rows, [{ k: "1", v: 7 }]);
  });

  it("names the cell that made numbers text", async () => {
    const cells = [1, 2, "NA", 4];
    assert.match(
      (await load([column(cells)])).notes.join(),
      /"v" is text, because of "NA" on line 4, .* `nulls: \["NA"\]`/,
    );
    assert.match((await load([column(["Total", 1, 2])])).notes.join(), /because of "Total" on line 2/);
    assert.match((await load([column([1, 2, "(5)"])])).notes.join(), /because of "\(5\)" on line 4/);
    assert.deepEqual(valuesOf(await load([column(cells), { nulls: ["NA"] }])), ["1", "2", null, "4"]);
  });

  it("suggests what is unique when a key is missing", async () => {
    const suggest = (content) => importFile(repository, "t", fileWith(content));
    await fails(suggest("a,b,c,d\n1,x,,p\n2,x,1,q\n"), "INVALID_ARGUMENT", /unique in .*in\.csv: "a", or "d"$/);
    await fails(suggest("a,b\n1,x\n1,y\n2,x\n"), "INVALID_ARGUMENT", /in\.csv: "a" with "b"$/);
    await fails(suggest("a,b\n1,x\n1,x\n"), "INVALID_ARGUMENT", /no column .* is unique/);
  });
});

describe("other spellings", () => {
  const days = ["2025-03-04", "2025-12-25"];
  const cases = [
    [
      ["1234.5", "-0.25"],
      ";",
      ["1234,5", "-0,25"],
      ["1.234,5", "−0,25"],
      ["1\u00a0234,5", "-0,25"],
      ["1'234.5", "-0.25"],
    ],
    [["1234.5", "-0.25"], "\t", ["1234,5", "-0,25"]],
    [["1234.5", "12000"], ",", ['"1,234.5"', '"12,000"'], ["1.2345e+03", "1.2E+04"], ["1234.5", "12000.0"]],
    [["1234567", "1"], ";", ["1.234.567", "1"], ["12,34,567", "1"]],
    [["12.50", "0.10"], ";", ["12,50", "0,10"]],
    [["true", "false"], ",", ["TRUE", "FALSE"], ["True", "False"]],
    [
      days,
      ",",
      ["04/03/2025", "25/12/2025"],
      ["3/4/2025", "12/25/2025"],
      ["04.03.2025", "25.12.2025"],
      ["2025/3/4", "2025/12/25"],
    ],
    [days, ";", ["4 Mar 2025", "25-Dec-2025"], ["March 4, 2025", "Thursday, December 25th, 2025"]],
    [["2025-03-04"], ",", ["4.3.2025"]],
    [
      ["2025-03-14T00:30:00.000Z"],
      ",",
      ["2025-03-14 00:30"],
      ["2025-03-14T06:00:00+05:30"],
      ["3/14/2025 12:30:00 AM"],
      ["14.03.2025 00:30 UTC"],
    ],
  ];
  for (const [clean, delimiter, ...spellings] of cases) {
    for (const cells of spellings) {
      it(`reads ${cells.join(" and ")} as ${clean.join(" and ")}, and says so`, async () => {
        const [expected, loaded] = [await load([column(clean)]), await load([column(cells, delimiter)])];
        assert.deepEqual([loaded.types, valuesOf(loaded)], [expected.types, clean]);
        assert.match(loaded.notes.join(), / becomes /);
        assert.equal((await load([column(clean)], [column(cells, delimiter)])).changed, false);
      });
    }
  }

  const ambiguous = [
    ["03/04/2025", ",", /may be 2025-04-03 or 2025-03-04; give `dateOrder: "dmy"`/, { dateOrder: "mdy" }, "2025-03-04"],
    ["25/12/57", ",", /year of two digits; .* `firstYear: 1950`/, { firstYear: 1950 }, "1957-12-25"],
    ["1,234", "\t", /may be 1234 or 1.234; give `decimalSeparator: "."`/, { decimalSeparator: "," }, "1.234"],
    ["12.000", ";", /may be 12.000 or 12000; give `decimalSeparator: "."`/, { decimalSeparator: "," }, "12000"],
  ];
  for (const [cell, delimiter, problem, options, value] of ambiguous) {
    it(`names the option that settles ${cell}`, async () => {
      const content = column(["", cell], delimiter);
      const { message } = await fails(load([content]), "AMBIGUOUS_VALUE", problem);
      assert.ok(message.includes(`in.csv, line 3: "${cell}" in column "v"`), message);
      assert.deepEqual(valuesOf(await load([content, options])), [null, value]);
      assert.deepEqual(valuesOf(await load([content, { types: { v: "text" } }])), [null, cell]);
      await fails(load([column([value])], [content]), "AMBIGUOUS_VALUE");
    });
  }

  it("settles a spelling by any other cell of the file, however late", async () => {
    assert.equal(valuesOf(await load([column([...many(() => "03/04/2025"), "03/13/2025"])]))[0], "2025-03-04");
    assert.deepEqual(valuesOf(await load(["k,v,w\n1,03/04/2025,13/04/2025\n"])), ["2025-04-03"]);
    assert.deepEqual(valuesOf(await load(["k;v;w\n1;12.000;2,5\n"])), ["12000"]);
    assert.deepEqual(valuesOf(await load(['k,v,w\n1,"1,234",2.5\n'])), ["1234"]);
  });

  it("does not take a late 12.000 for 12, or a late 03/04/2025 for either day", async () => {
    await fails(load([column([1])], [column([...many(String), "12.000"])]), "AMBIGUOUS_VALUE", /line 30002/);
    await fails(load([column([...many(() => "2025-01-31"), "03/04/2025"])]), "AMBIGUOUS_VALUE", /line 30002/);
  });

  it("leaves 1,2 between commas as text, since it may be a list", async () => {
    const content = column(['"1,2"', '"3,45"']);
    assert.deepEqual(valuesOf(await load([content])), ["1,2", "3,45"]);
    assert.deepEqual(valuesOf(await load([content, { decimalSeparator: "," }])), ["1.2", "3.45"]);
  });

  it("lets no column that may hold lists, versions or addresses rescale another", async () => {
    await fails(load(["k\tv\tw\n1\t1.250\t1,2\n"]), "AMBIGUOUS_VALUE", /may be 1.250 or 1250/);
    assert.deepEqual(valuesOf(await load(["k\tv\tw\n1\t1.250\t1,2\n", { types: { w: "float64" } }])), ["1250"]);
    for (const w of ["10.100.200.123", "1.100.200"])
      assert.deepEqual((await load([`k\tv\tw\n1\t1.125\t${w}\n`])).rows, [{ k: 1n, v: 1.125, w }]);
    assert.deepEqual(valuesOf(await load([column(["10.100.200.123"], ";")])), ["10.100.200.123"]);
  });

  it("finds flags beside a decimal comma", async () => {
    assert.deepEqual((await load(["k;v\n1;TRUE\n", { decimalSeparator: "," }])).rows, [{ k: 1n, v: true }]);
  });

  it("reads in bulk only what the reader of single cells reads alike", () => {
    const digits = (max) => fc.string({ unit: fc.constantFrom(..."0001259"), maxLength: max });
    const number = fc.tuple(fc.constantFrom("", "", "-", "+"), digits(17), fc.constantFrom("", ".", "."), digits(8));
    const time = fc.tuple(
      fc.date({ noInvalidDate: true, min: new Date("0000-12-01"), max: new Date("9999-12-31") }),
      fc.nat(30),
      fc.nat(40),
      fc.constantFrom(..."039 :Z"),
    );
    const cell = fc.oneof(
      number.map((parts) => parts.join("")),
      time.map(([date, length, at, odd]) =>
        [...date.toISOString().slice(0, Math.max(length, 10))].map((each, i) => (i === at ? odd : each)).join(""),
      ),
    );
    const types = ["int32", "int64", "float64", "decimal(5,2)", "decimal(38,0)", "date", "timestamp"].map(parseType);
    const taken = new Set();
    const property = fc.property(cell, (text) => {
      for (const type of types) {
        const target = new ArrayBuffer(VALUE_BYTES[type.kind]);
        if (bulkReader(type)(storedArray(parseType("text"), [text]), target).length > 0) continue;
        taken.add(type);
        const value = parseValue(type, text);
        assert.deepEqual(new Uint8Array(target), storedArray(type, [toStored(type, value)]).values);
        if (type.kind !== "timestamp") assert.equal(spell(value), text);
      }
    });
    fc.assert(property, { seed: SEED, numRuns: 20_000 });
    assert.equal(taken.size, types.length);
  });

  it("reads a whole number in bulk whatever cells lie before it", () => {
    const whole = fc.bigInt({ min: -(10n ** 14n), max: 10n ** 14n });
    const ordinary = fc.tuple(whole, fc.nat(14)).map(([value, cut]) => String(value / 10n ** BigInt(cut)));
    const edges = ["2147483647", "-2147483647", "2147483648", "-2147483649", "999999999999", "-0", "-", "", null];
    const odd = fc.string({ unit: fc.constantFrom(..."0011599-./:@ é\u00ff"), maxLength: 13 });
    const column = fc.array(fc.oneof(ordinary, fc.constantFrom(...edges), odd), { minLength: 8, maxLength: 30 });
    const property = fc.property(column, fc.constantFrom("int32", "int64"), (cells, kind) => {
      const values = new (kind === "int32" ? Int32Array : BigInt64Array)(cells.length);
      const others = bulkReader(parseType(kind))(storedArray(parseType("text"), cells), values.buffer);
      for (const [row, text] of cells.entries()) {
        const isPlain = /^(0|-?[1-9]\d*)$/.test(text) && Math.abs(Number(text)) < (kind === "int32" ? 2 ** 31 : 1e15);
        assert.equal(others.includes(row), !isPlain && text !== null, text);
        assert.equal(String(values[row]), isPlain ? text : "0");
      }
    });
    fc.assert(property, { seed: SEED, numRuns: 3000 });
  });
});

describe("a later import", () => {
  const first = ["k,v\n1,2.5\n"];

  it("takes columns in any order, and remarks on a value that prints differently", async () => {
    const { rows, modified, notes } = await load(first, ["v,k\n2.50 ,1\n"]);
    assert.deepEqual([rows, modified], [[{ k: 1n, v: 2.5 }], 0]);
    assert.match(notes.join(), /line 2: column "v" is float64, so "2.50 " becomes 2.5$/);
  });

  it("keeps text as it is written, whatever it looks like", async () => {
    assert.deepEqual(valuesOf(await load([column(["a"])], [column(["03/04/2025", "1,5", "1.0"], ";")])), [
      "03/04/2025",
      "1,5",
      "1.0",
    ]);
  });

  const refusals = [
    ["k,v\n1,NA\n", /in\.csv, line 2: column "v" is float64 and cannot hold "NA"; .* `nulls: \["NA"\]`/],
    ["k;v\n1;1,5\n2;x\n", /line 3: column "v" is float64 and cannot hold "x"/],
    ["k,v\n1,x\ny,1\n", /line 2: column "v"/],
    ["k,v\n1.5,1\n", /line 2: column "k" is int64 and cannot hold "1.5"/],
    ["k,v\n1,1\n007,1\n", /line 3: column "k" is int64, so "007" becomes 7; accept that with `types: {"k":"int64"}`/],
    ["k,v\n1,9007199254740993\n", /line 2: .* becomes 9007199254740992/],
    ["k,v\n1,1e-400\n", /line 2: .* becomes 0/],
    ["k,w\n", /line 1: .* the file lacks "v", and the table lacks "w"; give `rename: .* give `evolve: true`/],
    ["v,w\n", /the file lacks "k"/, { evolve: true }],
    ["k,v\n", /the key of table "t" is "k", not "v"/, { key: ["v"] }],
    ["k,v\n", /column "v" of table "t" is float64, not text/, { types: { v: "text" } }],
    ["k,w\n", /`rename` names "x"/, { rename: { x: "w" } }],
    ["k,v\n2,0\n1,0\n", /line 3: the key k=1 is already in table "t"; give `mode: "upsert"`/, { mode: "insert" }],
    ["k,v\n2,0\n2.0,0\n", /line 3: the key k=2 is also on line 2/, { mode: "upsert" }],
    ["k,v\n", /unknown option "delimeter"/, { delimeter: ";" }],
  ];
  for (const [content, message, options] of refusals) {
    it(`refuses ${JSON.stringify(content)} ${JSON.stringify(options ?? {})}`, () =>
      assert.rejects(load(first, [content, options]), { message }));
  }

  it("adds and drops columns with --evolve", async () => {
    const { names, rows, notes } = await load(["k,a,b\n1,x,2\n"], ["k,day,B\n1,2026-01-31,2\n", { evolve: true }]);
    assert.deepEqual([names, rows], [["k", "day", "b"], [{ k: 1n, day: "2026-01-31", b: 2n }]]);
    assert.match(notes.join(), /added to table t: day date,dropped from table t: a; .* `rename: /);
  });

  it("keeps a column's history through --rename, and can be told it again", async () => {
    const renaming = ["id,w\n1,2.5\n", { key: undefined, rename: { v: "w", k: "id" } }];
    const { branch, modified, changed } = await load(first, renaming);
    assert.deepEqual([modified, changed], [0, true]);
    const [, { field, commit }] = await repository.blame("t", { id: 1 }, { at: branch });
    assert.deepEqual([field, commit], ["w", (await collect(repository.log(branch)))[1].id]);
    assert.equal((await load(first, renaming, renaming)).changed, false);
    assert.deepEqual((await load(["k,a,b\n1,x,2\n"], ["k,a,b\n1,2,x\n", { rename: { a: "b", b: "a" } }])).modified, 0);
  });
});
