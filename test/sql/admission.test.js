// A query that waits, for its reader or for a query slot, holds up nothing else.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { setImmediate, setTimeout } from "node:timers/promises";
import { importInChildProcess } from "../../dist/files/import/process/import-process.js";
import { Admission } from "../../dist/repository/admission/admission.js";
import { holdResult } from "../../dist/repository/admission/held-result.js";
import { SpoolSpace } from "../../dist/repository/admission/spool.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { sharedController } from "../../dist/util/waiting.js";
import { collect, define, fails, load, newFolder, rowsOf, seededRandom, times, WAYS } from "../support/repositories.js";

const ENDLESS = "SELECT count(*) FROM range(1000000000000) a WHERE a.range % 7 = 9";
const CALL = { signal: undefined, closing: sharedController().signal };

/** Reads one item, and returns a function that gives all of them. */
async function begun(iterable) {
  const items = iterable[Symbol.asyncIterator]();
  const { value } = await items.next();
  return async () => [value, ...(await collect({ [Symbol.asyncIterator]: () => items }))];
}

/** Runs made-up queries, and counts those that have begun and not ended, as their processes would be counted. */
function simulated(limits, space) {
  const admission = new Admission(limits, space);
  const slots = new Set();
  const state = { admission, mostAlive: 0 };
  async function* produce(slot, count, padding) {
    slots.add(slot);
    state.mostAlive = Math.max(state.mostAlive, [...slots].filter(({ signal }) => !signal.aborted).length);
    try {
      for (let i = 0; i < count; i++) yield await setImmediate({ i, padding });
    } finally {
      slots.delete(slot);
    }
  }
  state.query = async (count, bytes = 0) => {
    const slot = await admission.admit("the query", CALL);
    return holdResult(slot, produce(slot, count, "x".repeat(bytes)));
  };
  return state;
}
const numbersOf = (items) => items.map(({ i }) => i);

