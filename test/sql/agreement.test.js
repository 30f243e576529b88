// The engine's expressions and DuckDB's give the same answers. COPPICE_SEED and COPPICE_EFFORT explore further.
import assert from "node:assert/strict";
import { after, describe, it } from "node:test";
import { open } from "../../dist/index.js";
import { collect, define, EFFORT, load, newFolder, SEED, seededRandom, times } from "../support/repositories.js";

const VALUES = {
  int32: [0, 1, -1, 2, 7, -7, 46341, 2147483647, -2147483648],
  int64: [0n, 1n, -1n, 3n, 3037000500n, 9223372036854775807n, -9223372036854775808n],
  float64: [0, -0, 0.5, -2.5, 3, 1e308, 5e-324, Number.NaN, Number.POSITIVE_INFINITY],
  "decimal(19,2)": ["0.00", "1.25", "-2.50", "0.01", "1000000.99"],
  text: ["", "a", "Ab", " a ", "a%", "é_🌳", "abcabc"],
  bool: [true, false],
  date: ["0001-01-01", "2026-01-31", "2026-02-01"],
  timestamp: ["2026-01-31T00:00:00.000Z", "2026-01-31T08:00:00.000001Z"],
};
const NAMES = {
  int32: "i",
  int64: "l",
  float64: "f",
  "decimal(19,2)": "d",
  text: "s",
  bool: "b",
  date: "y",
  timestamp: "z",
};
const LITERALS = {
  i: ["0", "1", "2", "-1", "7", "2147483647"],
  l: ["3000000000", "9223372036854775807"],
  f: ["0e0", "2.5e0", "1e308"],
  d: ["1.25", "0.5", "0.00"],
  s: ["''", "'a'", "'bc'", "'%a%'", "'_'", "'é%'"],
  b: ["true", "false"],
  y: ["DATE '2026-01-31'"],
  z: ["TIMESTAMP '2026-01-31 08:00:00'"],
};

const random = seededRandom(SEED);
const pick = (items) => items[Math.floor(random() * items.length)];
const columns = Object.entries(NAMES).flatMap(([type, name]) => [1, 2].map((n) => [name + n, type]));
const ROWS = times(80, (k) => ({
  k,
  ...Object.fromEntries(columns.map(([name, type]) => [name, random() < 0.15 ? null : pick(VALUES[type])])),
}));

const repo = await open(newFolder());
after(() => repo.close());
await load(repo, "t", define({ k: "int32", ...Object.fromEntries(columns) }), ROWS);

/** A capital letter in braces stands for an expression of that type, and N for any number. */
const FORMS = {
  i: ["{I} + {I}", "{I} - {I}", "{I} * {I}", "{I} // {I}", "{I} % {I}", "- {I}", "abs({I})"],
  l: [
    "{L} + {I}",
    "{L} - {L}",
    "{L} * {L}",
    "{L} // {L}",
    "{L} % {I}",
    "- {L}",
    "abs({L})",
    "length({S})",
    "strpos({S}, {S})",
    "CAST({I} AS bigint)",
  ],
  f: [
    "{F} + {N}",
    "{F} - {F}",
    "{N} * {F}",
    "{N} / {N}",
    "{F} % {F}",
    "- {F}",
    "abs({F})",
    "floor({F})",
    "ceil({F})",
    "round({F})",
  ],
  d: ["{D} + {D}", "{D} - {I}", "{D} * {I}", "- {D}", "abs({D})", "round({D}, 1)", "floor({D})"],
  s: [
    "{S} || {S}",
    "concat({S}, {S})",
    "lower({S})",
    "upper({S})",
    "trim({S})",
    "ltrim({S}, {S})",
    "replace({S}, {S}, {S})",
    "substr({S}, 2, 3)",
    "substr({S}, -2)",
  ],
  b: [
    ...[
      "{B} AND {B}",
      "{B} OR {B}",
      "NOT {B}",
      "{B} IS TRUE",
      "{B} IS NOT FALSE",
      "{N} IS NULL",
      "{S} IS DISTINCT FROM {S}",
      "{N} IS NOT DISTINCT FROM {N}",
    ],
    ...[
      "{N} = {N}",
      "{N} < {N}",
      "{N} >= {N}",
      "{S} <= {S}",
      "{S} <> {S}",
      "{Y} < {Z}",
      "{Y} = {Y}",
      "{I} BETWEEN {I} AND {I}",
    ],
    ...[
      "{I} IN ({I}, 1, NULL)",
      "{S} NOT IN ('a', '')",
      "{S} LIKE {S}",
      "{S} ILIKE {S}",
      "contains({S}, {S})",
      "starts_with({S}, {S})",
    ],
  ],
};
const ANY_TYPE = ["coalesce({T}, {T})", "nullif({T}, {T})", "CASE WHEN {B} THEN {T} ELSE {T} END"];

