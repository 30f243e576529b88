// Files that Oxigraph has written, whole, cut short and damaged.
import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { defaultGraph, Store } from "oxigraph";
import { triplesOfText } from "../../dist/rdf/store/text-triples.js";
import { AWKWARD_TURTLE, graphFile, linesWithoutLabels, PREFIX, stored } from "../support/graphs.js";
import { collect, fails, openFor } from "../support/repositories.js";

const store = new Store();
store.load(AWKWARD_TURTLE, { format: "text/turtle" });
const written = (format) => Buffer.from(store.dump({ format, from_graph_name: defaultGraph() }));
const FILES = { turtle: written("text/turtle"), "n-triples": written("application/n-triples") };

/** Undefined if the text is refused. */
async function linesIn(pieces, format) {
  try {
    return (await collect(triplesOfText({ text: pieces, format }))).flat().map((terms) => terms.join(" "));
  } catch (error) {
    assert.equal(error.code, "INVALID_FILE", error.stack);
  }
}

test("Oxigraph's files give the graph that it was given, in pieces of any size", async () => {
  const expected = linesWithoutLabels(await linesIn([Buffer.from(AWKWARD_TURTLE)], "turtle"));
  assert.equal(expected.length, store.size);
  for (const [format, bytes] of Object.entries(FILES)) {
    for (const pieces of [[bytes], [...bytes].map((byte) => Buffer.of(byte))])
      assert.deepEqual(linesWithoutLabels(await linesIn(pieces, format)), expected, format);
  }
});

test("a text that is cut inside a statement is refused, also where the rest is valid", async () => {
  const spaced = Buffer.from(`${PREFIX}:a :p :b.c ;\n  :q 12.5 , :c.d , _:e.f , "1"^^:t.u .\n:g :p 1.5e3 .\n`);
  for (const [format, bytes] of [["turtle", spaced], ...Object.entries(FILES)]) {
    // Before the first `;` or `.` of a statement, a text shows no style to go by.
    for (let size = bytes.toString("latin1").search(/(?<!@prefix.*) [.;]\n/) + 1; size < bytes.length; size++) {
      const cut = bytes.subarray(0, size);
      assert.equal((await linesIn([cut], format)) !== undefined, / \.\n?$/.test(cut), String(cut.subarray(-40)));
    }
  }
});

test("a whole text may end in a dot without a space", async (t) => {
  const repo = await openFor(t);
  const mixed = `${PREFIX}:a :p 1 .\n:a :p 2.`;
  await fails(repo.rdf.import("g", graphFile(mixed)), "INVALID_FILE", /line 3: .*cut short.*end it with a line break/);
  for (const text of [
    `${mixed}\n`,
    `${PREFIX}:a :p 1.\n:a :p 2.`,
    `${PREFIX}:a :p 1, 2.`,
    `${PREFIX}:a :p 1 . :a :p "2".`,
  ]) {
    await repo.rdf.import("g", graphFile(text));
    assert.equal(await repo.rdf.count("g"), 2, text);
  }
});

test("a damaged prefix is a syntax error", async (t) => {
  const repo = await openFor(t);
  await fails(
    repo.rdf.import("g", graphFile("PREFIX a: <htt%p://example.org/>\na:a a:p 1 .\n")),
    "INVALID_FILE",
    /line 1/,
  );
  await fails(repo.rdf.import("g", graphFile("PREFIX a: :b\na:a a:p 1 .\n")), "INVALID_FILE", /line 1/);
});

test("a gzipped file that is cut or damaged changes nothing, also between its members", async (t) => {
  const repo = await openFor(t);
  const members = ['<a:s> <a:p> "one" .\n', '<a:s> <a:p> "two" .\n'].map((line) => gzipSync(line));
  const whole = Buffer.concat(members);
  await repo.rdf.import("g", graphFile(Buffer.concat([whole, Buffer.alloc(512)]), "padded.nt.gz"));
  const before = await stored(repo);
  assert.equal(before.length, 2);
  const seam = members[0].length;
  for (const at of [
    0,
    2,
    12,
    20,
    seam - 8,
    seam - 1,
    seam,
    seam + 1,
    seam + 2,
    seam + 20,
    whole.length - 8,
    whole.length - 4,
  ]) {
    const changed = [0, whole[at] ^ 4].map((byte) => Buffer.from(whole).fill(byte, at, at + 1));
    // The first member alone is a whole file.
    for (const bytes of at === seam ? changed : [...changed, whole.subarray(0, at)]) {
      await repo.rdf
        .import("g", graphFile(bytes, "in.nt.gz"))
        .catch((error) => assert.equal(error.code, "INVALID_FILE"));
      assert.deepEqual(await stored(repo), before, `byte ${at}`);
    }
  }
});
