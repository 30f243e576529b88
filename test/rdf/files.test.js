import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { ex, graphFile, linesOf, PREFIX, stored, triple } from "../support/graphs.js";
import { collect, everyWay, fails, newFolder, openFor, times } from "../support/repositories.js";

const xsd = (name) => `<http://www.w3.org/2001/XMLSchema#${name}>`;
const OBJECTS = [
  `"01"^^${xsd("integer")}`,
  `"1"^^${xsd("integer")}`,
  `"+1.50"^^${xsd("decimal")}`,
  `"1.0E0"^^${xsd("double")}`,
  `"TRUE"^^${xsd("boolean")}`,
  `"oak"^^${xsd("integer")}`,
  '"colour"@en-GB',
  '"colour"@en-gb',
  '"שלום"@he--rtl',
  '""',
  '"a \\"b\\" \\\\ \\n\\r\\t\\u0000 🌳 é e\u0301 \u2028 . # c"',
  "<http://example.org/é#%C3%A9>",
  "<ex:odd>",
  "_:b1",
];
const TERMS = OBJECTS.map((object) => ({ subject: "_:s.1", predicate: ex("p"), object }));

test("terms come back exactly, also through both formats", async (t) => {
  const repo = await openFor(t);
  const text = linesOf(TERMS).map((line) => `${line} .\n`);
  assert.equal((await repo.rdf.import("g", graphFile(text.join(""), "in.nt"))).added, TERMS.length);
  assert.deepEqual(await stored(repo), linesOf(TERMS));
  assert.equal((await repo.rdf.import("g", TERMS)).changed, false);
  for (const name of ["out.nt", "out.ttl", "out.ttl.gz"]) {
    const path = join(newFolder(), name);
    const { triples } = await repo.rdf.export("g", path, { prefixes: { ex: "http://example.org/" } });
    assert.equal(triples, TERMS.length);
    assert.equal((await repo.rdf.import("g", path)).changed, false, name);
    if (name === "out.ttl") assert.match(readFileSync(path, "utf8"), /^@prefix ex: .* ex:p /s);
  }
});

test("other spellings of a term are that term", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import("g", graphFile(`${PREFIX}:a :p "A\tb", '''\\u0041\\tb''', "A\\tb"^^${xsd("string")}, 7 .`));
  assert.deepEqual(
    await stored(repo),
    [`"7"^^${xsd("integer")}`, '"A\\tb"'].map((o) => `${ex("a")} ${ex("p")} ${o}`),
  );
  assert.equal((await stored(repo, { object: `"\\u0041\\tb"^^${xsd("string")}` })).length, 1);
});

test("a file reads the same with a byte order mark, CRLF, UTF-16, gzip or no last line end", async (t) => {
  const repo = await openFor(t);
  const text = `# é\n${ex("a")} ${ex("p")} "é" .\n\n${ex("a")} ${ex("p")} _:b .\n`;
  await repo.rdf.import("g", graphFile(text, "in.nt"));
  const forms = [
    `\ufeff${text}`,
    text.replaceAll("\n", "\r\n"),
    text.trim(),
    gzipSync(text),
    Buffer.from(`\ufeff${text}`, "utf16le"),
  ];
  for (const form of forms) assert.equal((await repo.rdf.import("g", graphFile(form, "in.nt"))).changed, false);
  const latin1 = graphFile(Buffer.from(text, "latin1"));
  await fails(repo.rdf.import("g", latin1), "INVALID_FILE", /line 1: .*`encoding`/);
  assert.equal((await repo.rdf.import("g", latin1, { encoding: "latin1" })).changed, false);
});

test("nodes without labels are named by what they hold, so only a changed one changes", async (t) => {
  const repo = await openFor(t);
  const statements = [
    ":a :p [ :q 1; :r [ :q 2 ] ], [ :q 3 ], [ :q 3 ] .",
    ":a :list (1 [ :q 1 ] (2) 1) .",
    "[] :q [] .",
    "[ :q 4 ] .",
  ];
  const put = (lines) => repo.rdf.import("g", graphFile(PREFIX + lines.join("\n")));
  assert.equal((await put(statements)).added, 8 + 12 + 1 + 1);
  assert.equal((await put(statements)).changed, false);
  assert.equal((await put(statements.toReversed())).changed, false);
  const { added, removed } = await put([":b :p [ :q 3 ] .", ...statements]);
  assert.deepEqual([added, removed], [2, 0]);
  assert.equal((await put([`:a :list (${"0 ".repeat(20_000)}) .`])).added, 40_001);
});

test("two branches that each add a node without a label keep them apart", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import("g", []);
  await repo.branch("side");
  await repo.rdf.import("g", graphFile(`${PREFIX}:a :p [ :q 1 ] .`));
  await repo.rdf.import("g", graphFile(`${PREFIX}:a :p [ :q 2 ] .`), { branch: "side" });
  await repo.merge("side");
  assert.equal((await stored(repo, { subject: ex("a") })).length, 2);
});

