import assert from "node:assert/strict";
import { test } from "node:test";
import { ex, lineOf, stored, triple } from "../support/graphs.js";
import { EFFORT, everyWay, fails, openFor, SEED, seededRandom, times } from "../support/repositories.js";

const OBJECTS = ['"a b ."', '"é 🌳"@en', '""', "_:b", ex("o"), `"1"^^${ex("type")}`];
const LINES = times(18, (i) => `${i % 5 ? ex(`s${i % 4}`) : "_:s"} ${ex(`p${i}`)} ${OBJECTS[i % OBJECTS.length]} .\n`);
const INSERTS = [
  "\n",
  "\r\n",
  "\r",
  " ",
  "\t",
  "#",
  "# c\n",
  ".",
  " .\n",
  '"',
  "<",
  ">",
  "\\",
  "é",
  `${ex("x")} `,
  ...LINES,
];

test("skipping the lines that a graph holds gives what parsing them does, also the error and its line", async (t) => {
  const [repo, random] = [await openFor(t), seededRandom(SEED)];
  const below = (count) => Math.floor(random() * count);
  const format = "n-triples";
  const { id: empty } = await repo.rdf.import("g", []);
  const { id: full } = await repo.rdf.import("g", { text: LINES, format });
  const outcome = async (start, text) => {
    await repo.reset(start);
    return repo.rdf.import("g", { text, format }).then(
      () => stored(repo),
      (error) => /^the text, line \d+/.exec(error.message)?.[0] ?? Promise.reject(error),
    );
  };
  const kinds = new Set();
  for (let trial = 0; trial < 150 * EFFORT; trial++) {
    let text = LINES.filter(() => below(6)).join("");
    for (let edits = below(3); edits > 0; edits--) {
      const at = below(2) ? text.indexOf("\n", below(text.length)) + below(2) : below(text.length);
      text = (text.slice(0, at) + INSERTS[below(INSERTS.length)] + text.slice(at + below(3))).toWellFormed();
    }
    const bytes = Buffer.from(below(5) ? text : text.replaceAll("\n", "\r\n"));
    const cut = below(bytes.length);
    const pieces = [bytes.subarray(0, cut), bytes.subarray(cut)];
    const expected = await outcome(empty, pieces);
    assert.deepEqual(await outcome(full, pieces), expected, JSON.stringify(pieces.map(String)));
    kinds.add(typeof expected);
  }
  assert.equal(kinds.size, 2);
});

everyWay("text may come in pieces, cut anywhere", async (repo) => {
  const line = `${ex("a")} ${ex("p")} "🌳" .\n`;
  const [units, bytes] = [line.split(""), [...Buffer.from(line)].map((byte) => Uint8Array.of(byte))];
  assert.equal((await repo.rdf.import("g", { text: units })).added, 1);
  assert.equal((await repo.rdf.import("g", { text: bytes, format: "n-triples" })).changed, false);
  const broken = { text: [line, Uint8Array.of(0xff)], name: "upload" };
  await fails(repo.rdf.change("g", { add: broken }), "INVALID_FILE", /^upload, line 1: .*UTF-8/);
  await fails(repo.rdf.import("g", { text: ["\ud83c"] }), "INVALID_ARGUMENT", /surrogate/);
  await fails(repo.rdf.import("g", { text: [] }), "INVALID_FILE", /is empty/);
  await fails(repo.rdf.import("g", { text: line }), "INVALID_ARGUMENT", /an array or a stream/);
});

everyWay("a source that fails or stalls leaves the graph as it was, and the branch free", async (repo) => {
  await repo.rdf.import("g", [triple("a p b")]);
  async function* failing() {
    yield `${lineOf(triple("a p c"))} .\n`;
    throw new RangeError("the pipe broke");
  }
  await assert.rejects(repo.rdf.import("g", { text: failing() }), RangeError);
  const stop = new AbortController();
  async function* stalling() {
    yield triple("a p c");
    stop.abort();
    await new Promise(() => {});
  }
  await fails(repo.rdf.import("g", stalling(), { signal: stop.signal }), "CANCELLED");
  assert.equal((await repo.rdf.import("g", [triple("a p b")])).changed, false);
});
