import assert from "node:assert/strict";
import { test } from "node:test";
import { addon } from "../../dist/engine/addon.js";
import { jsonFrom, programPath } from "../support/programs.js";

const SETS = ["portable", "avx2", "avx512"];

test("every kernel set that this processor has gives the right, and the same, results", async () => {
  const available = SETS.slice(0, SETS.indexOf(addon.kernels) + 1);
  const results = await Promise.all(
    available.map((set) => jsonFrom(process.execPath, [programPath("kernel-check")], { COPPICE_KERNELS: set })),
  );
  assert.deepEqual(
    results,
    available.map((kernels) => ({ kernels, floatSum: results[0].floatSum })),
  );
});
