// A repository of format 1 stays as it is until the first write, which upgrades it. test/faults interrupts the upgrade.
import assert from "node:assert/strict";
import { chmodSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { clone, connect, open, push, serve } from "../../dist/index.js";
import { crc32c } from "../support/checksum.js";
import { Cli } from "../support/cli.js";
import { collect, fails, newFolder, openFor, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";
import { lastingContents } from "./contents.js";
import { EXPECTED, filesIn, formatOf, OLD_LAYOUTS, oldCopy, oldFiles } from "./old-files.js";

const STEPS = [/^upgrading .* from format 1 to format 2, step 1 of 2/, /step 2 of 2/, /^upgraded .* to format 2/];
const manyTwins = times(5000, (i) => ({ id: 100 + i }));

function assertSteps(messages, steps = STEPS) {
  assert.equal(messages.length, steps.length, messages.join("\n"));
  for (const [i, step] of steps.entries()) assert.match(messages[i], step);
}

/** Runs `work` on the opened folder, and returns the messages of the upgrade. */
async function notesOf(folder, work, options) {
  const notes = [];
  const repo = await open(folder, { ...options, onNote: (note) => notes.push(note) });
  try {
    await work(repo);
  } finally {
    await repo.close();
  }
  return notes.filter(({ code }) => code === "FORMAT_UPGRADE").map(({ message }) => message);
}

function makeReadOnly(t, folder) {
  for (const name of readdirSync(folder)) chmodSync(join(folder, name), 0o444);
  chmodSync(folder, 0o555);
  t.after(() => chmodSync(folder, 0o755));
}

for (const layout of OLD_LAYOUTS) {
  test(`reading changes no byte, and a backup keeps the format: ${layout}`, async () => {
    const [folder, backup] = [oldCopy(layout), newFolder()];
    const read = async (repo) => {
      assert.equal((await repo.info()).format, 1);
      assert.deepEqual(await lastingContents(repo), EXPECTED.lasting);
      await collect(repo.conflicts("late"));
      await (await repo.begin("main")).rollback();
      await repo.backup(backup);
    };
    // With so small a write buffer, the log is due for a checkpoint.
    assertSteps(await notesOf(folder, read, { writeBufferBytes: 1024 }), []);
    assert.deepEqual(filesIn(folder), oldFiles(layout));
    assert.deepEqual({ LOCK: Buffer.alloc(0), ...filesIn(backup) }, oldFiles(layout));
  });

  test(`the first write upgrades a backup, and leaves its packs as they are: ${layout}`, async (t) => {
    const folder = oldCopy(layout);
    rmSync(join(folder, "LOCK"));
    const write = async (repo) => {
      await Promise.all([repo.branch("a"), repo.branch("b")]);
      for (const name of ["a", "b"]) await repo.deleteBranch(name);
      assert.equal((await repo.info()).format, 2);
    };
    assertSteps(await notesOf(folder, write), STEPS);
    assertSteps(await notesOf(folder, write), []);

    // Release 1 reads the manifest's header first, and refuses any version but 1 if the checksum is right.
    const { MANIFEST: manifest, "pack-000003": pack } = filesIn(folder);
    assert.deepEqual(
      [manifest.toString("latin1", 0, 8), formatOf(manifest), manifest.readUInt32LE(12)],
      ["COPPICEM", 2, crc32c(manifest.subarray(0, 12))],
    );
    assert.deepEqual(pack, oldFiles(layout)["pack-000003"]);
    assert.deepEqual(await lastingContents(await openFor(t, {}, folder)), EXPECTED.lasting);
  });
}

test("every kind of first write reports the upgrade", async () => {
  const writes = [
    (repo) => repo.transaction("main", (tx) => tx.insert("twins", manyTwins)),
    (repo) => repo.merge("late", { prefer: "theirs" }),
    (repo) => repo.erase("twins", { id: 9 }),
    (repo) => repo.gc(),
  ];
  for (const write of writes) assertSteps(await notesOf(oldCopy("hybrid"), write, { writeBufferBytes: 8192 }));
});

test("a transaction that wrote to a pack has upgraded the repository, even if it is rolled back", async (t) => {
  const folder = oldCopy("hybrid");
  const abandon = async (repo) => {
    const tx = await repo.begin("main");
    await tx.insert("twins", manyTwins);
    await tx.rollback();
  };
  assertSteps(await notesOf(folder, abandon, { writeBufferBytes: 256 }), STEPS.slice(-1));
  const repo = await openFor(t, {}, folder);
  await repo.tag("after");
  assert.deepEqual([(await repo.info()).format, await repo.branches()], [2, EXPECTED.lasting.branches]);
});

test("after an upgrade, a missing log file is an error, and never the state before the upgrade", async () => {
  for (const name of ["log-000007", "log-000008"]) {
    const folder = oldCopy("hybrid");
    await notesOf(folder, (repo) => repo.tag("new"));
    rmSync(join(folder, name));
    await fails(open(folder), "CORRUPT", new RegExp(`${name} is missing`));
  }
});

test("the command line reports the upgrade on standard error", async () => {
  const cli = new Cli("--repo", oldCopy("hybrid"));
  assert.equal((await cli.ok("log")).stderr, "");
  const { stderr } = await cli.ok("tag new");
  assertSteps(
    [...stderr.matchAll(/^note: (.*)$/gm)].map((match) => match[1]),
    STEPS,
  );
  assert.equal((await cli.json("info"))[0].format, 2);
});

test("a server logs the upgrade, and does not start it by itself", async (t) => {
  const [repo, lines] = [await openFor(t, {}, oldCopy("hybrid")), []];
  const keep = (fields, message) => /format/.test(message) && lines.push([message, fields]);
  const logger = { debug: keep, info: keep, warn: keep, error: keep };
  const server = await serve(repo, { listen: "127.0.0.1:0", logger, gcIntervalMs: 1, retainDays: 0 });
  const client = await connect(server.address);
  try {
    await collect(client.log());
    assert.equal((await client.info()).format, 1);
    await client.tag("new");
  } finally {
    await client.close();
    await server.stop();
  }
  assert.deepEqual(lines, [
    ["the first write will upgrade the repository's format", { format: 1 }],
    ["upgraded the repository's format", { from: 1, to: 2 }],
  ]);
});

test("cloning a folder of format 1 leaves it unchanged, and pushing to it upgrades it", async (t) => {
  const [remote, notes] = [oldCopy("hybrid"), []];
  const repo = await clone(remote, newFolder());
  t.after(() => repo.close());
  assert.equal((await repo.resolve()).id, EXPECTED.lasting.branches.find(({ name }) => name === "main").commit);
  assert.deepEqual(filesIn(remote), oldFiles("hybrid"));
  await repo.transaction("main", (tx) => tx.insert("twins", [{ id: 77 }]));
  await push(repo, { onNote: ({ message }) => notes.push(message) });
  assertSteps(notes);
});

test("a read-only copy opens in either format, for several readers, and refuses writes", async (t) => {
  const upgraded = oldCopy("hybrid");
  await notesOf(upgraded, (repo) => repo.tag("new"));
  const withoutLock = oldCopy("version-first");
  rmSync(join(withoutLock, "LOCK"));
  for (const folder of [oldCopy("tuple-first"), withoutLock, upgraded]) {
    makeReadOnly(t, folder);
    const before = filesIn(folder);
    const readers = [await open(folder, { writeBufferBytes: 256 }), await open(folder)];
    try {
      for (const repo of readers) assert.deepEqual(await repo.branches(), EXPECTED.lasting.branches);
      const [repo] = readers;
      if (folder === upgraded) await assertSound(repo);
      for (const write of [
        () => repo.tag("refused"),
        () => repo.transaction("main", (tx) => tx.insert("twins", manyTwins)),
        () => repo.gc(),
      ])
        await fails(write(), "IO_ERROR", /is read-only .* open a copy in a writable folder/);
      assert.deepEqual(await repo.get("twins", { id: 9 }), { id: 9 });
    } finally {
      for (const repo of readers) await repo.close();
    }
    assert.deepEqual(filesIn(folder), before);
  }
});
