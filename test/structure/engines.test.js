import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import semver from "semver";

const read = (name) => JSON.parse(readFileSync(new URL(`../../${name}`, import.meta.url), "utf8"));

test("every package that users install supports each Node version that engines names", () => {
  const { node } = read("package.json").engines;
  const narrower = Object.entries(read("package-lock.json").packages)
    .filter(([, { dev, engines }]) => !dev && engines?.node && !semver.subset(node, engines.node))
    .map(([path, { engines }]) => `${path} needs ${engines.node}`);
  assert.deepEqual(narrower, []);
});
