// Checks scans of every packed width against plain JavaScript, on the kernels that COPPICE_KERNELS allows.
// Prints the kernels' name, and a float sum whose rounding must be the same on all of them.
import assert from "node:assert/strict";
import { addon } from "../../../dist/engine/addon.js";
import { open } from "../../../dist/index.js";
import { collect, define, load, newFolder, seededRandom, times } from "../../support/repositories.js";

const random = seededRandom(7);
const draw = (bits) => Math.floor(random() * 2 ** bits);
const makers = { f: () => (random() - 0.5) * 1e6, spread: () => (BigInt(draw(32)) << 31n) - 2n ** 62n };
const types = { id: "int32", f: "float64", spread: "int64" };
for (let bits = 0; bits <= 32; bits++) {
  makers[`i${bits}`] = () => draw(bits) - 2 ** 31;
  makers[`l${bits}`] = () => (random() < 0.1 ? null : BigInt(draw(bits)) - 2n ** 40n);
  Object.assign(types, { [`i${bits}`]: "int32", [`l${bits}`]: "int64" });
}

const repo = await open(newFolder());
let floatSum;
// Sizes on both sides of a mask word.
for (const size of [63, 64, 129, 700]) {
  const all = times(size, (id) => ({
    id,
    ...Object.fromEntries(Object.entries(makers).map(([name, make]) => [name, make()])),
  }));
  const table = `t${size}`;
  await load(repo, table, define(types), all);
  assert.deepEqual(await collect(repo.rows(table)), all);
  const rows = all.filter(({ id }) => random() < 0.7 && (id < 128 || id > 255));
  await repo.transaction("main", (tx) => tx.replace(table, rows));
  assert.deepEqual(await collect(repo.rows(table)), rows);
  for (const name of Object.keys(makers)) {
    const sorted = rows
      .map((row) => row[name])
      .filter((value) => value !== null)
      .sort((a, b) => Number(a - b));
    const params = [sorted[sorted.length >> 2], sorted[(sorted.length * 3) >> 2]];
    const kept = rows.filter((row) => row[name] !== null && row[name] >= params[0] && row[name] <= params[1]);
    const { ids, sum } = await repo.aggregate(table, {
      where: `${name} BETWEEN ? AND ?`,
      params,
      select: { ids: "sum(id)", sum: `sum(${name})` },
    });
    assert.equal(ids, BigInt(kept.reduce((total, row) => total + row.id, 0)), name);
    if (name === "f") assert.ok(Math.abs(sum - kept.reduce((total, row) => total + row.f, 0)) < 1e-6);
    else
      assert.equal(
        sum,
        kept.reduce((total, row) => total + BigInt(row[name]), 0n),
        name,
      );
    if (name === "f") floatSum = sum;
  }
}
await repo.close();
console.log(JSON.stringify({ kernels: addon.kernels, floatSum }));
