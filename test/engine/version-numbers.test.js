import assert from "node:assert/strict";
import { test } from "node:test";
import { Lineage, lineageEntry } from "../../dist/repository/commits/lineage.js";
import { decodeCommit, encodeCommit } from "../../dist/repository/commits/stored-commit.js";
import { VersionSet } from "../../dist/repository/commits/version-set.js";

const LIMIT = 2 ** 32;
const TOP = Number.MAX_SAFE_INTEGER - 1;
/** The parents of each version. */
const GRAPH = new Map([
  [0, []],
  [7, [0]],
  [LIMIT - 1, [7]],
  [LIMIT, [LIMIT - 1]],
  [LIMIT + 300, [LIMIT]],
  [2 ** 40, [LIMIT, 7]],
  [TOP, [2 ** 40]],
]);
const idOf = (version) => version.toString(16).padStart(64, "0");
const noCheck = () => {};

function newCatalog() {
  const entries = [...GRAPH].map(([version, parents]) =>
    lineageEntry({ id: idOf(version), version, dateMs: 0 }, parents),
  );
  const catalog = {
    keys: entries.map(([key]) => key),
    lists: 0,
    listCatalog(prefix, limit) {
      catalog.lists++;
      return entries.filter(([key]) => key.startsWith(prefix)).slice(0, limit);
    },
    readCatalog: (key) => new Map(entries).get(key),
  };
  return catalog;
}

test("keys of the commit graph sort by version across 2^32, and low ones are those of format 1", () => {
  const { keys } = newCatalog();
  assert.deepEqual(keys.toSorted(), keys);
  assert.deepEqual(keys.slice(1, 4), ["g00000007", "gffffffff", "gx00000100000000"]);
});

test("walks of the commit graph cost what the commits do, however high their versions are", async () => {
  const catalog = newCatalog();
  const lineage = new Lineage(catalog);
  assert.deepEqual((await lineage.commonAncestors([TOP], [LIMIT + 300], noCheck)).bases, [idOf(LIMIT)]);
  assert.deepEqual(await lineage.between([TOP], [7], noCheck), [TOP, 2 ** 40, LIMIT, LIMIT - 1]);
  const marks = new VersionSet();
  await lineage.markAncestors([LIMIT], marks, noCheck);
  const unmarked = [];
  for await (const page of lineage.unmarked(marks, TOP + 1)) unmarked.push(...page.map(({ version }) => version));
  assert.deepEqual(unmarked, [TOP, 2 ** 40, LIMIT + 300]);
  // A lone commit costs at most 16 lists for each of the 12 digits that name its page.
  assert.ok(catalog.lists < GRAPH.size * 16 * 12, `${catalog.lists} lists`);
});

test("a stored commit keeps any version number", () => {
  for (const version of GRAPH.keys()) {
    const bytes = encodeCommit({ content: new Uint8Array(0) }, { version, generation: 1 });
    assert.equal(decodeCommit("", bytes).version, version);
  }
});
