import assert from "node:assert/strict";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { crc32c } from "../support/checksum.js";
import { jsonFrom, PACKAGE_URL } from "../support/programs.js";
import { collect, define, fails, load, newFolder, openFor, rowsOf, times } from "../support/repositories.js";

const T = define({ id: "int32", x: "text" });
const commitRow = (repo, id) => repo.transaction("main", (tx) => tx.insert("t", [{ id, x: `row ${id}` }]));
const logName = (folder) => readdirSync(folder).find((name) => name.startsWith("log-"));

function copyOf(folder, name, change) {
  const copy = newFolder();
  cpSync(folder, copy, { recursive: true });
  if (name) writeFileSync(join(copy, name), change(readFileSync(join(copy, name))));
  return copy;
}

async function readEverything(folder) {
  const repo = await open(folder, { create: false });
  try {
    return [
      await collect(repo.log()),
      await rowsOf(repo, "t"),
      await collect(repo.rows("t", { where: "id >= 0" })),
      await rowsOf(repo, "t", { at: "main~1" }),
    ];
  } finally {
    await repo.close();
  }
}

/** A closed repository with a checkpoint, a pack, and commits that are only in the log. */
async function makeRepository(layout) {
  const folder = newFolder();
  let repo = await open(folder, { layout, writeBufferBytes: 1024 });
  await load(
    repo,
    "t",
    T,
    times(200, (id) => ({ id, x: `row ${id}` })),
  );
  await repo.close();
  repo = await open(folder);
  for (const id of [200, 201]) await commitRow(repo, id);
  await repo.close();
  return folder;
}

test("a last log record that is cut short or garbled opens at the commit before it", async (t) => {
  const folder = newFolder();
  const repo = await openFor(t, {}, folder);
  await load(repo, "t", T, []);
  const { id } = await commitRow(repo, 1);
  const before = readFileSync(join(folder, logName(folder)));
  await commitRow(repo, 2);
  // A copy of an open repository is what a crash leaves.
  const crashed = copyOf(folder);
  const after = readFileSync(join(crashed, logName(folder)));
  const [start, end] = [after.findIndex((byte, i) => byte !== before[i]), after.findLastIndex((byte) => byte !== 0)];
  const tears = [start + 1, start + 15, start + 16, (start + end) >> 1, end].flatMap((at) => [
    (bytes) => bytes.subarray(0, at),
    (bytes) => bytes.fill(0, start, at),
    (bytes) => bytes.fill(0xa5, at, end + 1),
  ]);
  for (const tear of tears) {
    const torn = copyOf(crashed, logName(folder), tear);
    const recovered = await open(torn);
    assert.equal((await recovered.resolve()).id, id);
    await commitRow(recovered, 3);
    await recovered.close();
    assert.deepEqual(
      (await readEverything(torn))[1].map((row) => row.id),
      [1, 3],
    );
  }
});

async function survivesFlips(layout) {
  const folder = await makeRepository(layout);
  const expected = await readEverything(folder);
  const names = readdirSync(folder).filter((name) => name !== "LOCK");
  assert.equal(names.length, 3);
  for (const name of names) {
    const path = join(folder, name);
    const original = readFileSync(path);
    let refusals = 0;
    for (let at = 0; at < original.length; at += at < 48 ? 1 : 23) {
      writeFileSync(path, Buffer.from(original).fill(original[at] ^ 0x10, at, at + 1));
      const outcome = await readEverything(folder).catch((error) => error);
      if (outcome instanceof Error) {
        assert.deepEqual([outcome.code, outcome.message.includes(path)], ["CORRUPT", true], outcome.message);
        refusals++;
      } else {
        assert.deepEqual(outcome, expected, `byte ${at} of ${name}`);
      }
    }
    writeFileSync(path, original);
    assert.ok(refusals > 30, name);
  }
}

for (const layout of ["hybrid", "tuple-first", "version-first"]) {
  test(`a flipped byte in any file gives the right answer or an error that names the file: ${layout}`, () =>
    survivesFlips(layout));
}

test("a log that loses its end after it was closed is an error, and never a silent rollback", async () => {
  const folder = await makeRepository();
  const name = logName(folder);
  const losses = [
    (bytes) => bytes.subarray(0, -1),
    (bytes) => bytes.subarray(0, 40),
    (bytes) => bytes.fill(0, bytes.length - 512),
  ];
  for (const lose of losses)
    await fails(open(copyOf(folder, name, lose)), "CORRUPT", new RegExp(`${name} is damaged or cut short`));
});

