// The persistent set of tables, against a plain list.
import assert from "node:assert/strict";
import { test } from "node:test";
import { sha256 } from "../../dist/repository/commits/codec.js";
import { encodeSchema } from "../../dist/repository/commits/stored-schema.js";
import { NO_TABLES, TableSet } from "../../dist/repository/commits/table-set.js";
import { unsharedNodes } from "../../dist/repository/commits/table-tree.js";
import { defineTable } from "../../dist/schema/definition.js";
import { compareNames } from "../../dist/schema/names.js";
import { Table } from "../../dist/schema/table.js";
import { define, SEED, seededRandom, times } from "../support/repositories.js";

function tableOf(name, width = 1, fields = {}) {
  const definition = define(Object.fromEntries(times(width, (i) => [`c${i}`, "int32"])));
  return new Table({ ...defineTable(`${width}`, name, definition).schema, ...fields });
}
const sorted = (tables) => tables.toSorted((a, b) => compareNames(a.name, b.name));
const namesOf = (tables) => tables.map(({ name }) => name);

test("any edits give the tables, the hash and the nodes of a set that is built at once", () => {
  const random = seededRandom(SEED);
  const below = (count) => Math.floor(random() * count);
  let [set, list] = [NO_TABLES, []];
  let earlier = { set, list };
  // It grows to some hundred tables, and shrinks to none.
  for (let step = 0; step < 600 || list.length > 0; step++) {
    const name = `${["t", "é", "\u{1F332}", "\uFB01"][below(4)]}${step}`;
    const [victim, width] = [list[below(list.length)], 1 + below(below(10) === 0 ? 30 : 3)];
    const action = victim ? below(10) + (step < 600 ? 0 : 8) : 0;
    if (action >= 7) list = list.filter((table) => table !== victim);
    if (action >= 9) set = set.without(victim);
    else {
      const table = tableOf(action === 7 ? victim.name : name, width, action < 7 ? {} : { id: victim.schema.id });
      [set, list] = [set.with(table), [...list, table]];
    }
    if (action >= 9) assert.deepEqual([set.find(victim.name), set.withId(victim.schema.id)], [undefined, undefined]);
    if (step % 25 !== 0) continue;

    list = sorted(list);
    assert.deepEqual(namesOf(set.all), namesOf(list));
    for (const table of list) assert.ok(set.find(table.name) === table && set.withId(table.schema.id) === table);
    assert.equal(set.hash, sha256(encodeSchema(list.map(({ schema }) => schema))));
    assert.equal(set.tree?.digest, TableSet.of(list).tree?.digest);
    const lacking = (own, other) => {
      const signatures = new Set(other.map(({ signature }) => signature));
      return namesOf(own.filter(({ signature }) => !signatures.has(signature)));
    };
    assert.deepEqual(earlier.set.differences(set).map(namesOf), [
      lacking(earlier.list, list),
      lacking(list, earlier.list),
    ]);
    earlier = { set, list };
  }
  assert.deepEqual([set.tree, set.hash], [undefined, NO_TABLES.hash]);
});

test("one more table among 2,000 makes a few new nodes", () => {
  const set = TableSet.of(times(2000, (i) => tableOf(`t${i}`)));
  for (const name of ["a", "t1000x", "z"]) {
    const [nodes] = unsharedNodes(set.with(tableOf(name)).tree, set.tree);
    const bytes = nodes.reduce((sum, node) => sum + node.encode().length, 0);
    assert.ok(nodes.length <= 10 && bytes < 4000, `${nodes.length} nodes of ${bytes} bytes`);
  }
});

test("tables are found by an alias, and by a name in any letter case", () => {
  const alias = "0123456789abcdef";
  const set = TableSet.of([
    ...["Ab", "aB", "abc", "a", "É", "é"].map((name) => tableOf(name)),
    tableOf("merged", 1, { aliases: [alias] }),
  ]);
  assert.deepEqual(namesOf(set.findInAnyCase("AB")), ["Ab", "aB"]);
  assert.deepEqual(namesOf(set.findInAnyCase("é")), ["é"]);
  assert.deepEqual(set.findInAnyCase("abcd"), []);
  assert.deepEqual([namesOf(set.relatedTo({ id: alias })), set.withId(alias)], [["merged"], undefined]);
  assert.deepEqual(set.without(set.get("merged")).relatedTo({ id: alias }), []);
});
