// The engine's persistent map of tables, against a plain map. Only the simulated addon exposes it.
import "../support/simulated-disk.js";
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { test } from "node:test";
import { SEED, seededRandom, times } from "../support/repositories.js";

const { tableMap } = createRequire(import.meta.url)("../../build/Release/coppice.node");
const bytesOf = (id) => new Uint8Array(BigUint64Array.of(id).buffer);

function visitsOf(a, b) {
  const numbers = new BigUint64Array(Uint8Array.from(tableMap.compare(a.map, b.map)).buffer);
  return times(numbers.length / 3, (i) => [numbers[3 * i], Number(numbers[3 * i + 1]), Number(numbers[3 * i + 2])]);
}

function differencesOf(a, b) {
  return [...new Set([...a.plain.keys(), ...b.plain.keys()])]
    .sort((x, y) => (x < y ? -1 : 1))
    .map((id) => [id, a.plain.get(id) ?? 0, b.plain.get(id) ?? 0])
    .filter(([, inA, inB]) => inA !== inB);
}

test("after any edits every version of a table map equals a plain map, and a comparison visits only what differs", () => {
  const random = seededRandom(SEED);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const half = () => BigInt(Math.floor(random() * 2 ** 32));
  // Ids that differ only in their last bits make the longest paths.
  const ids = [0n, 2n ** 63n, 2n ** 64n - 1n, ...times(30, () => (half() << 32n) | half())].flatMap((id) => [
    id,
    id ^ 1n,
    id ^ (1n << BigInt(1 + Math.floor(random() * 62))),
  ]);
  const versions = [{ map: tableMap.empty(), plain: new Map() }];
  for (let step = 1; step <= 1500; step++) {
    const parent = random() < 0.99 ? versions.at(-1) : pick(versions);
    // The map grows and shrinks by turns. No value is set twice, so equal values are shared ones.
    const isErased = random() < (step % 500 < 250 ? 0.1 : 0.9);
    const [id, value] = [pick(ids), isErased ? 0 : step];
    const plain = new Map(parent.plain);
    isErased ? plain.delete(id) : plain.set(id, value);
    versions.push({ map: tableMap.with(parent.map, bytesOf(id), value), plain });
  }
  for (const [i, version] of versions.entries()) {
    assert.equal(tableMap.size(version.map), version.plain.size);
    for (const id of times(8, () => pick(ids)))
      assert.equal(tableMap.find(version.map, bytesOf(id)), version.plain.get(id) ?? 0);
    for (const other of [versions[0], versions.at(i - 1), pick(versions)])
      assert.deepEqual(visitsOf(version, other), differencesOf(version, other));
  }
});
