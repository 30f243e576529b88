// Two branches that have run statements, and the merge between them.
import assert from "node:assert/strict";
import { collect, define, load, rowsOf } from "../support/repositories.js";

export const BY_STATEMENTS = { statements: true };
export const XY = define({ id: "int32", x: "int32", y: "int32" });
export const rows = (...values) => values.map(([id, x, y]) => ({ id, x, y }));

/** A table `t` on `main` and `side`. A step is SQL, or work for a transaction. */
export async function fork(repo, start, ours, theirs, definition = XY) {
  await load(repo, "t", definition, start);
  await repo.branch("side");
  await run(repo, "main", ...ours);
  await run(repo, "side", ...theirs);
}

export async function run(repo, branch, ...steps) {
  for (const step of steps)
    await (typeof step === "string"
      ? repo.execute(step, { branch, allowEmpty: true })
      : repo.transaction(branch, step));
}

export async function conflictsOf(repo, options) {
  const result = await repo.merge("side", { ...BY_STATEMENTS, ...options });
  const conflicts = await collect(result.conflicts);
  assert.equal(result.status, "conflicts");
  assert.equal(result.conflictCount, conflicts.length);
  return conflicts;
}

export async function mergesTo(repo, expected, options) {
  assert.equal((await repo.merge("side", { ...BY_STATEMENTS, ...options })).status, "merged");
  assert.deepEqual(await rowsOf(repo, "t"), expected);
  assert.deepEqual((await repo.verify()).problems, []);
}
