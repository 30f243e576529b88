import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load, times } from "../support/repositories.js";

const TYPES = {
  id: "int32",
  n: "int32",
  big: "int64",
  f: "float64",
  d: "decimal(6,2)",
  s: "text",
  b: "bytes",
  day: "date",
  at: "timestamp",
  none: "int32",
  Mixed: "bool",
};
const ROW = {
  id: 1,
  n: 7,
  big: 2n ** 53n + 1n,
  f: 2.5,
  d: "-12.35",
  s: " Crème brûlée ",
  b: Uint8Array.of(1, 255),
  day: "2026-01-31",
  at: "2026-01-31T08:00:00Z",
  Mixed: true,
};

// biome-ignore format: a table
const RESULTS = [
  ["1 + 2 * 3 - -4", 11], ["(1 + 2) * n", 21], ["n / 2", 3.5], ["n // 2", 3], ["-n % 4", -3], ["n // 0", null], ["n % 0", null],
  ["f / 0", Infinity], ["big + 1", 2n ** 53n + 2n], ["-9223372036854775808", -(2n ** 63n)], ["n + 0.5", "7.5"], ["n + f", 9.5],
  ["d * d", "152.5225"], ["d * 2", "-24.70"], ["d + 0.001", "-12.349"], ["d % 5", "-2.35"], ["abs(d)", "12.35"], ["1e3", 1000],
  ["round(d, 1)", "-12.4"], ["floor(d)", "-13"], ["ceil(d)", "-12"], ["round(f)", 3], ["floor(-f)", -3], ["round(n, 2)", 7],
  ["CAST(f AS int32)", 2], ["d::bigint", -12n], ["CAST(n AS decimal(4,2))", "7.00"], ["CAST(at AS date)", "2026-01-31"],
  ["big = 9007199254740993", true], ["big = 9007199254740992", false], ["n < 7.5", true], ["8 > n", true], ["n = '7'", true],
  ["n < 3000000000", true], ["f = 2.5", true], ["f < 'NaN'", true], ["d = -12.35", true], ["d < -12.345", true], ["b = x'01ff'", true],
  ["CAST(1 AS decimal(38,30)) < 1000000000", true], ["CAST(1 AS decimal(38,30)) > -big", true], ["big IN (CAST(1 AS decimal(38,30)), 2)", false],
  ["day = '2026-01-31'", true], ["day < at", true], ["day < '2026-01-31 00:00:01'", true], ["at > DATE '2026-01-31'", true],
  ["none = 1", null], ["none + 1", null], ["NULL = NULL", null], ["NOT none = 1", null], ["none IS NULL", true], ["n IS NOT NULL", true],
  ["none = 1 AND false", false], ["none = 1 AND true", null], ["none = 1 OR true", true], ["none = 1 OR false", null],
  ["true OR true AND false", true], ["NOT false AND false", false], ["(none = 1) IS NOT TRUE", true], ["(n = 1) IS FALSE", true],
  ["none IS DISTINCT FROM NULL", false], ["none IS DISTINCT FROM 1", true], ["n IS NOT DISTINCT FROM 7", true],
  ["n IN (9, 7, 1)", true], ["n IN (1, NULL)", null], ["n NOT IN (1, 2)", true], ["n IN (7, NULL)", true], ["none IN (1)", null],
  ["n IN (id, id + 6)", true], ["n IN (6.5, 7)", true], ["'😀' IN ('😀', '\uffff', 'a')", true], ["n IN (NULL)", null],
  ["n BETWEEN 7 AND 8", true], ["n NOT BETWEEN 1 AND 6 AND true", true], ["n BETWEEN none AND 6", false],
  ["s LIKE '%br_l_e%'", true], ["s LIKE 'Cr%'", false], ["s NOT LIKE '%'", false], ["s ILIKE '%CRÈME%'", true], ["'aab' LIKE '%ab'", true],
  ["'5%' LIKE '5!%' ESCAPE '!'", true], ["'55' LIKE '5!%' ESCAPE '!'", false], ["'' LIKE '_'", false], ["'a' LIKE ''", false],
  ["upper(trim(s))", "CRÈME BRÛLÉE"], ["lower('ΣΑΣ')", "σασ"], ["length(s)", 14n], ["length(b)", 2n], ["ltrim(s) || '|'", "Crème brûlée |"],
  ["rtrim('éaéé', 'é')", "éa"], ["substr(s, 4, 2)", "èm"], ["substr('abc', -2)", "bc"], ["substr('abc', 0, 2)", "a"], ["substr('abc', 9)", ""],
  ["replace('aXbX', 'X', '--')", "a--b--"], ["replace('a', '', 'x')", "a"], ["strpos(s, 'me')", 5n], ["contains(s, 'z')", false],
  ["starts_with(s, ' C')", true], ["ends_with(s, 'e')", false], ["'it''s' || NULL", null], ["concat('a', NULL, 'b')", "ab"],
  ["coalesce(none, NULL, n)", 7], ["nullif(n, 7)", null], ["CASE WHEN none = 1 THEN 1 WHEN n = 7 THEN 2 ELSE 3 END", 2],
  ["CASE n WHEN 1 THEN 'one' END", null], ["CASE WHEN n > 0 THEN 0 ELSE n * 2147483647 END", 0], ["mixed AND \"Mixed\" -- note", true],
];

