// A cast to a bare NUMERIC is checked where it can alter a stored value, and works as in a query everywhere else.
import assert from "node:assert/strict";
import { it } from "node:test";
import { collect, fails, openFor, rowsOf } from "../support/repositories.js";

/** Three decimal places hold every `x`, and only the last `y`. */
const SOURCE = "(VALUES (1, 1.5, 0.0004), (2, 1.5, 2.0004), (3, 2.25, 3)) s(k, x, y)";

it("a bare NUMERIC may group, join, filter and sort the rows of a write", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE t (k int PRIMARY KEY, v double)");
  for (const [query, expected] of [
    [`SELECT min(k), x::NUMERIC FROM ${SOURCE} WHERE k > 0 GROUP BY x::NUMERIC`, [1.5, 2.25]],
    [`SELECT min(k), x::NUMERIC FROM ${SOURCE} WHERE k > 0 GROUP BY 2 HAVING CAST(s.x AS NUMERIC) > 2`, [2.25]],
    [`SELECT min(k), round(y::NUMERIC, 1) FROM ${SOURCE} WHERE k > 0 GROUP BY round(y::NUMERIC, 1)`, [0, 2, 3]],
    [`SELECT min(k), count(*) FROM ${SOURCE} GROUP BY y::NUMERIC`, [1, 1, 1]],
    [`SELECT k, x::NUMERIC FROM ${SOURCE} ORDER BY y::NUMERIC DESC LIMIT 1`, [2.25]],
    [`SELECT k, x FROM ${SOURCE} QUALIFY row_number() OVER (ORDER BY y::NUMERIC) = 3`, [2.25]],
    [`SELECT k, y FROM ${SOURCE} JOIN range(3) r(n) ON y::NUMERIC = n`, [0.0004, 2.0004]],
  ]) {
    await repo.execute(`DELETE FROM t; INSERT INTO t ${query}`);
    const stored = (await rowsOf(repo, "t")).map(({ v }) => v);
    assert.deepEqual(stored, expected, query);
  }
});

it("a bare NUMERIC that rounds a stored value is refused after any clause", async (t) => {
  const repo = await openFor(t);
  await repo.execute("CREATE TABLE t (k int PRIMARY KEY, v double)");
  const rounding = "(SELECT 0.0004::NUMERIC AS z)";
  for (const query of [
    `SELECT k, x FROM ${SOURCE} WHERE k = 3 UNION ALL (SELECT 9, 0.0004::NUMERIC)`,
    `SELECT k, x FROM ${SOURCE} WHERE k = 3 UNION ALL VALUES (9, 0.0004::NUMERIC)`,
    `SELECT k, z FROM ${SOURCE} JOIN range(3) r(n) ON k = n JOIN ${rounding} ON true`,
    `SELECT k, z FROM ${SOURCE} JOIN range(3) r(n) ON k = n, ${rounding}`,
    `SELECT DISTINCT ON (k) k, y::NUMERIC FROM ${SOURCE}`,
    `SELECT k AS where, y::NUMERIC FROM ${SOURCE}`,
    `SELECT 1, percentile_disc(0) WITHIN GROUP (ORDER BY y::NUMERIC) FROM ${SOURCE}`,
  ])
    await fails(repo.execute(`INSERT INTO t ${query}`), "WRONG_TYPE", /^0.0004 would be rounded to 0.000/);
});

it("CREATE TABLE AS names a column that has a bare NUMERIC as a query does", async (t) => {
  const repo = await openFor(t);
  const query = `WITH w AS (SELECT k, x, x::NUMERIC FROM ${SOURCE}) SELECT *, round(x::NUMERIC, 1) FROM w`;
  await repo.execute(`CREATE TABLE t (PRIMARY KEY (k)) AS ${query}`);
  const [expected] = await collect(repo.sqlRows(query));
  const [stored] = await rowsOf(repo, "t");
  assert.deepEqual(stored, expected);
});
