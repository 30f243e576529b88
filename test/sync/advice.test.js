// Each test follows the advice in an error, and checks that it works and loses nothing.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { clone, open, pull, push } from "../../dist/index.js";
import { EmbeddedTransaction } from "../../dist/repository/transaction.js";
import { cloneFor, headOf, PLOTS, plots, write } from "../support/remotes.js";
import { define, fails, load, newFolder, openFor, rowsOf } from "../support/repositories.js";

async function newRemote() {
  const folder = newFolder();
  const repo = await open(folder);
  await load(repo, "plots", PLOTS, plots(3));
  await repo.branch("dev");
  await repo.close();
  return folder;
}

test("a refused push names the branch to pull", async (t) => {
  const url = await newRemote();
  const [first, second] = [await cloneFor(t, url), await cloneFor(t, url)];
  await write(first, plots(1, 10), "dev");
  await write(second, plots(1, 20), "dev");
  await push(first, { refs: ["dev"] });
  await fails(push(second, { refs: ["dev"], prefer: "ours" }), "INVALID_ARGUMENT", /^`prefer` .*; leave it out$/);
  await fails(push(second, { refs: ["dev"] }), "NOT_FAST_FORWARD", /pull the branch "dev", and push again/);
  await pull(second, { branch: "dev" });
  assert.equal((await push(second, { refs: ["dev"] })).commits, 2);
});

test("a clone into a used folder suggests a pull only where that folder is a clone of the same remote", async (t) => {
  const [url, other, files, copy] = [await newRemote(), await newRemote(), newFolder(), newFolder()];
  writeFileSync(join(files, "notes.txt"), "");
  for (const folder of [other, files]) await fails(clone(url, folder), "INVALID_ARGUMENT", /give another folder$/);
  await (await clone(url, copy)).close();
  await fails(clone(url, copy), "INVALID_ARGUMENT", /or pull there$/);
  assert.equal((await pull(await openFor(t, {}, copy))).merge.status, "up-to-date");
});

test("a sample's commit that cannot be pushed is redone from the commit that the error names", async (t) => {
  const sample = await cloneFor(t, await newRemote(), { sample: { table: "plots", where: "id < 2" } });
  const { id: sound } = await sample.execute("UPDATE plots SET name = 'kept'");
  const advice = new RegExp(`keep your work on a new branch, reset main to ${sound}, and redo`);
  await sample.branch("side");
  await write(sample, plots(1, 9), "side");
  await sample.merge("side", { fastForward: "never" });
  await fails(push(sample), "UNSUPPORTED", advice);
  await sample.reset(sound);
  const { id: altered } = await sample.transaction("main", (tx) => tx.alterTable("plots", { dropColumn: "area" }));
  await fails(push(sample), "UNSUPPORTED", advice);
  await sample.branch("saved");
  await sample.reset(sound);
  await sample.execute("ALTER TABLE plots DROP COLUMN area");
  assert.equal((await push(sample)).merge.status, "merged");
  assert.deepEqual((await rowsOf(sample, "plots"))[0], { id: 0, name: "kept" });
  assert.equal(await headOf(sample, "saved"), altered);
});

test("a foreign table under a graph's name goes away with a revert", async (t) => {
  const repo = await openFor(t);
  const { id } = await repo.transaction("main", (tx) => {
    EmbeddedTransaction.forFeature(tx);
    return tx.createTable("rdf:g", define({ id: "int32" }));
  });
  const triples = [{ subject: "<urn:a>", predicate: "<urn:b>", object: "<urn:c>" }];
  await fails(repo.rdf.import("g", triples), "SCHEMA_MISMATCH", /revert the commit that created it/);
  await repo.revert(id);
  assert.equal((await repo.rdf.import("g", triples)).added, 1);
});