test("a bad file is refused with its line, and nothing is written", async (t) => {
  const repo = await openFor(t);
  const good = `${ex("a")} ${ex("p")} "1" .\n`;
  const cases = [
    [`${good.repeat(20_000)}${ex("a")} ${ex("p")} .\n`, /line 20001: /],
    [`${good}${ex("a")} ${ex("p")} "open\n`, /line 2: /],
    [`${good}\n${ex("a")} ${ex("p")} "1"`, /line 3: /],
    [`${good}x:a x:p 1 .`, /line 2: undefined prefix "x:"/],
    [`${good}<a> <p> 1 .`, /line 2: the IRI "a" is relative; .*`base`/],
    [`${good}${ex("a")} ${ex("p")} "\\uD800" .`, /line 2: /],
    [`${good}${ex("a")} ${ex("p")} <<( ${good.slice(0, -2)} )>> .`, /line 2: a triple is used as a term/],
    [`${good}${good.slice(0, -2)} ${ex("graph")} .`, /line 2: /],
    [`${good}"a" ${ex("p")} 1 .`, /line 2: /],
    ["", /is empty/],
  ];
  for (const [text, message] of cases) await fails(repo.rdf.import("g", graphFile(text)), "INVALID_FILE", message);
  await fails(repo.rdf.import("g", graphFile(`${PREFIX}:a :p 1 .`, "in.nt")), "INVALID_FILE", /line 1: /);
  await fails(repo.rdf.change("g", { add: graphFile(good), remove: graphFile("?") }), "INVALID_FILE");
  assert.deepEqual([await repo.rdf.list(), await repo.tables()], [[], []]);

  await repo.rdf.import("g", graphFile("<a> <p> <b> ."), { base: "http://example.org/" });
  assert.deepEqual(await stored(repo), linesOf([triple("a p b")]));
});

test("a term that is given stays one term", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import("g", []);
  const bad = [
    "oak",
    "",
    '"a" . <a:s> <a:p> "b"',
    '"a" . <a:s> <a:p> "b" . #"',
    '"a" . # b',
    "<a b>",
    "<a>",
    '"\ud800"',
    5,
  ];
  for (const object of [...bad, { termType: "NamedNode", value: "a:b> . <a:s> <a:p> <a:c" }]) {
    await fails(
      repo.rdf.change("g", { add: [{ ...triple("a p b"), object }] }),
      "INVALID_ARGUMENT",
      /^triple 0: the object/,
    );
    await fails(collect(repo.rdf.match("g", { object })), "INVALID_ARGUMENT", /^the object must be/);
  }
  await fails(repo.rdf.import("g", [{ ...triple("a p b"), subject: '"a"' }]), "INVALID_ARGUMENT", /the subject/);
  await fails(repo.rdf.import("g"), "INVALID_ARGUMENT", /a file's path, .* or an iterable/);
  await fails(repo.rdf.change("g", { delete: [] }), "INVALID_ARGUMENT", /"delete"/);
});

test("a changeset that is exported leads from one version to the other", async (t) => {
  const repo = await openFor(t);
  const { id: from } = await repo.rdf.import("g", ["a p b", "a p c"].map(triple));
  const { id: to } = await repo.rdf.import("g", ["a p c", "d p e"].map(triple));
  const [add, remove] = ["add.nt", "remove.ttl"].map((name) => join(newFolder(), name));
  await repo.rdf.export("g", add, { at: to, except: from });
  await repo.rdf.export("g", remove, { at: from, except: to });
  await repo.branch("again", { from });
  const { added, removed } = await repo.rdf.change("g", { add, remove }, { branch: "again" });
  assert.deepEqual([added, removed, await repo.diffStat({ from: to, to: "again" })], [1, 1, []]);
});

everyWay("input of many batches and pages gives exact counts, and repeats count once", async (repo) => {
  const range = (from, to) => times(to - from, (i) => triple(`s${(from + i) % 700} p é${from + i}`));
  const results = [
    await repo.rdf.import("g", [...range(0, 9000), ...range(0, 10)]),
    await repo.rdf.import("g", [...range(3000, 12_000), ...range(3000, 3010)]),
    await repo.rdf.change("g", { add: range(0, 5000), remove: range(4000, 10_000) }),
  ];
  const counts = results.map(({ added, removed }) => [added, removed]);
  assert.deepEqual(counts, [
    [9000, 0],
    [3000, 3000],
    [3000, 5000],
  ]);
  assert.deepEqual(await stored(repo, { at: "main~1" }), linesOf(range(3000, 12_000)));
  for (const pattern of [{}, { predicate: ex("p") }]) {
    const changes = await collect(repo.rdf.diff("g", { ...pattern, from: "main~2", to: "main~1" }));
    const only = (op) => linesOf(changes.filter((change) => change.op === op));
    assert.deepEqual([only("removed"), only("added")], [linesOf(range(0, 3000)), linesOf(range(9000, 12_000))]);
  }
  assert.equal((await repo.rdf.import("g", [])).removed, 7000);
});
