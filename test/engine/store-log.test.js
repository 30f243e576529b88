import assert from "node:assert/strict";
import { test } from "node:test";
import { storeLogger } from "../../dist/server/store-log.js";

test("a server logs failing checkpoints ever more seldom, then their recovery, and a failed disk once", () => {
  const lines = [];
  const note = ({ failures }, message) => lines.push(failures === undefined ? message : `${message}: ${failures}`);
  const look = storeLogger({ info: note, error: note });
  const show = (checkpointFailures, checkpointError, takesWrites = true) => {
    for (let i = 0; i < 2; i++) look({ checkpointFailures, checkpointError, takesWrites });
  };
  show(0);
  for (let failures = 1; failures <= 10; failures++) show(failures, "no space");
  show(10);
  show(11, "cannot sync", false);
  assert.deepEqual(lines, [
    ...[1, 2, 4, 8].map((failures) => `checkpoint failed: ${failures}`),
    "checkpoints work again: 10",
    "checkpoint failed: 1",
    "the disk has failed; writes are refused until a restart",
  ]);
});