describe("admission", () => {
  it("keeps processes bounded, and every result whole, whatever the readers do", async () => {
    const state = simulated({ queryConcurrency: 3 });
    const random = seededRandom(1);
    const counts = times(18, () => 1 + Math.floor(random() * 60));
    const rests = await Promise.all(counts.map(async (count) => begun(await state.query(count, 40_000))));
    assert.ok(state.admission.spoolSpace.usedBytes > 0);
    const nested = counts.slice(0, 9).map(async (count) => {
      const seen = [];
      for await (const { i } of await state.query(count, 100_000))
        seen.push(random() < 0.1 ? (await collect(await state.query(i + 1))).at(-1).i : i);
      return seen;
    });
    const results = await Promise.all([...rests.map(async (rest) => numbersOf(await rest())), ...nested]);
    assert.deepEqual(
      results,
      [...counts, ...counts.slice(0, 9)].map((count) => times(count, (i) => i)),
    );
    assert.deepEqual([state.mostAlive, state.admission.spoolSpace.usedBytes], [6, 0]);
  });

  it("stops an unread result that is too large to set aside, but only if its slot is needed", async () => {
    const space = new SpoolSpace(1 << 20);
    const { query } = simulated({ queryConcurrency: 1 }, space);
    const [first, second] = [
      await query(Number.POSITIVE_INFINITY, 100_000),
      await query(Number.POSITIVE_INFINITY, 100_000),
    ];
    assert.equal(space.usedBytes, 0);
    assert.deepEqual(numbersOf(await collect(await query(2))), [0, 1]);
    await fails(first, "LIMIT_EXCEEDED", /the query was stopped, because its result was left unread/);
    for (let i = 0; i < 30; i++) assert.equal((await second.next()).value.i, i);
    await second.return();
    assert.equal(space.usedBytes, 0);
  });

  it("stops one abandoned result, rather than fill a file for each", async () => {
    const space = new SpoolSpace(1 << 20);
    const { query } = simulated({ queryConcurrency: 1 }, space);
    const [first, second] = [await query(Number.POSITIVE_INFINITY, 100_000), await query(20, 100_000)];
    // A result counts as abandoned after a second.
    await setTimeout(1000);
    await collect(await query(1));
    assert.equal(space.usedBytes, 0);
    await fails(first, "LIMIT_EXCEEDED");
    assert.equal((await collect(second)).length, 20);
  });

  it("fails only the result that cannot be written to the temporary folder", async (t) => {
    const { TMPDIR } = process.env;
    process.env.TMPDIR = join(newFolder(), "missing");
    t.after(() => (TMPDIR === undefined ? delete process.env.TMPDIR : Object.assign(process.env, { TMPDIR })));
    const { query, admission } = simulated({ queryConcurrency: 1 });
    const [first, second] = [await query(9, 200_000), await query(9, 200_000)];
    assert.equal((await collect(await query(2))).length, 2);
    assert.equal(admission.spoolSpace.usedBytes, 0);
    await fails(first, "IO_ERROR", /cannot write an unread result to the temporary folder/);
    assert.equal((await collect(second)).length, 9);
  });

  it("gives a failure after the items that came before it, and a time-out at once", async () => {
    const admission = new Admission({ queryConcurrency: 1, queryTimeoutMs: 50 });
    async function* failing() {
      yield 1;
      throw new Error("late");
    }
    const result = holdResult(await admission.admit("the query", CALL), failing());
    assert.equal((await result.next()).value, 1);
    await assert.rejects(result.next(), /late/);
    const slot = await admission.admit("the query", CALL);
    const unread = holdResult(slot, failing());
    await new Promise((resolve) => slot.signal.addEventListener("abort", resolve));
    await fails(unread, "LIMIT_EXCEEDED", /longer than its limit/);
  });

  it("lets the holder of a branch run, though writers that wait for that branch took every slot", async () => {
    const admission = new Admission({ queryConcurrency: 1 });
    const busy = await admission.admit("the query", CALL);
    let free;
    const freed = new Promise((resolve) => (free = resolve));
    const writers = times(4, async () => {
      let tries = 0;
      const { slot } = await admission.admitWriter(
        "the write",
        CALL,
        async () => tries++ > 0 && freed,
        () => {},
      );
      slot.leave();
      return tries > 1;
    });
    await setImmediate();
    busy.leave();
    (await admission.admit("the holder's query", CALL)).leave();
    free();
    assert.deepEqual(await Promise.all(writers), [true, true, true, true]);
  });
});

/** What a server does with a client's file. */
function importAsServer(repo) {
  const path = join(newFolder(), "u.csv");
  writeFileSync(path, "k\n1\n");
  const job = { table: "u", path, name: "u.csv", options: { key: ["k"] } };
  return importInChildProcess(repo, job, {
    ...EmbeddedRepository.featureHostOf(repo),
    signal: new AbortController().signal,
  });
}

