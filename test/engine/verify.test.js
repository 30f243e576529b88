import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { open } from "../../dist/index.js";
import { crc32c } from "../support/checksum.js";
import { write } from "../support/forks.js";
import { define, fails, load, newFolder, openFor, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const T = define({ id: "text", x: "text" });

test("verify finds a flipped byte in any file of an open repository, though its pages are cached", async (t) => {
  const folder = newFolder();
  const repo = await openFor(t, {}, folder);
  await load(
    repo,
    "t",
    T,
    times(300, (i) => ({ id: `${i}`, x: `row ${i}` })),
  );
  await repo.gc();
  await repo.transaction("main", write("insert", { id: "last" }));
  assert.equal((await assertSound(repo)).commits, 3);
  for (const name of readdirSync(folder).filter((other) => other !== "LOCK")) {
    const path = join(folder, name);
    const original = readFileSync(path);
    for (let at = 0; at <= original.findLastIndex(Boolean); at += 41) {
      writeFileSync(path, Buffer.from(original).fill(original[at] ^ 0x10, at, at + 1));
      const { ok, problems } = await repo.verify();
      assert.deepEqual(
        [ok, problems.every((problem) => problem.includes(path))],
        [false, true],
        `byte ${at} of ${name}`,
      );
    }
    writeFileSync(path, original);
  }
  await assertSound(repo);
  const pack = readdirSync(folder).find((name) => name.startsWith("pack-"));
  rmSync(join(folder, pack));
  assert.match((await repo.verify()).problems[0], new RegExp(`${pack} is missing`));
  await fails(repo.verify({ signal: AbortSignal.abort() }), "CANCELLED");
});

/** Changes bytes of the log's last frame, and gives the frame the checksums that a fault in memory would have. */
function forgeLastFrame(folder, change) {
  const path = join(folder, "log-000001");
  const log = readFileSync(path);
  let at = 40;
  while (at + 16 + log.readUInt32LE(at + 4) < log.length) at += 16 + log.readUInt32LE(at + 4);
  const payload = log.subarray(at + 16);
  change(payload);
  log.writeUInt32LE(crc32c(payload), at + 8);
  const covered = BigUint64Array.of(
    log.readBigUInt64LE(16),
    BigInt(at),
    BigInt(payload.length),
    BigInt(crc32c(payload)),
  );
  log.writeUInt32LE(crc32c(new Uint8Array(covered.buffer)), at + 12);
  writeFileSync(path, log);
}

const flip = (payload, at, bits = 1) => {
  assert.ok(at >= 0);
  payload[at] ^= bits;
};
/** The end of a delta that holds only record 1 of segment 1. Its fourth byte is twice that record's ordinal. */
const BITMAP = Buffer.of(2, 1, 3, 2, 0xff);
const FORGERIES = {
  "a value": [
    (payload) => flip(payload, payload.lastIndexOf("the last value") + 10),
    /rows of table "t" are not those/,
  ],
  "a commit's message": [(payload) => flip(payload, payload.indexOf("the message")), /bytes do not give its id/],
  "an entry of the key index": [
    (payload) => flip(payload, payload.lastIndexOf("the tail of a key")),
    /key index does not lead/,
  ],
  "a bitmap": [(payload) => flip(payload, payload.indexOf(BITMAP) + 3, 2), /malformed bitmap delta/],
};

for (const [what, [change, problem]] of Object.entries(FORGERIES)) {
  test(`verify finds ${what} that is wrong under a right checksum`, async (t) => {
    const folder = newFolder();
    const first = await open(folder);
    await load(first, "t", T, [{ id: "first" }]);
    await first.transaction("main", write("insert", { id: "12345678the tail of a key", x: "the last value" }), {
      message: "the message",
    });
    await first.close();
    forgeLastFrame(folder, change);
    const { ok, problems } = await (await openFor(t, {}, folder)).verify();
    assert.equal(ok, false);
    assert.match(problems[0], /^commit [\da-f]{64}: /);
    assert.match(problems[0], problem);
  });
}
