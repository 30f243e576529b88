import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Worker } from "node:worker_threads";
import { addon } from "../../dist/engine/addon.js";
import { ERROR_CODES } from "../../dist/errors.js";
import { CoppiceError, open } from "../../dist/index.js";
import { jsonFrom, PACKAGE_URL } from "../support/programs.js";
import { collect, define, load, newFolder, openFor, rowsOf, times } from "../support/repositories.js";

test("every native error code is in the catalogue, and every code is in the manual", () => {
  const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
  const native = [...read("native/base/error.h").matchAll(/= "([A-Z_]+)";/g)].map((match) => match[1]);
  assert.ok(native.length > 10);
  assert.deepEqual(
    native.filter((code) => !(code in ERROR_CODES)),
    [],
  );
  assert.deepEqual(
    Object.keys(ERROR_CODES).filter((code) => !read("docs/reference/library.md").includes(`\`${code}\``)),
    [],
  );
});

test("the addon answers wrong arguments and dead handles with errors", async () => {
  const store = await addon.openStore(newFolder(), "hybrid", 0, 1024, 0, 1);
  const [dead] = await addon.checkout(store, new Uint8Array(8));
  addon.release(dead);
  const junk = [undefined, null, -1, "", {}, [[]], new Uint8Array(3), dead];
  const harmless = ["release", "setErrorFactory", "openStore", "workOnScan", "adjustExternalMemory"];
  for (const name of Object.keys(addon).filter((key) => typeof addon[key] === "function" && !harmless.includes(key))) {
    for (const value of junk) {
      await assert.rejects(async () => addon[name](value, value, value, value, value), CoppiceError, name);
    }
  }
  assert.throws(() => addon.adjustExternalMemory({}), CoppiceError);
  await assert.rejects(async () => addon.get(store, new Uint8Array(0)), /wrong type/);
  await assert.rejects(async () => addon.checkout(store, Uint8Array.of(99, 0, 0, 0, 0, 0, 0, 0)), { code: "CORRUPT" });
  await addon.closeStore(store);
  await assert.rejects(addon.writeCatalog(store, [["k", Uint8Array.of(1)]], "", ""), { code: "CLOSED" });
});

test("a worker thread that is ended in mid-commit takes nothing else down", async (t) => {
  const source = `
    const { parentPort, workerData } = require("node:worker_threads");
    import(workerData.url).then(async ({ open }) => {
      const repo = await open(workerData.folder);
      for (let n = 0; ; n++) {
        const pending = repo.branch("b" + n);
        if (n === 20) parentPort.postMessage("busy");
        await pending;
      }
    });`;
  for (let trial = 0; trial < 3; trial++) {
    const worker = new Worker(source, { eval: true, workerData: { url: PACKAGE_URL, folder: newFolder() } });
    await once(worker, "message");
    await worker.terminate();
  }
  assert.equal((await (await openFor(t)).branches()).length, 1);
});

test("a program that scans on workers and never closes still ends by itself", async () => {
  const program = `
    import { open } from ${JSON.stringify(PACKAGE_URL)};
    const repo = await open(${JSON.stringify(join(newFolder(), "repo"))});
    await repo.transaction("main", async (tx) => {
      await tx.createTable("t", { columns: [{ name: "id", type: "int32" }], key: ["id"] });
      await tx.insert("t", Array.from({ length: 200000 }, (_, id) => ({ id })));
    });
    console.log(Number((await repo.aggregate("t", { select: { n: "max(id)" } })).n));`;
  assert.equal(await jsonFrom(process.execPath, ["--input-type=module", "-e", program]), 199_999);
});

test("any of a long run of commits reads right after reopening", async (t) => {
  const folder = newFolder();
  const repo = await open(folder, { writeBufferBytes: 256 << 10 });
  await load(repo, "t", define({ id: "int32", n: "int32" }), []);
  // Long enough to pass several bitmap snapshots and checkpoints.
  const COMMITS = 900;
  for (let n = 0; n < COMMITS; n++) await repo.transaction("main", (tx) => tx.upsert("t", [{ id: n % 10, n }]));
  await repo.close();
  const reopened = await openFor(t, {}, folder);
  const log = await collect(reopened.log());
  for (let back = 0; back < COMMITS - 10; back += 7) {
    const newest = COMMITS - 1 - back;
    const expected = times(10, (id) => ({ id, n: newest - ((newest - id) % 10) }));
    assert.deepEqual(await rowsOf(reopened, "t", { at: log[back].id }), expected);
  }
});