/** `column` makes it start with one, so that it has the column's type, and DuckDB cannot work it out beforehand. */
function expression(type, depth, column = true) {
  if (depth === 0 || !FORMS[type]) return column || random() < 0.6 ? type + pick([1, 2]) : `(${pick(LITERALS[type])})`;
  let isFirst = true;
  const form = random() < 0.15 ? pick(ANY_TYPE) : pick(FORMS[type]);
  const text = form.replace(/\{(\w)\}/g, (_, letter) => {
    const inner = letter === "T" ? type : letter === "N" ? pick([..."ilfd"]) : letter.toLowerCase();
    const operand = expression(inner, Math.floor(random() * depth), isFirst);
    isFirst &&= letter === "B" && type !== "b";
    return operand;
  });
  return `(${text})`;
}

const ERROR = "an error";
/** SQL leaves it open whether an operand is worked out, and may fail, once another has settled the answer. */
const MAY_STOP_EARLY = / (?:AND|OR|BETWEEN|IN) |(?:\/\/|%) \(0\)/;
/** The scales of decimals may differ. */
const comparable = (value) =>
  value === null || typeof value === "boolean"
    ? value
    : typeof value === "number"
      ? String(value + 0)
      : String(value).replace(/^(-?\d+)(?:\.0+|(\.\d*[1-9])0+)$/, "$1$2");

describe("the engine's evaluator agrees with DuckDB", () => {
  const met = { nulls: 0, overflows: 0, values: 0 };

  const orError = (value) =>
    value.then(comparable, (error) => (error.code === "OUT_OF_RANGE" ? ERROR : Promise.reject(error)));

  /** Row by row, so that one overflow hides no other result. TRY gives NULL for an error, so a list tells the two apart. */
  async function compare(sql, rows) {
    const theirs = await collect(repo.sqlRows(`SELECT TRY([${sql}]) AS v FROM t ORDER BY k`)).catch(() => undefined);
    // An error escapes TRY from a part that DuckDB works out once for several uses.
    const alone = (k) =>
      orError(collect(repo.sqlRows(`SELECT ${sql} AS v FROM t WHERE k = ${k}`)).then(([{ v }]) => v));
    for (const { k } of rows) {
      const ours = await orError(
        repo.aggregate("t", { where: `k = ${k}`, select: { v: `min(${sql})` } }).then(({ v }) => v),
      );
      const expected = !theirs ? await alone(k) : theirs[k].v === null ? ERROR : comparable(theirs[k].v[0]);
      if (MAY_STOP_EARLY.test(sql) && [ours, expected].includes(ERROR)) continue;
      const inputs = Object.entries(ROWS[k])
        .filter(([name]) => sql.includes(name))
        .join("; ");
      assert.equal(ours, expected, `${sql} with ${inputs}`);
      met[ours === null ? "nulls" : ours === ERROR ? "overflows" : "values"]++;
    }
  }

  it("on division by zero, and at the ends of each type", async () => {
    for (const type of "ilfd") {
      for (const operator of ["+", "-", "*", "/", "//", "%"]) {
        for (const right of [`${type}2`, `(${type}2 * 0)`]) await compare(`${type}1 ${operator} ${right}`, ROWS);
      }
    }
  });

  it("on seeded expressions", async () => {
    for (let i = 0; i < 200 * EFFORT; i++)
      await compare(
        expression(pick([..."ilfdsbb"]), 3),
        times(25, () => pick(ROWS)),
      );
    assert.ok(
      Object.values(met).every((count) => count > 100),
      JSON.stringify(met),
    );
  });
});

