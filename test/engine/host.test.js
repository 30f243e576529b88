import assert from "node:assert/strict";
import { test } from "node:test";
import { jsonFrom, programPath } from "../support/programs.js";
import { newFolder } from "../support/repositories.js";

test("the library leaves its host's flags, globals and handlers alone, and scans in bounded memory", async () => {
  const found = await jsonFrom(process.execPath, [programPath("host-watcher"), newFolder()]);
  assert.deepEqual([found.flags, found.after], [[], found.before]);
  assert.ok(found.scannedBytes > 2 ** 30, `${found.scannedBytes}`);
  // A sanitizer holds freed memory back.
  if (!process.env.COPPICE_TEST_BUILD) assert.ok(found.grownBytes < found.scannedBytes / 2, `${found.grownBytes}`);
});
