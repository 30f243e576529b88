// What a read costs is counted in bytes, never timed.
import assert from "node:assert/strict";
import { test } from "node:test";
import { add } from "../support/documents.js";
import { bytesReadBy, collect, newFolder, openFor, randomText, seededRandom, times } from "../support/repositories.js";

const POOL_BYTES = 12 << 20;

test("a subtree and its history read little of a large document", async (t) => {
  const [folder, random] = [newFolder(), seededRandom(1)];
  const writer = await openFor(t, {}, folder);
  const filler = () => randomText(random, 1100);
  const others = times(20_000, (id) => `<k id="${id}">${filler()}</k>`).join("");
  for (const value of [1, 2]) await add(writer, `<r>${others}<k id="x">${value}</k></r>`, { keys: "(/r, (k, {@id}))" });
  await writer.close();

  const path = '/r/k[@id="x"]';
  const forAll = await bytesReadBy(folder, POOL_BYTES, (repo) =>
    repo.aggregate("doc:d", { select: { last: "max(value)" } }),
  );
  const forOne = await bytesReadBy(folder, POOL_BYTES, async ({ doc }) => {
    assert.equal(await doc.get("d", { path }), '<k id="x">2</k>\n');
    assert.equal((await collect(doc.history("d", path))).length, 2);
  });
  assert.ok(forOne < forAll / 5, `${forOne} of ${forAll} bytes`);
});