describe("a simple filter or aggregate goes to the engine's scan", () => {
  /** The rows of a query, and the options with which it called the repository. */
  async function traced(sql, params) {
    const calls = [];
    for (const name of ["scan", "aggregate"]) {
      repo[name] = (table, options) => {
        calls.push({ name, ...options });
        return Object.getPrototypeOf(repo)[name].call(repo, table, options);
      };
    }
    try {
      return { rows: await collect(repo.sqlRows(sql, { params })), calls };
    } finally {
      for (const name of ["scan", "aggregate"]) delete repo[name];
    }
  }

  it("with only the columns that are needed", async () => {
    const summary = async (sql) =>
      (await traced(sql)).calls
        .filter(({ select }) => !select?.rows)
        .map(({ name, columns, where, limit, range }) =>
          [name, columns?.toSorted().join(), where, limit ?? range].filter(Boolean),
        );
    assert.deepEqual(await summary("SELECT s1, k AS id FROM t WHERE i1 > 1 LIMIT 3"), [
      ["scan", "k,s1", '("i1" > $1)', 3],
    ]);
    assert.deepEqual(await summary("SELECT s1 FROM t WHERE k = 5"), [
      ["scan", "s1", '("k" = $1)', { gte: { k: 5n }, lte: { k: 5n } }],
    ]);
    assert.deepEqual(await summary("SELECT count(*), sum(l1) FROM t WHERE s1 LIKE 'a%'"), [
      ["aggregate", '("s1" LIKE $1)'],
    ]);
    assert.deepEqual(await summary("SELECT b1, max(f1) FROM t WHERE d1 < 2 AND length(s1) > 1 GROUP BY 1"), [
      ["scan", "b1,d1,f1,s1", '("d1" < $1)'],
    ]);
    assert.deepEqual(
      (await summary('SELECT a.k FROM t a LEFT JOIN "t@main" b USING (k) WHERE a.b1 AND b.i1 IS NULL')).sort(),
      [
        ["scan", "b1,k", '("b1")'],
        ["scan", "i1,k"],
      ],
    );
  });

  it("and gives what DuckDB gives", async () => {
    const condition = (depth) => {
      if (depth > 0 && random() < 0.5)
        return pick([
          `(${condition(depth - 1)} OR ${condition(depth - 1)})`,
          `${condition(depth - 1)} AND ${condition(depth - 1)}`,
          `NOT (${condition(depth - 1)})`,
        ]);
      const type = pick(Object.values(NAMES));
      const constant = () =>
        pick([
          ...("ilfd".includes(type) ? [..."ilfd"].flatMap((each) => LITERALS[each]) : LITERALS[type]),
          `$${type}`,
          "NULL",
        ]);
      const tests = [
        `${pick(["=", "<>", "<", ">=", "IS DISTINCT FROM"])} ${constant()}`,
        `NOT IN (${constant()}, ${constant()})`,
        `BETWEEN ${constant()} AND ${constant()}`,
        "IS NULL",
      ];
      return `${type}1 ${pick(type === "s" ? [...tests, `LIKE ${constant()}`] : tests)}`;
    };
    const params = {
      i: 7,
      l: 3n,
      f: Number.NaN,
      d: 1.25,
      s: "a%",
      b: true,
      y: "2026-01-31",
      z: new Date("2026-01-31"),
    };
    let native = 0;
    for (let i = 0; i < 100 * EFFORT; i++) {
      const query = pick([
        "SELECT k, s1",
        "SELECT count(*), count(s2), sum(l1), sum(d1), avg(i1)",
        "SELECT min(s1), max(y1), max(z1), min(d2), max(b1)",
      ]);
      const where = condition(2);
      const { rows, calls } = await traced(`${query} FROM t WHERE ${where}`, params);
      native += Number(calls.some((call) => call.where));
      // Nothing is pushed into a table function.
      const expected = await collect(repo.sqlRows(`${query} FROM table_at('t', 'main') WHERE ${where}`, { params }));
      const byKey = (a, b) => a.k - b.k;
      assert.deepEqual(rows.sort(byKey), expected.sort(byKey), `${query} WHERE ${where}`);
    }
    assert.ok(native > 50 * EFFORT, `only ${native} were pushed down`);
  });

  it("and no table is read further than the query needs", async () => {
    await repo.execute("CREATE TABLE big (PRIMARY KEY (k)) AS SELECT i AS k FROM range(3000000) r(i)");
    let rows = 0;
    repo.scan = async function* (table, options) {
      for await (const batch of Object.getPrototypeOf(repo).scan.call(repo, table, options)) {
        rows += batch.numRows;
        yield batch;
      }
    };
    assert.equal((await collect(repo.sqlRows("SELECT k + 1 FROM big LIMIT 5"))).length, 5);
    delete repo.scan;
    assert.ok(rows > 0 && rows < 1_000_000, `${rows} rows were read`);
  });
});
