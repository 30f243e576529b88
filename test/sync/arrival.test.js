// What a repository checks of the commits that arrive.
import assert from "node:assert/strict";
import { test } from "node:test";
import { CoppiceError, fetch, pull, push } from "../../dist/index.js";
import { codec, sha256 } from "../../dist/repository/commits/codec.js";
import { encodeContent } from "../../dist/repository/commits/stored-commit.js";
import { encodeSchema } from "../../dist/repository/commits/stored-schema.js";
import { startServer } from "../../dist/server/server.js";
import { encodePiece } from "../../dist/sync/transfer/pieces.js";
import { assertSameHistory, bytesOf, cloneFor, headOf, PLOTS, plots, write } from "../support/remotes.js";
import {
  collect,
  define,
  EFFORT,
  everyWay,
  fails,
  LAYOUTS,
  load,
  openFor,
  rowsOf,
  SEED,
  seededRandom,
  times,
} from "../support/repositories.js";

const streamOf = async (repo, range = {}) => Buffer.concat(await collect(bytesOf(repo.sendCommits(range))));
const moveMain = (commit) => ({ updates: [{ kind: "branch", name: "main", commit }] });

async function* inChunks(bytes, size = bytes.length) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function served(t, repo) {
  const server = await startServer(repo, { listen: "127.0.0.1:0", drainMs: 0 });
  t.after(() => server.stop());
  return server.address;
}

async function variedHistory(repo) {
  const types = {
    k: "text",
    n: "int32",
    b: "bool",
    i: "int64",
    f: "float64",
    d: "decimal(30,4)",
    x: "bytes",
    day: "date",
    at: "timestamp",
  };
  const row = {
    b: true,
    i: 2n ** 63n - 1n,
    f: -0,
    d: "-12345678901234567890.1234",
    x: Uint8Array.of(0, 255),
    day: "0001-01-01",
    at: "9999-12-31T23:59:59.999999Z",
  };
  await load(repo, "t", define(types, ["k", "n"]), [
    { k: "", n: -1, ...row },
    { k: "é\0", n: 0, f: Number.NaN },
    { k: "z", n: 1, i: 7 },
  ]);
  await repo.branch("side");
  await repo.execute("UPDATE t SET f = ? WHERE n = 0; CREATE TABLE u (id INT PRIMARY KEY); INSERT INTO u VALUES (1)", {
    branch: "side",
    params: [1.5],
  });
  await repo.execute("DELETE FROM t WHERE n < 0; ALTER TABLE t ALTER i TYPE TEXT; ALTER TABLE t ADD z INT DEFAULT 3");
  await repo.merge("side");
  await repo.execute(
    "UPDATE t SET b = false; ALTER TABLE t ALTER b SET NOT NULL; ALTER TABLE t RENAME TO v; DROP TABLE u",
  );
  await repo.deleteBranch("side");
}

everyWay("every type and kind of change arrives, wherever the stream is cut into chunks", async (repo) => {
  await variedHistory(repo);
  const [bytes, head] = [await streamOf(repo), await headOf(repo)];
  for (const [i, options] of Object.values(LAYOUTS).entries()) {
    const copy = await openFor({ after() {} }, options);
    try {
      assert.deepEqual(await copy.receiveCommits(inChunks(bytes, 1 + 37 * i), moveMain(head)), { commits: 5 });
      assert.deepEqual(await copy.receiveCommits(inChunks(bytes), moveMain(head)), { commits: 0 });
      await assertSameHistory(copy, repo);
    } finally {
      await copy.close();
    }
  }
});

test("a damaged or cut stream moves no ref and leaves the repository sound, unless it still gives the same commits", async (t) => {
  const source = await openFor(t);
  await variedHistory(source);
  const [good, head] = [await streamOf(source), await headOf(source)];
  const copy = await openFor(t);
  const root = await headOf(copy);
  const random = seededRandom(SEED);
  const below = (limit) => Math.floor(random() * limit);
  let refusals = 0;
  for (let trial = 0; trial < 200 * EFFORT; trial++) {
    const bytes = Buffer.from(trial % 10 === 0 ? good.subarray(0, below(good.length)) : good);
    bytes[below(bytes.length)] ^= trial % 3 ? 1 << below(8) : 1 + below(255);
    const error = await copy.receiveCommits(inChunks(bytes), moveMain(head)).then(
      () => undefined,
      (thrown) => thrown,
    );
    assert.ok(
      !error || (error instanceof CoppiceError && error.code !== "INTERNAL"),
      `trial ${trial}: ${error?.stack}`,
    );
    if (error) refusals++;
    else assert.deepEqual(await rowsOf(copy, "v"), await rowsOf(source, "v"));
    assert.deepEqual([await headOf(copy), (await copy.verify()).problems], [error ? root : head, []], `trial ${trial}`);
    await copy.reset(root);
    await copy.gc({ retainDays: 0, ifDue: true });
  }
  assert.ok(refusals > 150 * EFFORT);
});

