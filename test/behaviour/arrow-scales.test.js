import assert from "node:assert/strict";
import { it } from "node:test";
import * as arrow from "apache-arrow";
import { define, fails, load, openFor, rowsOf } from "../support/repositories.js";

/** One row whose `v` is `units` times ten to the power of minus `scale`. */
function decimalRow(units, scale) {
  const data = new Uint32Array(BigInt64Array.of(units, units < 0n ? -1n : 0n).buffer);
  const v = arrow.makeVector(arrow.makeData({ type: new arrow.Decimal(scale, 38, 128), length: 1, data }));
  return new arrow.Table({ id: arrow.makeVector(Int32Array.of(1)), v });
}

it("an Arrow decimal keeps its size in a float column, also with a negative scale", async (t) => {
  const repo = await openFor(t);
  const table = define({ id: "int32", v: "float64" });
  for (const [i, [units, scale, expected]] of [
    [125n, 2, 1.25],
    [125n, -2, 12_500],
    [-7n, -20, -7e20],
  ].entries()) {
    await load(repo, `t${i}`, table, decimalRow(units, scale));
    assert.deepEqual(await rowsOf(repo, `t${i}`), [{ id: 1, v: expected }]);
  }
  await fails(load(repo, "inexact", table, decimalRow(123_456_789_012_345_678n, -2)), "WRONG_TYPE", /would round/);
  await fails(load(repo, "huge", table, decimalRow(125n, -38)), "WRONG_TYPE", /out of range/);
});
