// Valid Turtle and N-Triples whose last dot has no space before it and no line break after it.
import assert from "node:assert/strict";
import { test } from "node:test";
import { graphFile, PREFIX } from "../support/graphs.js";
import { fails, openFor } from "../support/repositories.js";

test("a file is imported unless its last term could have been cut", async (t) => {
  const repo = await openFor(t);
  for (const last of [":c", "_:c", '"1"^^:t', "<a:c>", '"c"', '"c"@en', "2.5", "2e3", "true", "[]"]) {
    await repo.rdf.import("g", graphFile(`${PREFIX}:a :p 1.5 .\n:a :p ${last}.`));
    assert.equal(await repo.rdf.count("g"), 2, last);
  }
  await repo.rdf.import("n", graphFile("<a:s> <a:p> _:a .\n<a:s> <a:p> _:b.", "in.nt"));
  assert.equal(await repo.rdf.count("n"), 2);
});

test("a last integer is suspect, and so is a last name if names in the file have dots", async (t) => {
  const repo = await openFor(t);
  for (const text of [":a :p :b .\n:a :p 12.", ":a :p :b.c .\n:a :p :d.", ":a :p _:b.c .\n:a :p _:d."])
    await fails(repo.rdf.import("g", graphFile(PREFIX + text)), "INVALID_FILE", /cut short/);
});

test("strings that a program gives are taken as whole", async (t) => {
  const repo = await openFor(t);
  await repo.rdf.import("g", { text: [PREFIX, ":a :p 1 . :a :p 2."] });
  assert.equal(await repo.rdf.count("g"), 2);
});