for (const [way, start] of Object.entries(WAYS)) {
  describe(way, () => {
    /** A deadlock shows as the time limit's error. */
    async function opened(t, queryConcurrency) {
      const { repo, close } = await start(newFolder(), { queryConcurrency, queryTimeoutMs: 120_000 });
      t.after(close);
      await load(repo, "t", define({ k: "int32", v: "int32" }), [{ k: 1, v: 0 }]);
      return repo;
    }

    it("unread SQL results hold up no statement, and can be read afterwards", async (t) => {
      const repo = await opened(t, 1);
      const rests = [];
      for (let i = 0; i < 3; i++)
        rests.push(await begun(repo.sql("SELECT i, repeat('x', 1000) FROM range(30000) r(i)")));
      assert.equal((await repo.execute("UPDATE t SET v = 1")).modified, 1);
      for (const rest of rests) {
        const numbers = (await rest()).flatMap((batch) => [...batch.getChild("i")]);
        assert.deepEqual([numbers.length, numbers.every((number, i) => number === BigInt(i))], [30_000, true]);
      }
    });

    it("unread SPARQL results hold up no statement", async (t) => {
      const repo = await opened(t, 1);
      // Wide solutions, so that the result is more than any buffer on its way takes.
      const numbers = times(30, (i) => i).join(" ");
      const sparql = `SELECT * { VALUES ?a { ${numbers} } VALUES ?b { ${numbers} } VALUES ?c { "${"x".repeat(20_000)}" } }`;
      await repo.rdf.update("INSERT DATA { <urn:a> <urn:p> 1 }", { graph: "g" });
      const rests = [];
      for (let i = 0; i < 2; i++) rests.push(await begun((await repo.rdf.query(sparql, { graph: "g" })).solutions));
      assert.equal((await repo.execute("UPDATE t SET v = 1")).modified, 1);
      for (const rest of rests)
        assert.equal(new Set((await rest()).map(({ a, b }) => JSON.stringify([a, b]))).size, 30 * 30);
    });

    it("transactions run statements inside loops over their own results", async (t) => {
      const repo = await opened(t, 1);
      const branches = times(3, (i) => `b${i}`);
      for (const branch of branches) await repo.branch(branch);
      async function work(tx) {
        for await (const { i } of tx.sqlRows("SELECT i::INT AS i FROM range(20000) r(i)"))
          if (i % 10_000 === 0) await tx.execute("UPDATE t SET v = v + 1 + ?", { params: [i] });
      }
      await Promise.all(branches.map((branch) => repo.transaction(branch, work)));
      for (const at of branches) assert.deepEqual(await rowsOf(repo, "t", { at }), [{ k: 1, v: 10_002 }]);
    });

    it("a query runs inside a loop over the conflicts between statements", async (t) => {
      const repo = await opened(t, 1);
      await repo.execute("INSERT INTO t VALUES (2, 0), (3, 0)");
      await repo.branch("side");
      await repo.execute("UPDATE t SET v = v + 1");
      await repo.execute("UPDATE t SET v = 5", { branch: "side" });
      const expected = await collect(repo.conflicts("side", { statements: true }));
      const other = await begun(repo.conflicts("side", { statements: true }));
      const seen = [];
      for await (const { key } of repo.conflicts("side", { statements: true }))
        seen.push(...(await collect(repo.sqlRows("SELECT k FROM t WHERE k = ?", { params: [key.k] }))));
      assert.deepEqual([seen, await other()], [[{ k: 1 }, { k: 2 }, { k: 3 }], expected]);
    });

    it("writes that wait for a query slot leave their branch free", async (t) => {
      const repo = await opened(t, 1);
      await repo.branch("side");
      await repo.execute("INSERT INTO t VALUES (2, 0)", { branch: "side" });
      const stopping = new AbortController();
      const endless = fails(repo.sql(ENDLESS, { signal: stopping.signal }), "CANCELLED");
      // Until the endless query has the only query slot, these get through.
      while (await collect(repo.sql("SELECT 1", { signal: AbortSignal.timeout(300) })).catch(() => false));
      const writes = [
        repo.execute("UPDATE t SET v = v + 1 WHERE k = 1"),
        repo.merge("side", { statements: true }),
        repo.rdf.update("INSERT DATA { <urn:a> <urn:p> 1 }", { graph: "g" }),
        ...(way === "embedded" ? [importAsServer(repo)] : []),
      ];
      for (let v = 1; v <= 5; v++) {
        await setTimeout(50);
        await repo.transaction("main", (tx) => tx.update("t", [{ k: 1, v }]));
      }
      stopping.abort();
      await Promise.all([endless, ...writes]);
      assert.deepEqual(await rowsOf(repo, "t"), [
        { k: 1, v: 6 },
        { k: 2, v: 0 },
      ]);
    });
  });
}
