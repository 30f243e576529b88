// What a query costs is counted, never timed.
import assert from "node:assert/strict";
import { test } from "node:test";
import { DataFactory } from "n3";
import { IdJoin } from "../../dist/rdf/sparql/id-join.js";
import { temporalJoin } from "../../dist/rdf/temporal/temporal-join.js";
import { ex } from "../support/graphs.js";
import { bytesReadBy, collect, newFolder, openFor, times } from "../support/repositories.js";

const POOL_BYTES = 1 << 20;

test("no pattern that names a term scans the graph, at a new version or an old one", async (t) => {
  const folder = newFolder();
  const writer = await openFor(t, {}, folder);
  const tripleAt = (i) => ({ subject: ex(`s${i}`), predicate: ex(`p${i % 5000}`), object: `"${i}"` });
  await writer.rdf.import("g", times(60_000, tripleAt));
  await writer.rdf.change("g", { remove: [tripleAt(8)] });
  await writer.close();

  const forAll = await bytesReadBy(folder, POOL_BYTES, ({ rdf }) => collect(rdf.match("g")));
  for (let named = 1; named < 8; named++) {
    const pattern = Object.fromEntries(Object.entries(tripleAt(7)).filter((_, i) => (named >> i) & 1));
    const forOne = await bytesReadBy(folder, POOL_BYTES, async ({ rdf }) => {
      for (const at of ["main", "main~1"]) assert.equal(await rdf.count("g", { ...pattern, at }), named === 2 ? 12 : 1);
    });
    assert.ok(forOne < forAll / 5, `${Object.keys(pattern)}: ${forOne} of ${forAll} bytes`);
  }
});

test("a join starts from the pattern with the fewest matches, and decodes no term", async () => {
  const asked = [];
  const graph = {
    count: async ([, predicate]) => (predicate === "rare" ? 1 : 1000),
    async *match(pattern) {
      asked.push(pattern);
      yield [["a"], [pattern[1]], ["b"]];
    },
    terms: () => assert.fail("a term was decoded"),
  };
  const plan = await IdJoin.plan(graph, [
    [0, "common", 1],
    [0, "rare", 2],
  ]);
  assert.deepEqual((await collect(plan.rows())).flat(), [["a", "b", "b"]]);
  assert.deepEqual(asked, [
    [undefined, "rare", undefined],
    ["a", "common", undefined],
  ]);
});

test("a temporal join starts from the pattern with the fewest matches", async () => {
  const { variable, namedNode, quad } = DataFactory;
  const intervals = [{ start: "2020-01-01T00:00:00Z", end: null }];
  const patterns = ["many", "few"].map((name) => ({
    triple: quad(variable("s"), namedNode(`a:${name}`), variable(name)),
    time: "t",
  }));
  const sizes = [3, 1];
  const rows = await temporalJoin(patterns, async () =>
    times(sizes.shift(), (i) => ({ ids: ["s", "p", `o${i}`], intervals })),
  );
  // A row has its variables in the order in which they were joined.
  assert.deepEqual(
    rows.map(({ terms }) => [...terms.keys()].join()),
    times(3, () => "s,few,many"),
  );
});
