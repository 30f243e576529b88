import assert from "node:assert/strict";
import { define, everyWay, fails, load, rowsOf, times } from "../support/repositories.js";

const T = {
  columns: [
    { name: "id", type: "int32" },
    { name: "x", type: "text", nullable: false },
  ],
  key: ["id"],
};

everyWay("a bad write names its cause and its row, and writes nothing", async (repo) => {
  await load(repo, "t", T, [{ id: 1, x: "a" }]);
  const tx = await repo.begin();
  const good = { id: 2, x: "b" };
  const cases = [
    ["insert", { id: null, x: "" }, "NULL_KEY", /column "id" of table "t"/],
    ["upsert", { x: "" }, "NULL_KEY", /"id"/],
    ["delete", {}, "NULL_KEY", /"id"/],
    ["insert", { id: 3 }, "NULL_VALUE", /"x".*id = 3/],
    ["insert", { id: 1, x: "" }, "DUPLICATE_KEY", /id = 1.*already exists/],
    ["upsert", good, "DUPLICATE_KEY", /id = 2.*twice/],
    ["replace", good, "DUPLICATE_KEY", /twice/],
    ["insert", { id: 3, x: "", y: 1 }, "UNKNOWN_COLUMN", /no column "y"; it has "id", "x"/],
    ["insert", { id: "3", x: "" }, "WRONG_TYPE", /"id".*int32.*"3"/],
    ["insert", null, "INVALID_ARGUMENT", /object/],
    ["insert", [3, "c"], "INVALID_ARGUMENT", /object/],
  ];
  for (const [mode, bad, code, message] of cases)
    assert.equal((await fails(tx[mode]("t", [good, bad]), code, message)).row, 1);
  await fails(tx.update("t", [{ id: 1, x: "b" }, { id: 9 }]), "UNKNOWN_KEY", /id = 9/);
  await fails(tx.update("t", [{ id: 1, x: null }]), "NULL_VALUE");
  await fails(tx.insert("nope", []), "UNKNOWN_TABLE", /"nope".*it has "t"/);
  for (const rows of [good, "text", undefined, 5])
    await fails(tx.insert("t", rows), "INVALID_ARGUMENT", /rows must be/);
  await fails(tx.commit({ date: "last week" }), "INVALID_ARGUMENT", /"last week"/);
  assert.equal((await tx.commit()).changed, false);
  assert.deepEqual(await rowsOf(repo, "t"), [{ id: 1, x: "a" }]);
});

everyWay("a bad table definition is refused", async (repo) => {
  await load(repo, "t", T, []);
  const tx = await repo.begin();
  const id = { name: "id", type: "int32" };
  const cases = [
    [{ columns: [], key: ["id"] }, "INVALID_SCHEMA", /columns/],
    [{ columns: [id, { ...id, name: "_row" }], key: [] }, "INVALID_SCHEMA", /"_row"/],
    [{ columns: [id] }, "INVALID_SCHEMA", /key/],
    [{ columns: [id, id], key: ["id"] }, "INVALID_SCHEMA", /two columns named "id"/],
    [{ columns: [id], key: ["id", "id"] }, "INVALID_SCHEMA", /twice/],
    [{ columns: [id], key: ["nope"] }, "UNKNOWN_COLUMN", /"nope"/],
    [{ columns: [{ ...id, nullable: true }], key: ["id"] }, "INVALID_SCHEMA", /cannot be nullable/],
    [{ columns: [{ ...id, nulable: true }], key: ["id"] }, "INVALID_SCHEMA", /"nulable"/],
    [define({ id: "float64" }), "INVALID_SCHEMA", /cannot be part of a key/],
    [define({ id: "varchar" }), "INVALID_SCHEMA", /unknown type "varchar"/],
    [define({ id: "decimal(39,0)" }), "INVALID_SCHEMA", /precision/],
    [define({ "": "text" }), "INVALID_NAME", /column/],
    [define(Object.fromEntries(times(4097, (i) => [`c${i}`, "int32"]))), "LIMIT_EXCEEDED", /4096/],
    [undefined, "INVALID_SCHEMA", /object/],
  ];
  for (const [definition, code, message] of cases) await fails(tx.createTable("u", definition), code, message);
  await fails(tx.createTable("t", T), "TABLE_EXISTS");
  await fails(tx.createTable("", T), "INVALID_NAME");
  assert.equal((await tx.commit()).changed, false);
});

everyWay("reads name what they could not find", async (repo) => {
  await load(repo, "t", T, []);
  await fails(repo.get("nope", { id: 1 }), "UNKNOWN_TABLE", /"nope"/);
  await fails(repo.get("t", { id: 1 }, { at: "nope" }), "UNKNOWN_REVISION", /"nope"/);
  await fails(repo.get("t", { id: 1 }, { at: "main~1" }), "UNKNOWN_TABLE");
  await fails(repo.get("t", {}), "NULL_KEY");
  await fails(repo.get("t", { id: "1" }), "WRONG_TYPE");
  await fails(repo.get("t", 1), "INVALID_ARGUMENT");
  await fails(repo.scan("t", { columns: ["nope"] }), "UNKNOWN_COLUMN");
  await fails(repo.scan("t", { columns: ["x", "x"] }), "INVALID_ARGUMENT", /twice/);
  await fails(repo.scan("t", { at: "" }), "UNKNOWN_REVISION");
  await fails(repo.diff("t", { from: "nope" }), "UNKNOWN_REVISION");
  await fails(repo.log("nope"), "UNKNOWN_REVISION");
  await fails(repo.begin("nope"), "UNKNOWN_BRANCH");
  await fails(repo.begin(""), "UNKNOWN_BRANCH");
  await fails(repo.merge("nope"), "UNKNOWN_REVISION");
  await fails(repo.merge("main", { into: "nope" }), "UNKNOWN_BRANCH");
  await fails(repo.branch("b", { from: "nope" }), "UNKNOWN_REVISION");
});

everyWay("misspelt and mistyped options are caught", async (repo) => {
  await load(repo, "t", T, []);
  await fails(repo.scan("t", { wher: "id = 1" }), "INVALID_ARGUMENT", /unknown option "wher"/);
  await fails(repo.scan("t", { limit: -1 }), "INVALID_ARGUMENT", /"limit"/);
  await fails(repo.scan("t", { range: { from: { id: 1 } } }), "INVALID_ARGUMENT", /"from"/);
  await fails(repo.get("t", { id: 1 }, "main"), "INVALID_ARGUMENT", /options must be an object/);
  await fails(repo.aggregate("t", { select: {} }), "INVALID_ARGUMENT", /select/);
  await fails(repo.aggregate("t"), "INVALID_ARGUMENT", /select/);
  await fails(repo.merge("main", { prefer: "mine" }), "INVALID_ARGUMENT", /"ours" or "theirs"/);
  await fails(repo.merge(), "INVALID_ARGUMENT");
  await fails(repo.scan(7), "INVALID_ARGUMENT", /table name/);
  await fails(repo.branch(null), "INVALID_ARGUMENT");
  await fails(
    repo.transaction("main", (tx) => tx.get("t", { id: 1 }, { at: "main" })),
    "INVALID_ARGUMENT",
    /"at"/,
  );
});

everyWay("an oversized key is refused", async (repo) => {
  await fails(load(repo, "t", define({ id: "text" }), [{ id: "k".repeat(70_000) }]), "LIMIT_EXCEEDED", /key.*16384/);
});
