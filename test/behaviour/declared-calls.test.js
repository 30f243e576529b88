// Runs every declared call, so that a new one cannot skip its checks or its permission.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { CALLS, CALLS_BY_OWNER } from "../../dist/api/calls.js";
import * as library from "../../dist/index.js";
import { Rights } from "../../dist/repository/refs/rights.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { collect, define, everyWay, fails, load, newFolder, openFor } from "../support/repositories.js";

const TABLE = define({ id: "int32" });

/** Passes a valid value for each argument, and reads a stream to its end. */
async function invoke(owner, call, repository, options) {
  const values = {
    repository,
    table: "t",
    key: { id: 1 },
    ids: [],
    settings: { url: "elsewhere" },
    stream: (async function* () {})(),
    changes: {},
    directory: join(newFolder(), "copy"),
    path: join(newFolder(), "out.csv"),
  };
  const result = owner[call.name](...call.arguments.map(({ name }) => values[name] ?? "main"), options);
  return call.result === "stream" ? collect(result) : result;
}

everyWay("every call refuses an unknown option, and lists those that it declares", async (repository) => {
  await load(repository, "t", TABLE, [{ id: 1 }]);
  await repository.branch("b");
  const { rdf, doc } = repository;
  const owners = { repository, transaction: await repository.begin("b"), rdf, doc, library };
  for (const [owner, calls] of Object.entries(CALLS_BY_OWNER)) {
    for (const call of Object.values(calls)) {
      const known = Object.keys(call.options);
      assert.equal(typeof owners[owner][call.name], "function", `${owner}.${call.name}`);
      if (known.length === 0) continue;
      const options = { ...(call === CALLS_BY_OWNER.rdf.versions && { at: ["main"] }), misspelt: true };
      await assert.rejects(
        invoke(owners[owner], call, repository, options),
        { code: "INVALID_ARGUMENT", message: `unknown option "misspelt"; use ${known.join(", ")}` },
        `${owner}.${call.name}`,
      );
    }
  }
});

test("every call that declares the permission admin refuses a user who may only write", async (t) => {
  const repository = await openFor(t);
  await load(repository, "t", TABLE, [{ id: 1 }]);
  const writer = EmbeddedRepository.actingAs(repository, {
    user: "bob",
    rights: new Rights("bob", { write: ["*"] }, []),
  });
  const calls = Object.values(CALLS).filter(({ permission }) => permission === "admin");
  assert.ok(calls.includes(CALLS.gc));
  for (const call of calls) await fails(invoke(writer, call, writer, {}), "NOT_ALLOWED", /"admin" on "\*"/);
});
