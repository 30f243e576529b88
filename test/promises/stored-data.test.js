// What each release stored opens whole. The folders under releases/ never change.
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { connect, open, serve } from "../../dist/index.js";
import { crc32c } from "../support/checksum.js";
import { Cli } from "../support/cli.js";
import { bytesOf } from "../support/remotes.js";
import { fails, newFolder, openFor } from "../support/repositories.js";
import { assertSound } from "../support/states.js";
import { commitsOf, datedContents, lastingContents, plain } from "./contents.js";
import { storeIn, updatesTo } from "./folder-store.js";
import { REQUEST_ID, writeHistory } from "./history.js";

const RELEASES = fileURLToPath(new URL("releases", import.meta.url));

function copyOf(release, name) {
  const folder = newFolder();
  cpSync(join(RELEASES, release, name), folder, { recursive: true });
  return folder;
}

const filesIn = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));

for (const release of readdirSync(RELEASES)) {
  const expected = JSON.parse(readFileSync(join(RELEASES, release, "expected.json"), "utf8"));

  describe(`release ${release}`, () => {
    for (const layout of Object.keys(expected.dated)) {
      test(`a ${layout} repository opens whole, and goes on through writes, a merge and gc`, async (t) => {
        const repo = await openFor(t, { create: false }, copyOf(release, layout));
        assert.equal((await repo.info()).layout, layout);
        assert.deepEqual(await lastingContents(repo), expected.lasting);
        assert.deepEqual(await datedContents(repo), expected.dated[layout]);
        await assertSound(repo);
        await fails(repo.begin("main", { requestId: REQUEST_ID }), "ALREADY_APPLIED");

        const key = { wood: "north", plot: 1 };
        await repo.transaction("late", (tx) => tx.update("stock", [{ ...key, tree: "oak" }]));
        const { status, conflictCount } = await repo.merge("late", { prefer: "theirs" });
        assert.deepEqual([status, conflictCount], ["merged", 1]);
        await repo.gc();
        assert.deepEqual(await repo.get("stock", key), {
          ...key,
          plot: 1n,
          stools: 20,
          tree: "oak",
          cut: "2027-01-01",
        });
        assert.equal(await repo.get("stock", { wood: "south", plot: 20 }), undefined);
        for (const [id, commit] of Object.entries(await commitsOf(repo, expected.lasting.branches)))
          assert.deepEqual(commit, expected.lasting.commits[id]);
        await assertSound(repo);
      });
    }

    test("its object store gives every commit", async (t) => {
      const [store, repo] = [storeIn(copyOf(release, "object-store")), await openFor(t)];
      const refs = await store.refs();
      assert.deepEqual(refs, { branches: expected.lasting.branches, tags: expected.lasting.tags });
      const updates = updatesTo(refs);
      await repo.receiveCommits(bytesOf(store.sendCommits({ from: updates.map(({ commit }) => commit) })), { updates });
      for (const [id, commit] of Object.entries(await commitsOf(repo, updates)))
        assert.deepEqual(commit, expected.lasting.commits[id]);
    });

    test("its sample knows what it holds, and the statements that it has to push", async (t) => {
      const sample = await openFor(t, { create: false }, copyOf(release, "sample"));
      assert.deepEqual(
        plain({ remotes: await sample.remotes(), statements: await sample.statements() }),
        expected.sample,
      );
      await assertSound(sample);
    });

    test("its access file gives the same rights", async (t) => {
      const access = join(RELEASES, release, "access.json");
      const server = await serve(await openFor(t), { listen: "127.0.0.1:0", access });
      const ann = await connect(server.address, { token: "test-token" });
      try {
        await ann.branch("ann/own");
        for (const name of ["other", "ann/safe"]) await fails(ann.branch(name), "NOT_ALLOWED");
      } finally {
        await ann.close();
        await server.stop();
      }
    });

    test("the same calls give the same commit ids today", async (t) => {
      const folder = newFolder();
      await writeHistory(folder, "hybrid");
      assert.deepEqual(await lastingContents(await openFor(t, {}, folder)), expected.lasting);
    });
  });
}

test("a repository of a newer format is refused, whichever file says so, and is left as it was", async () => {
  const release = readdirSync(RELEASES)[0];
  for (const name of readdirSync(join(RELEASES, release, "hybrid")).filter((each) => each !== "LOCK")) {
    const folder = copyOf(release, "hybrid");
    const bytes = readFileSync(join(folder, name));
    bytes.writeUInt32LE(99, 8);
    bytes.writeUInt32LE(crc32c(bytes.subarray(0, 12)), 12);
    writeFileSync(join(folder, name), bytes);
    const before = filesIn(folder);
    await fails(open(folder), "UNSUPPORTED_FORMAT", new RegExp(`${name} has format version 99.*upgrade`));
    if (name === "MANIFEST")
      await new Cli("--repo", folder).fails("log", /format version 99.*upgrade.*\[UNSUPPORTED_FORMAT\]/);
    assert.deepEqual(filesIn(folder), before);
  }
});
