import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, test } from "node:test";
import { CoppiceError, connect, open } from "../../dist/index.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";

const scratch = mkdtempSync(join(tmpdir(), "coppice-test-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

/** A new folder, removed when the process ends. */
export const newFolder = () => mkdtempSync(join(scratch, "repo-"));

/** Each opens `folder`, and gives the repository and a `close` that ends all it started. */
export const WAYS = {
  async embedded(folder, options) {
    const repo = await open(folder, options);
    return { repo, close: () => repo.close() };
  },
  async grpc(folder, options) {
    const { startServer } = await import("../../dist/server/server.js");
    const served = await open(folder, options);
    const server = await startServer(served, { listen: "127.0.0.1:0", drainMs: 2000 });
    const repo = await connect(server.address);
    const close = async () => {
      await repo.close();
      await server.stop();
      await served.close();
    };
    return { repo, close };
  },
};

/** The options of `open` for each layout, and each orientation of tuple-first's bitmaps. */
export const LAYOUTS = {
  hybrid: { layout: "hybrid" },
  "tuple-first": { layout: "tuple-first" },
  "tuple-first, tuple-oriented": { layout: "tuple-first", bitmaps: "tuple-oriented" },
  "version-first": { layout: "version-first" },
};

/**
 * The variants of the test `name` to run, which are normally all. `npm test` and `npm run test:seeded` share the variants
 * of the slowest files: with COPPICE_TEST_VARIANTS=one, the name picks one, and with "others" all the rest are run.
 * With "embedded", gRPC is left out. The sanitizers use that, since a server makes the same native calls again.
 */
export function variantsToRun(name, variants) {
  const share = process.env.COPPICE_TEST_VARIANTS;
  if (!share) return variants;
  if (share === "embedded") return variants.filter((variant) => ![variant].flat().includes("grpc"));
  const picked = Buffer.from(name).reduce((sum, byte) => sum + byte, 0) % variants.length;
  return variants.filter((_, i) => (i === picked) === (share === "one"));
}

/** A test that runs on a new repository: embedded on every layout, and over gRPC. */
export function everyWay(name, body, options) {
  const settings = [...Object.keys(LAYOUTS).map((layout) => ["embedded", layout]), ["grpc", "hybrid"]];
  describe(name, () => {
    for (const [way, layout] of variantsToRun(name, settings)) {
      test(`${way}, ${layout}`, async () => {
        const { repo, close } = await WAYS[way](newFolder(), { ...LAYOUTS[layout], ...options });
        try {
          await body(repo);
        } finally {
          await close();
        }
      });
    }
  });
}

/** Opens a repository for one test. */
export async function openFor(t, options, folder = newFolder()) {
  const repo = await open(folder, options);
  t.after(() => repo.close());
  return repo;
}

export const statistics = (repo) => EmbeddedRepository.statisticsOf(repo);

/** From the disk, by a second run of `work`. The first loads the index. Give a pool that holds a lookup, and not a scan. */
export async function bytesReadBy(folder, bufferPoolBytes, work) {
  const repo = await open(folder, { bufferPoolBytes });
  try {
    await work(repo);
    const before = statistics(repo).bytesRead;
    await work(repo);
    return statistics(repo).bytesRead - before;
  } finally {
    await repo.close();
  }
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** All rows, in key order. */
export const rowsOf = (reader, table, options) => collect(reader.rows(table, { range: {}, ...options }));

/** `attempt` is a promise or a stream. Returns the error. */
export async function fails(attempt, code, message = /./) {
  const error = await (attempt[Symbol.asyncIterator] ? collect(attempt) : attempt).then(
    () => assert.fail(`expected ${code}, but the call succeeded`),
    (thrown) => thrown,
  );
  assert.ok(error instanceof CoppiceError, `expected a CoppiceError, not ${error?.stack}`);
  assert.equal(error.code, code, error.message);
  assert.match(error.message, message);
  return error;
}

/** `define({ id: "int32", x: "text" })`. The key is the first column unless it is given. */
export function define(types, key = [Object.keys(types)[0]]) {
  return { columns: Object.entries(types).map(([name, type]) => ({ name, type })), key };
}

/** Commits a new table with rows. */
export function load(repo, table, definition, rows, branch = "main") {
  return repo.transaction(branch, async (tx) => {
    await tx.createTable(table, definition);
    await tx.insert(table, rows);
  });
}

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Numbers in [0, 1) that depend only on the seed. */
export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
  };
}

const DIGITS = Buffer.from("0123456789abcdefghijklmnopqrstuvwxyz");

/** Random letters and digits, which do not compress much. */
export function randomText(random, length) {
  const bytes = Buffer.allocUnsafe(length);
  for (let i = 0; i < length; i++) bytes[i] = DIGITS[Math.floor(random() * DIGITS.length)];
  return bytes.toString("latin1");
}

/** For the seeded tests of files and SQL. */
export const SEED = Number(process.env.COPPICE_SEED ?? 1);
export const EFFORT = Number(process.env.COPPICE_EFFORT ?? 1);