everyWay("expressions follow SQL, NULLs included", async (repo) => {
  await load(repo, "t", define(TYPES), [ROW]);
  for (const [expression, expected] of RESULTS) {
    assert.deepEqual(await repo.aggregate("t", { select: { v: `min(${expression}\n)` } }), { v: expected }, expression);
    if (typeof expected !== "boolean") continue;
    assert.equal((await collect(repo.rows("t", { where: expression }))).length, Number(expected), expression);
  }
});

everyWay("parameters are values, never SQL", async (repo) => {
  await load(repo, "t", define(TYPES), [ROW, { id: 2, s: "' OR 1 = 1 --" }]);
  const ids = async (where, params) => (await collect(repo.rows("t", { where, params }))).map((row) => row.id);
  assert.deepEqual(await ids("s = ?", ["' OR 1 = 1 --"]), [2]);
  assert.deepEqual(await ids("n > ? AND big = ?", [6.5, ROW.big]), [1]);
  assert.deepEqual(await ids("id = $2 OR id = $1 + $2", [1, 1]), [1, 2]);
  assert.deepEqual(await ids("at = $when AND d = $d AND b = $b", { when: new Date(ROW.at), d: -12.35, b: ROW.b }), [1]);
  assert.deepEqual(await ids("n = ?", [null]), []);
  assert.deepEqual(
    await ids(
      `id IN (${times(20_000, () => "?")})`,
      times(20_000, (i) => i + 2),
    ),
    [2],
  );
  await fails(repo.scan("t", { where: "n = ?" }), "INVALID_EXPRESSION", /no value for \$1/);
  await fails(repo.scan("t", { where: "n = $toString", params: {} }), "INVALID_EXPRESSION", /\$toString/);
});

everyWay("a bad expression names its fault", async (repo) => {
  await load(repo, "t", define(TYPES), [ROW]);
  const faults = {
    "": /expected a value but found the end/,
    "n >": /character 4/,
    "n = 1 2": /expected an operator/,
    "(n = 1": /expected "\)"/,
    [`n = ${"1".repeat(200_000)}x`]: /runs into a name/,
    "s = 'open": /never closed/,
    "n = 1; DROP TABLE t": /unexpected "; DROP/,
    "n + 1": /int32 cannot be used as bool/,
    "s = 1": /text cannot be compared or combined with the int32 1/,
    "day = 'soon'": /date cannot be compared or combined with the text "soon"/,
    "s + s = s": /a number is needed/,
    "nope(n)": /"nope" is none of the functions/,
    "sum(n) > 1": /"sum" is none of the functions/,
    "abs(n, n) = 1": /abs takes 1/,
    "n::money = 1": /unknown type "money"/,
    "b = x'1'": /hex digits/,
  };
  for (const [where, message] of Object.entries(faults))
    await fails(repo.scan("t", { where }), "INVALID_EXPRESSION", message);
  await fails(repo.scan("t", { where: "nope = 1" }), "UNKNOWN_COLUMN", /"nope"/);
  await fails(repo.scan("t", { where: '"MIXED"' }), "UNKNOWN_COLUMN");
  for (const v of ["n", "sum(s)", "sum(*)", "sum(n) + 1", "median(n)"])
    await fails(repo.aggregate("t", { select: { v } }), "INVALID_EXPRESSION");
  for (const where of [
    "n * 2147483647 > 0",
    "big * big > 0",
    "CAST(f * 1e300 AS int64) > 0",
    "CAST(d AS decimal(2,1)) > 0",
  ]) {
    await fails(repo.scan("t", { where }), "OUT_OF_RANGE", /overflows/);
  }
  const doubling = times(60, () => "nullif(")
    .join("")
    .concat("n", times(60, () => ", 1)").join(""), " = 1");
  for (const where of [
    "(".repeat(100_000),
    `${"NOT ".repeat(100_000)}true`,
    `${"n + ".repeat(100_000)}1 = 1`,
    doubling,
  ]) {
    await fails(repo.scan("t", { where }), "LIMIT_EXCEEDED");
  }
});

everyWay("a deleted row cannot make an expression fail", async (repo) => {
  const rows = times(100, (id) => ({ id, n: id ? 1 : 2 ** 31 - 1, s: id ? "" : "long" }));
  await load(repo, "t", define({ id: "int32", n: "int32", s: "text" }), rows);
  await repo.transaction("main", (tx) => tx.delete("t", [{ id: 0 }]));
  const where = "n + 1 > 0 AND length(s) * 9223372036854775807 = 0";
  assert.deepEqual(await repo.aggregate("t", { where, select: { n: "sum(n * 2)" } }), { n: 198n });
});
