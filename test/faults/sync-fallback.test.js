// When a sync such as F_FULLFSYNC gives way to plain fsync.
import assert from "node:assert/strict";
import { constants } from "node:os";
import { test } from "node:test";
import { disk } from "../support/simulated-disk.js";

const { errno } = constants;

test("a sync that the file system lacks falls back, and the fallback's outcome counts", () => {
  for (const name of ["ENOTSUP", "EOPNOTSUPP", "EINVAL", "ENOTTY", "ENOSYS"]) {
    for (const outcome of [0, errno.EIO])
      assert.deepEqual(disk.trySync(errno[name], outcome), { outcome, fellBack: true }, name);
  }
});

test("a sync that worked or really failed is not repeated", () => {
  for (const outcome of [0, errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EBADF])
    assert.deepEqual(disk.trySync(outcome, 0), { outcome, fellBack: false });
});
