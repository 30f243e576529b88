import assert from "node:assert/strict";
import { test } from "node:test";
import { open, push } from "coppice";
import { DataFactory, Store } from "n3";
import { EmbeddedTransaction } from "../../dist/repository/transaction.js";
import { ex, lineOf, linesOf, stored, triple } from "../support/graphs.js";
import { cloneFor } from "../support/remotes.js";
import {
  collect,
  define,
  everyWay,
  fails,
  newFolder,
  openFor,
  SEED,
  seededRandom,
  times,
} from "../support/repositories.js";

const POSITIONS = ["subject", "predicate", "object"];
const put = (repo, texts, branch) => repo.rdf.import("g", texts.map(triple), { branch });
const add = (repo, text, branch) => repo.rdf.change("g", { add: [triple(text)] }, { branch });
const holds = async (repo, texts, at) => assert.deepEqual(await stored(repo, { at }), linesOf(texts.map(triple)));

everyWay("the archive queries agree with a copy of each version, for all eight patterns", async (repo) => {
  const random = seededRandom(SEED);
  const some = (count) => times(count, () => triple(times(3, () => `t${Math.floor(random() * 4)}`).join(" ")));
  const versions = [{ id: (await repo.resolve()).id, triples: new Map() }];
  for (let step = 0; step < 6; step++) {
    const [before, changes] = [versions.at(-1).triples, { add: some(20), remove: some(20) }];
    const triples = new Map(step % 2 ? before : []);
    for (const each of changes.remove) triples.delete(lineOf(each));
    for (const each of changes.add) triples.set(lineOf(each), each);
    const { id, added, removed } = await (step % 2 ? repo.rdf.change("g", changes) : repo.rdf.import("g", changes.add));
    const only = (own, other) => [...own.keys()].filter((line) => !other.has(line)).length;
    assert.deepEqual([added, removed], [only(triples, before), only(before, triples)]);
    versions.push({ id, triples });
  }
  const ids = versions.map(({ id }) => id);
  for (let shape = 0; shape < 8; shape++) {
    const [example] = versions[2].triples.values();
    const pattern = Object.fromEntries(
      POSITIONS.flatMap((name, i) => ((shape >> i) & 1 ? [[name, example[name]]] : [])),
    );
    const fits = (each) => Object.entries(pattern).every(([name, term]) => each[name] === term);
    const expected = versions.map(({ triples }) => linesOf([...triples.values()].filter(fits)));
    for (let i = 1; i < ids.length; i++) {
      assert.deepEqual(await stored(repo, { ...pattern, at: ids[i] }), expected[i]);
      assert.equal(await repo.rdf.count("g", { ...pattern, at: ids[i] }), expected[i].length);
      const from = (i + 3) % ids.length;
      const changes = await collect(repo.rdf.diff("g", { ...pattern, from: ids[from], to: ids[i] }));
      const only = (own, other, op) =>
        expected[own].filter((line) => !expected[other].includes(line)).map((line) => `${op} ${line}`);
      assert.deepEqual(changes.map((each) => `${each.op} ${lineOf(each)}`).sort(), [
        ...only(i, from, "added"),
        ...only(from, i, "removed"),
      ]);
    }
    const holders = [...new Set(expected.flat())]
      .sort()
      .map((line) => [line, ids.filter((_, i) => expected[i].includes(line))]);
    const across = await collect(repo.rdf.versions("g", { ...pattern, at: ids }));
    assert.deepEqual(new Map(across.map((each) => [lineOf(each), each.versions])), new Map(holders));
    const spanned = ({ from, to }) => ids.slice(ids.indexOf(from), to ? ids.indexOf(to) : undefined);
    const history = await collect(repo.rdf.history("g", pattern));
    assert.deepEqual(new Map(history.map((each) => [lineOf(each), each.intervals.flatMap(spanned)])), new Map(holders));
    assert.deepEqual([across.length, history.length], [holders.length, holders.length]);
  }
  const limit = 3;
  const limited = [
    repo.rdf.match("g", { limit }),
    repo.rdf.diff("g", { from: ids[1], limit }),
    repo.rdf.versions("g", { at: ids, limit }),
    repo.rdf.history("g", { limit }),
  ];
  for (const query of limited) assert.equal((await collect(query)).length, limit);
});

everyWay("graphs merge as sets, also when each branch made the graph", async (repo) => {
  await repo.branch("side");
  await put(repo, ["a p b", "a p c"]);
  await put(repo, ["a p c", "d q e"], "side");
  assert.equal((await repo.merge("side")).status, "merged");
  await holds(repo, ["a p b", "a p c", "d q e"]);
  await repo.merge("main", { into: "side" });
  await put(repo, ["a p c", "d q e", "x y z"]);
  await put(repo, ["a p b", "a p c", "x y z", "b q b"], "side");
  assert.equal((await repo.merge("side")).status, "merged");
  await holds(repo, ["a p c", "x y z", "b q b"]);
  assert.deepEqual(await stored(repo, { predicate: ex("q") }), linesOf([triple("b q b")]));
});