test("a changed value is refused, as not giving the commit's id", async (t) => {
  const [source, copy] = [await openFor(t), await openFor(t)];
  const { id } = await load(source, "plots", PLOTS, plots(3));
  const bytes = await streamOf(source);
  bytes.write("plot 7", bytes.indexOf("plot 1"));
  await fails(
    copy.receiveCommits(inChunks(bytes), moveMain(id)),
    "CORRUPT",
    new RegExp(`"plots" that arrived do not give commit ${id}`),
  );
  assert.deepEqual(await copy.heldCommits([id]), []);
});

test("a commit that could not have been made here is refused, though it gives its id", async (t) => {
  const repo = await openFor(t);
  await load(repo, "plots", PLOTS, [{ id: 1 }]);
  const [parent, table] = [await headOf(repo), await repo.table("plots")];
  const [key, name, area] = table.columns;
  const arrive = ({ tables = [table], format = 1, kept, ...fields }) => {
    const schema = encodeSchema(tables);
    const bytes = encodeContent(
      { parents: [parent], schema: sha256(schema), author: "a", dateMs: 1, message: "", ...fields },
      [],
      kept,
    );
    const pieces = [...encodePiece({ head: { ...bytes, format, schema } }), ...encodePiece({ end: true })];
    return repo.receiveCommits(inChunks(Buffer.concat(pieces)));
  };
  assert.deepEqual(await arrive({}), { commits: 1 });
  const badParameter = codec("Statement").encode({ sql: "x", parameters: [{ kind: "float64", value: "many" }] });
  const forged = [
    { parents: [] },
    { parents: [parent, parent] },
    { dateMs: 2 ** 53 - 1 },
    { author: "a".repeat(2000) },
    { kept: { statements: [badParameter], otherWrites: [] } },
    { tables: [table, table] },
    { tables: [{ ...table, name: "" }] },
    { tables: [{ ...table, key: [] }] },
    { tables: [{ ...table, key: ["name"], columns: [key, { ...name, nullable: false }, area] }] },
    { tables: [{ ...table, columns: [key, name, { ...area, id: name.id }] }] },
    { tables: [{ ...table, columns: [key, name, { ...area, id: "0".repeat(16) }] }] },
    { tables: [{ ...table, columns: [key, name, { ...area, nullable: false }] }] },
    { tables: [{ ...table, columns: [key, name, { ...area, type: "float32" }] }] },
  ];
  for (const fields of forged) await fails(arrive(fields), "CORRUPT", /arrived are damaged/);
  await fails(arrive({ parents: ["1".repeat(64)] }), "UNKNOWN_REVISION", /without its parent/);
  await fails(arrive({ format: 2 }), "UNSUPPORTED_FORMAT", /upgrade/);
  assert.deepEqual((await repo.verify()).problems, []);
});

test("a merge travels without the rows that its second parent has brought", async (t) => {
  const repo = await openFor(t);
  await load(repo, "plots", PLOTS, plots(10));
  await repo.branch("side");
  await write(
    repo,
    times(70_000, (i) => ({ id: 100 + i, name: `${i}`.repeat(10) })),
    "side",
  );
  await write(repo, plots(1, 10));
  const { id } = await repo.merge("side");
  const { length } = await streamOf(repo, { from: [id], except: (await repo.resolve()).parents });
  assert.ok(length < 70_000 * 5, `${length} bytes`);
  const copy = await cloneFor(t, await served(t, repo));
  assert.deepEqual(await copy.diffStat({ from: "side", to: "main" }), [
    { table: "plots", added: 1, removed: 0, modified: 0 },
  ]);
  assert.deepEqual((await copy.verify()).problems, []);
});

test("a history from which a row was erased is cloned without it, and on again, with the same ids", async (t) => {
  const repo = await openFor(t);
  await load(repo, "plots", PLOTS, plots(3));
  await repo.execute("UPDATE plots SET name = 'secret' WHERE id = 1");
  await repo.erase("plots", { id: 1 });
  const second = await cloneFor(t, await served(t, await cloneFor(t, await served(t, repo))));
  await assertSameHistory(second, repo);
  assert.equal((await second.verify()).erasedCommits, 2);
});

test("a clone that still has an erased row neither keeps it outdated, nor brings it back", async (t) => {
  const repo = await openFor(t);
  await load(repo, "plots", PLOTS, plots(3));
  const copy = await cloneFor(t, await served(t, repo));
  await write(repo, [{ id: 1, name: "newer" }]);
  await repo.erase("plots", { id: 1 });
  await fails(fetch(copy), "CORRUPT", /erase the same keys at both ends/);
  await copy.branch("side");
  await write(copy, [{ id: 1, name: "back again" }], "side");
  await fails(push(copy, { refs: ["side"] }), "CORRUPT", /erased at only one end/);
  await copy.erase("plots", { id: 1 });
  await pull(copy);
  await push(copy, { refs: ["side"] });
  await assertSameHistory(copy, repo);
});

test("closing a repository ends a transfer whose source has stalled", async (t) => {
  const [source, copy] = [await openFor(t), await openFor(t)];
  await load(source, "plots", PLOTS, plots(3));
  const bytes = await streamOf(source);
  async function* stalling() {
    yield bytes.subarray(0, -20);
    await copy.close();
  }
  await fails(copy.receiveCommits(stalling()), "CLOSED");
});
