import assert from "node:assert/strict";
import { test } from "node:test";
import { openFor, times } from "../support/repositories.js";
import { conflictsOf, fork, mergesTo } from "./sides.js";

test("histories too long for one query give the same answers", async (t) => {
  const repo = await openFor(t);
  const each = (first, change) => times(120, (i) => `UPDATE t SET x = ${change} WHERE id = ${first + i}`).join(";");
  await fork(
    repo,
    times(240, (id) => ({ id, x: 1, y: 0 })),
    [each(0, "x * 3")],
    [each(118, "x + 1")],
  );
  assert.deepEqual(
    (await conflictsOf(repo)).map(({ key }) => key.id),
    [118, 119],
  );
  const x = (id) => (id < 118 ? 3 : id < 120 ? 4 : id < 238 ? 2 : 1);
  await mergesTo(
    repo,
    times(240, (id) => ({ id, x: x(id), y: 0 })),
    { prefer: "theirs" },
  );
});