test("a cherry-pick brings the terms that it needs, and a revert leaves them", async (t) => {
  const folder = newFolder();
  const writer = await open(folder);
  const { id: first } = await put(writer, ["a p b"]);
  await writer.branch("picked");
  const { id: introduces } = await add(writer, "a p new");
  const { id: uses } = await add(writer, "b p new");
  await writer.branch("undone");
  await writer.cherryPick(uses, { into: "picked" });
  await writer.revert(introduces);
  await writer.revert(first, { into: "undone", prefer: "ours" });
  await writer.close();
  // Each with nothing in its cache of terms.
  const expected = {
    picked: ["a p b", "b p new"],
    main: ["a p b", "b p new"],
    undone: ["a p b", "a p new", "b p new"],
  };
  for (const [at, texts] of Object.entries(expected)) {
    const reader = await openFor(t, {}, folder);
    await holds(reader, texts, at);
    await reader.close();
  }
});

test("clones that add terms apart push, merge and collect garbage", async (t) => {
  const folder = newFolder();
  const origin = await open(folder);
  await put(origin, ["a p b"]);
  await origin.branch("other");
  await origin.close();
  const [one, two] = [await cloneFor(t, folder), await cloneFor(t, folder, { open: { layout: "version-first" } })];
  await add(one, "c p d");
  await push(one);
  await two.branch("mine");
  await put(two, ["e p f"], "mine");
  await push(two, { refs: ["mine"] });
  const repo = await openFor(t, {}, folder);
  await repo.merge("mine");
  await repo.deleteBranch("mine");
  await repo.gc({ retainDays: 0 });
  await holds(repo, ["c p d", "e p f"]);
  await holds(repo, ["a p b"], "other");
});

/** Writes a reserved table, as a commit that arrives from elsewhere may have. */
const forge = (repo, work) => repo.transaction("main", (tx) => EmbeddedTransaction.forFeature(tx) && work(tx));

test("graphs are listed and dropped, and one that is absent is named", async (t) => {
  const repo = await openFor(t);
  await put(repo, ["a p b"]);
  await repo.rdf.import("http://example.org/h", [triple("a p c")]);
  assert.deepEqual(await repo.rdf.list(), ["g", "http://example.org/h"]);
  await repo.rdf.drop("g");
  await holds(repo, ["a p b"], "main~1");
  await fails(stored(repo), "UNKNOWN_GRAPH", /no graph "g" .* it has "http:\/\/example.org\/h"/);
  await fails(repo.rdf.change("g", { remove: [triple("a p b")] }), "UNKNOWN_GRAPH");
  await fails(repo.rdf.import("", []), "INVALID_NAME");
  await forge(repo, (tx) => tx.createTable("rdf:mine", define({ id: "int32" })));
  await fails(repo.rdf.import("mine", []), "SCHEMA_MISMATCH", /"rdf:mine"/);
});

test("a dictionary that was edited gives an error, and never another term", async (t) => {
  const repo = await openFor(t);
  await put(repo, ["a p b"]);
  const rows = await collect(repo.rows("rdf-terms", { where: "term = ?", params: [ex("b")] }));
  await forge(repo, (tx) => tx.update("rdf-terms", [{ ...rows[0], term: ex("forged") }]));
  await fails(stored(repo), "CORRUPT", /"rdf-terms"/);
  await fails(add(repo, "b p b"), "DUPLICATE_KEY", /"rdf-terms"/);
});

test("another library reads a graph as an RDF/JS source, and its quads can be written", async (t) => {
  const repo = await openFor(t);
  const triples = [triple("a p b"), { ...triple("a q b"), object: '"oak"@en' }, { ...triple("a q b"), subject: "_:n" }];
  await repo.rdf.import("g", triples);
  const source = await repo.rdf.source("g");
  await put(repo, []);
  const store = new Store();
  await new Promise((resolve, reject) => store.import(source.match()).on("end", resolve).on("error", reject));
  await repo.rdf.import("copy", store);
  assert.deepEqual(await stored(repo, {}, "copy"), linesOf(triples));

  const { namedNode, literal, variable, defaultGraph } = DataFactory;
  const [found, ...more] = await collect(source.match(variable("s"), null, literal("oak", "en"), defaultGraph()));
  assert.ok(found.object.equals(literal("oak", "en")) && more.length === 0);
  assert.equal(await source.countQuads(null, namedNode("http://example.org/q")), 2);
  assert.equal(await source.countQuads(null, null, null, namedNode("http://example.org/g")), 0);
  assert.deepEqual(await collect(source.match(literal("oak"), namedNode("not an IRI"))), []);
});
