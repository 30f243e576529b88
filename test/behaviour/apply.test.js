import assert from "node:assert/strict";
import { collect, define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const ACCOUNTS = define({ id: "int32", owner: "text", balance: "int64" });
const START = [
  { id: 1, owner: "ash", balance: 100n },
  { id: 2, owner: null, balance: 5n },
];
const counts = (added, modified, removed) => ({ added, modified, removed });

async function withAccounts(repo) {
  await load(repo, "entries", define({ id: "int32", note: "text" }), []);
  return (await load(repo, "accounts", ACCOUNTS, START)).id;
}

everyWay("apply makes one commit, and each operation sees those before it", async (repo) => {
  const head = await withAccounts(repo);
  const result = await repo.apply(
    [
      {
        table: "accounts",
        expect: [
          { id: 1, balance: 100 },
          { id: 2, owner: null },
        ],
      },
      { table: "accounts", expectMissing: [{ id: 3 }] },
      { table: "accounts", insert: [{ id: 3, balance: 0 }] },
      {
        table: "accounts",
        increment: [
          { id: 1, balance: -30 },
          { id: 3, balance: 30n },
        ],
      },
      { table: "accounts", expect: [{ id: 3, balance: 30 }] },
      { table: "accounts", update: [{ id: 3, owner: "elm" }] },
      { table: "accounts", delete: [{ id: 2 }] },
      { table: "entries", upsert: [{ id: 1, note: "a" }] },
      { table: "entries", patch: [{ id: 1 }, { id: 2, note: "b" }] },
      { table: "entries", replace: [{ id: 2, note: "b" }] },
    ],
    { message: "transfer", author: "forester" },
  );
  const none = counts(0, 0, 0);
  const expected = [
    none,
    none,
    counts(1, 0, 0),
    counts(0, 2, 0),
    none,
    counts(0, 1, 0),
    counts(0, 0, 1),
    counts(1, 0, 0),
    counts(1, 0, 0),
    counts(0, 0, 1),
  ];
  const { id, parents, message, author } = await repo.resolve();
  assert.deepEqual(result, { id, changed: true, counts: expected });
  assert.deepEqual([parents, message, author], [[head], "transfer", "forester"]);
  assert.deepEqual(await rowsOf(repo, "accounts"), [
    { id: 1, owner: "ash", balance: 70n },
    { id: 3, owner: "elm", balance: 30n },
  ]);
  assert.deepEqual(await rowsOf(repo, "entries"), [{ id: 2, note: "b" }]);
  assert.deepEqual(await repo.apply([]), { id, changed: false, counts: [] });
  assert.equal((await repo.apply([{ table: "accounts", increment: [{ id: 1, balance: 0 }] }])).changed, false);
});

everyWay("apply gives the commit that a transaction with the same writes gives", async (repo) => {
  await withAccounts(repo);
  await repo.branch("side");
  const options = { date: "2026-01-31T08:00:00Z" };
  const { id } = await repo.transaction("main", (tx) => tx.update("accounts", [{ id: 1, balance: 101 }]), options);
  const operations = [{ table: "accounts", increment: [{ id: 1, balance: 1 }] }];
  assert.equal((await repo.apply(operations, { ...options, branch: "side" })).id, id);
  assert.equal((await repo.resolve("side")).id, id);
});

everyWay("a failed operation names itself and its row, and nothing is written", async (repo) => {
  const head = await withAccounts(repo);
  const ok = { id: 1 };
  // biome-ignore format: a table of operation, code, message and row
  for (const [operation, code, message, row] of [
    [{ expect: [ok, { id: 1, balance: 99 }] }, "GUARD_FAILED", /\(id = 1\) of table "accounts" has 100 in "balance", not 99/, 1],
    [{ expect: [{ id: 2, owner: "" }] }, "GUARD_FAILED", /has null in "owner", not ""/, 0],
    [{ expect: [{ id: 9 }] }, "GUARD_FAILED", /does not exist/, 0],
    [{ expectMissing: [{ id: 9 }, ok] }, "GUARD_FAILED", /exists/, 1],
    [{ expect: [{ id: 1, balance: "much" }] }, "WRONG_TYPE", /"balance"/, 0],
    [{ expect: [{ id: 1, colour: 1 }] }, "UNKNOWN_COLUMN", /"colour"/, 0],
    [{ expect: [{ owner: "ash" }] }, "NULL_KEY", /part of the key/, 0],
    [{ increment: [ok, 7] }, "INVALID_ARGUMENT", /must be an object/, 1],
    [{ increment: [{ id: 9, balance: 1 }] }, "UNKNOWN_KEY", /insert it first/, 0],
    [{ increment: [{ id: 1, owner: "s" }] }, "WRONG_TYPE", /only a number/, 0],
    [{ increment: [{ id: 1, balance: 0.5 }] }, "WRONG_TYPE", /cannot hold 0.5/, 0],
    [{ increment: [{ id: 1, balance: null }] }, "WRONG_TYPE", /cannot hold null/, 0],
    [{ increment: [{ id: 1, balance: 2n ** 63n - 1n }] }, "OUT_OF_RANGE", /cannot hold 100 \+/, 0],
    [{ increment: [{ id: 1, balance: 1 }, { id: 1, balance: 1 }] }, "DUPLICATE_KEY", /twice/, 1],
    [{ insert: [{ id: 5 }, ok] }, "DUPLICATE_KEY", /already exists/, 1],
    [{ table: "nothing", delete: [] }, "UNKNOWN_TABLE", /"nothing"/],
    [{ table: 5, delete: [] }, "INVALID_ARGUMENT", /table name/],
    [{}, "INVALID_ARGUMENT", /has no rows/],
    [{ remove: [] }, "INVALID_ARGUMENT", /unknown field "remove"/],
    [{ insert: [], delete: [] }, "INVALID_ARGUMENT", /both "insert" and "delete"/],
    [{ insert: ok }, "INVALID_ARGUMENT", /must be an array of rows/],
  ]) {
    const first = { table: "entries", insert: [{ id: 1 }] };
    const error = await fails(repo.apply([first, { table: "accounts", ...operation }]), code, message);
    assert.deepEqual([error.operation, error.row], [1, row], error.message);
  }
  await fails(repo.apply({ table: "accounts" }), "INVALID_ARGUMENT", /must be an array/);
  await fails(repo.apply([], { branch: "nothing" }), "UNKNOWN_BRANCH");
  assert.equal((await repo.resolve()).id, head);
});

everyWay("an increment is exact in every type of number, and refuses NULL and an overflow", async (repo) => {
  const definition = define({ id: "int32", small: "int32", price: "decimal(5,2)", real: "float64", unset: "int32" });
  await load(repo, "t", definition, [{ id: 1, small: 2 ** 31 - 2, price: "0.10", real: 1e308 }]);
  const add = (fields) => repo.apply([{ table: "t", increment: [{ id: 1, ...fields }] }]);
  await add({ small: 1, price: "-0.25", real: 1e307 });
  assert.deepEqual(await repo.get("t", { id: 1 }), {
    id: 1,
    small: 2 ** 31 - 1,
    price: "-0.15",
    real: 1e308 + 1e307,
    unset: null,
  });
  for (const fields of [{ small: 1 }, { price: "-999.99" }, { real: 1e308 }]) await fails(add(fields), "OUT_OF_RANGE");
  await fails(add({ unset: 1 }), "NULL_VALUE", /has NULL in "unset"/);
});

everyWay("concurrent increments all count, each in a commit of its own", async (repo) => {
  await withAccounts(repo);
  const row = { id: 2, balance: 1 };
  const results = times(100, () => repo.apply([{ table: "accounts", increment: [row] }]));
  row.balance = 1000;
  const ids = (await Promise.all(results)).map(({ id }) => id);
  assert.deepEqual(new Set((await collect(repo.log("main", { limit: 100 }))).map(({ id }) => id)), new Set(ids));
  assert.equal((await repo.get("accounts", { id: 2 })).balance, 105n);
});

everyWay("of calls with one request id, or one expected head, only one commits", async (repo) => {
  await withAccounts(repo);
  const operations = [{ table: "accounts", increment: [{ id: 2, balance: 1 }] }];
  for (const code of ["ALREADY_APPLIED", "HEAD_MOVED"]) {
    const options = code === "HEAD_MOVED" ? { expectedHead: (await repo.resolve()).id } : { requestId: "r" };
    const outcomes = await Promise.allSettled(times(8, () => repo.apply(operations, options)));
    const { id } = await repo.resolve();
    assert.deepEqual(
      outcomes.flatMap(({ value }) => value?.id ?? []),
      [id],
    );
    for (const { reason } of outcomes.filter(({ reason }) => reason)) {
      assert.deepEqual([reason.code, reason.commit], [code, code === "HEAD_MOVED" ? undefined : id]);
    }
  }
  assert.equal((await repo.get("accounts", { id: 2 })).balance, 7n);
});

everyWay("getMany gives each key's row in the order of the keys, from one version", async (repo) => {
  const head = await withAccounts(repo);
  const keys = [{ id: 2 }, { id: 7 }, { id: 1 }, { id: 2 }];
  await repo.transaction("main", async (tx) => {
    await tx.delete("accounts", [{ id: 2 }]);
    assert.deepEqual(await tx.getMany("accounts", keys), [undefined, undefined, START[0], undefined]);
  });
  assert.deepEqual(await repo.getMany("accounts", keys, { at: head }), [START[1], undefined, START[0], START[1]]);
  assert.deepEqual(await repo.getMany("accounts", []), []);
  assert.equal(
    (
      await repo.getMany(
        "accounts",
        times(1000, (id) => ({ id })),
      )
    ).filter(Boolean).length,
    1,
  );
  await fails(repo.getMany("nothing", []), "UNKNOWN_TABLE");
  await fails(repo.getMany("accounts", { id: 1 }), "INVALID_ARGUMENT", /must be an array/);
  await fails(repo.getMany("accounts", [{ id: 1 }, 2]), "INVALID_ARGUMENT", /must be an object/);
  await fails(repo.getMany("accounts", [{ id: "one" }]), "WRONG_TYPE");
});
