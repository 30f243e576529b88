// What the files of test/fixtures/arrow/make.py hold.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { load } from "./files.js";
import { times } from "./repositories.js";

export const FIXTURES = fileURLToPath(new URL("../fixtures/arrow", import.meta.url));

const LONG = "more than twelve bytes é";
const bytes = (text) => new Uint8Array(Buffer.from(text, "latin1"));
const TEXTS = ["text", "\ufeffa", LONG, null];
const BYTES = ["bytes", bytes("\x00\xff"), bytes("0123456789abcdef"), null];
const ZONED = ["timestamp", "1969-12-31T23:59:59.999999Z", "2023-11-14T22:13:20.123456Z", null];
const TEXT_LISTS = ["text", `["\ufeffa","${LONG}",null]`, "[]", null];
const NULLS = ["text", null, null, null];

const numbers = (count) => ({
  k: ["int64", ...times(count, BigInt)],
  v: ["float64", ...times(count, (k) => ((k * 2654435761) % 2 ** 32) / 8)],
  s: ["text", ...times(count, (k) => `row ${k} of the numbers`)],
});

/** For each set of files and each column: the type that it imports as, and then its values. */
export const SETS = {
  pyarrow: {
    k: ["int32", 0, 1, 2],
    null: NULLS,
    bool: ["bool", true, false, null],
    int8: ["int32", -128, 127, null],
    uint16: ["int32", 0, 65535, null],
    uint32: ["int64", 0n, 2n ** 32n - 1n, null],
    uint64: ["decimal(38,0)", "9223372036854775808", "18446744073709551615", null],
    float16: ["float64", -65504, 2 ** -24, null],
    float32: ["float64", 0.5, Number.NEGATIVE_INFINITY, null],
    decimal32: ["decimal(9,2)", "-1.25", "9999999.99", null],
    decimal64: ["decimal(18,3)", "-1.250", "999999999999999.999", null],
    decimal256: ["decimal(38,2)", "-0.07", `${"9".repeat(36)}.99`, null],
    wide: ["text", "-0.07", `${"9".repeat(74)}.99`, null],
    hundreds: ["text", "-12e2", "0e2", null],
    string: TEXTS,
    large_string: TEXTS,
    string_view: TEXTS,
    large_binary: BYTES,
    binary_view: BYTES,
    fixed_binary: ["bytes", bytes("ab"), bytes("\x00\x01"), null],
    date32: ["date", "0001-01-01", "9999-12-31", null],
    date64: ["date", "1969-12-31", "2026-01-31", null],
    seconds: ["timestamp", "1969-12-31T23:59:59.000Z", "2023-11-14T22:13:20.000Z", null],
    zoned: ZONED,
    time32: ["text", "00:00:00", "23:59:59", null],
    time64: ["text", "00:00:00.000000001", "23:59:59.999999999", null],
    duration: ["text", "-00:00:01.500", "37:30:00", null],
    interval: ["text", "P14M-3DT0.500000001S", "P0M0DT10S", null],
    list: ["text", "[4611686018427387905,null]", "[]", null],
    large_list: TEXT_LISTS,
    fixed_list: ["text", "[true,null]", "[false,true]", null],
    list_view: ["text", "[2,3]", "[1,2]", null],
    large_list_view: ["text", '["a"]', "[]", null],
    struct: ["text", '{"b":1,"B":2,"1":"2023-11-14T22:13:20.123456789Z"}', '{"b":null,"B":null,"1":null}', null],
    map: ["text", '[{"key":"a","value":1},{"key":"a","value":null}]', "[]", null],
    sparse: ["text", "7", "x", null],
    dense: ["text", "x", "7", null],
    dictionary: ["text", "b", "a", null],
    coded_views: ["text", LONG, "\ufeffa", null],
    coded_lists: ["text", '["b","a"]', '["a"]', null],
    runs: ["int64", 2n ** 53n + 1n, 2n ** 53n + 1n, null],
    text_runs: ["text", null, LONG, LONG],
    uuid: ["bytes", bytes(`${"\0".repeat(15)}\x01`), bytes("0123456789abcdef"), null],
    json: ["text", '{"a": 1}', "[]", null],
  },
  polars: {
    k: ["int64", 0n, 1n, 2n],
    null: NULLS,
    int128: ["decimal(38,0)", `-${"9".repeat(38)}`, "18446744073709551616", null],
    string: TEXTS,
    binary: BYTES,
    category: TEXTS,
    enum: ["text", "b", LONG, null],
    decimal: ["decimal(10,2)", "19.99", "-0.07", null],
    zoned: ZONED,
    time: ["text", "00:00:00", "08:30:00.000005000", null],
    duration: ["text", "37:30:00", "-00:00:00.000001", null],
    list: TEXT_LISTS,
    array: ["text", "[1,2]", "[3,null]", null],
    struct: ["text", `{"a":"${LONG}"}`, '{"a":null}', null],
  },
  pandas: {
    k: ["int64", 0n, 1n, 2n],
    bool: ["bool", true, false, null],
    whole: ["int64", -(2n ** 63n), 2n ** 53n + 1n, null],
    float: ["float64", 0.1, -0, null],
    string: TEXTS,
    category: ["text", "b", "a", null],
    day: ["date", "1969-12-31", "2026-01-31", null],
    zoned: ZONED,
  },
  duckdb: {
    k: ["int64", 0n, 1n, 2n],
    huge: ["decimal(38,0)", "-12345678901234567890123", null, null],
    uuid: ["text", "00000000-0000-0000-0000-000000000001", null, null],
    enum: ["text", "b", null, null],
    time: ["text", "24:00:00", null, null],
    interval: ["text", "P12M2DT3S", null, null],
    map: ["text", '[{"key":"a","value":["1.50"]}]', null, null],
    union: ["text", "x", null, null],
    list: ["text", `["${LONG}"]`, null, null],
  },
  dictionaries: { k: ["int64", 0n, 1n, 2n, 3n], v: ["text", "a", LONG, `${LONG}!`, LONG] },
  numbers: numbers(40),
  many: numbers(70_000),
};

export function rowsOfSet(set) {
  const columns = Object.entries(SETS[set]);
  return times(SETS[set].k.length - 1, (row) => Object.fromEntries(columns.map(([name, all]) => [name, all[row + 1]])));
}

const setOf = (name) => name.split(".")[0];

export const filesWithValues = (folder) => readdirSync(folder).filter((name) => setOf(name) in SETS);

export async function assertImports(folder, name, options = {}) {
  const { names, types, rows } = await load([readFileSync(join(folder, name)), { name, ...options }]);
  const columns = SETS[setOf(name)];
  assert.deepEqual(names, Object.keys(columns));
  assert.deepEqual(
    types,
    Object.values(columns).map(([type]) => type),
  );
  assert.deepEqual(rows, rowsOfSet(setOf(name)));
}