test("a checkpoint that keeps failing is reported, wastes no disk, and loses nothing", async () => {
  const folder = newFolder();
  const repo = await open(folder, { writeBufferBytes: 64 << 10 });
  await load(repo, "t", T, []);
  const obstacle = join(folder, "MANIFEST.coppice-tmp");
  mkdirSync(obstacle);
  // A checkpoint that finds no manifest to edit writes a new one.
  const [manifest, moved] = [join(folder, "MANIFEST"), join(newFolder(), "MANIFEST")];
  renameSync(manifest, moved);
  const outcomes = [];
  for (let id = 0; id < 100; id++) {
    outcomes.push(
      await repo.transaction("main", (tx) => tx.insert("t", [{ id, x: "x".repeat(8000) }])).catch((error) => error),
    );
  }
  await repo.close();
  assert.match(outcomes.at(-1).message, /cannot open .*MANIFEST/);
  rmSync(obstacle, { recursive: true });
  renameSync(moved, manifest);
  assert.ok(readdirSync(folder).reduce((total, name) => total + statSync(join(folder, name)).size, 0) < 1 << 20);
  assert.equal((await readEverything(folder))[1].length, outcomes.filter(({ changed }) => changed).length);
});

test("a missing or emptied file is an error, and never a new repository", async () => {
  const folder = await makeRepository();
  for (const name of readdirSync(folder).filter((other) => other !== "LOCK")) {
    const emptied = copyOf(folder, name, () => "");
    await fails(open(emptied), "CORRUPT", new RegExp(name));
    rmSync(join(emptied, name));
    await fails(open(emptied), "CORRUPT", new RegExp(`${name} is missing`));
  }
});

test("checksums are CRC-32C, whatever their length, with and without the processor's help", async () => {
  assert.equal(crc32c(Buffer.from("123456789")), 0xe3069283);
  const folder = newFolder();
  const repo = await open(folder);
  await load(
    repo,
    "t",
    T,
    times(3, (id) => ({ id, x: `${id}`.repeat(30_001) })),
  );
  await repo.close();
  const log = readFileSync(join(folder, logName(folder)));
  let frames = 0;
  for (let at = 40; at < log.length; at += 16 + log.readUInt32LE(at + 4), frames++) {
    assert.equal(log.readUInt32LE(at + 8), crc32c(log.subarray(at + 16, at + 16 + log.readUInt32LE(at + 4))));
  }
  assert.equal(frames, 2);
  const count = `const repo = await (await import("${PACKAGE_URL}")).open(process.argv[1]);
    console.log((await repo.get("t", { id: 2 })).x.length);`;
  assert.equal(
    await jsonFrom(process.execPath, ["--input-type=module", "-e", count, folder], { COPPICE_KERNELS: "portable" }),
    30_001,
  );
});

test("a newer format is refused", async () => {
  const newer = copyOf(await makeRepository(), "MANIFEST", (bytes) => {
    bytes.writeUInt32LE(3, 8);
    bytes.writeUInt32LE(crc32c(bytes.subarray(0, 12)), 12);
    return bytes;
  });
  await fails(open(newer), "UNSUPPORTED_FORMAT", /version 3.*upgrade/);
});

test("opening names what is wrong with the folder or the options", async (t) => {
  const folder = join(newFolder(), "nested", "repo");
  await fails(open(folder, { create: false }), "UNKNOWN_REPOSITORY", /nested/);
  await fails(open(folder, { layout: "sideways" }), "INVALID_ARGUMENT", /"sideways"/);
  await fails(open(folder, { bufferPool: 1 }), "INVALID_ARGUMENT", /"bufferPool"/);
  assert.equal(existsSync(folder), false);
  for (const path of ["", "a\0b", undefined]) await fails(open(path), "INVALID_ARGUMENT");
  await openFor(t, {}, folder);
  await fails(open(folder), "REPOSITORY_LOCKED");
  const [foreign, other] = [newFolder(), newFolder()];
  writeFileSync(join(foreign, "log-20260131"), "someone else's");
  await fails(open(foreign), "INVALID_ARGUMENT", /choose another folder/);
  assert.deepEqual(readdirSync(foreign), ["log-20260131"]);
  await (await open(other, { layout: "version-first" })).close();
  await fails(open(other, { layout: "hybrid" }), "INVALID_ARGUMENT", /is version-first, not hybrid/);
  await fails(open(other, { bitmaps: "tuple-oriented" }), "INVALID_ARGUMENT", /need the tuple-first layout/);
  await fails(open(join(folder, "MANIFEST")), "IO_ERROR", /Not a directory/);
});
