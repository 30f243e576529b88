// Writes the files of small real repositories as seeds for the targets `log`, `store` and `manifest`.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "../../../dist/index.js";
import { define, newFolder, times } from "../../support/repositories.js";

const [FILE_HEADER_BYTES, FIRST_FRAME, FRAME_HEADER_BYTES] = [16, 40, 16];
const FIXED = { date: "2026-01-31", author: "a" };

/** With `hasCheckpoints`, the commits end up in one pack, and the manifest has two edits. */
async function writeRepository(layout, hasCheckpoints) {
  const folder = newFolder();
  const options = { layout, snapshotPolicy: "periodic", snapshotThreshold: 2 };
  let repo = await open(folder, options);
  async function reopen() {
    await repo.close();
    if (hasCheckpoints) await (await open(folder, { writeBufferBytes: 256 })).close();
    repo = await open(folder, options);
  }
  const commit = (branch, work) => repo.transaction(branch, work, FIXED);
  await commit("main", async (tx) => {
    await tx.createTable("t", define({ id: "int32", x: "text", y: "float64" }));
    await tx.insert(
      "t",
      times(20, (id) => ({ id, x: id % 3 ? "ash" : null, y: id / 4 })),
    );
  });
  await reopen();
  await repo.branch("b");
  await commit("b", (tx) => tx.update("t", [{ id: 3, x: "hazel" }]));
  await commit("main", (tx) => tx.delete("t", [{ id: 4 }]));
  await repo.merge("b", FIXED);
  for (const id of [3, 30]) await commit("main", (tx) => tx.upsert("t", [{ id, y: -1 }]));
  await reopen();
  await repo.close();
  return (name) => readFileSync(join(folder, name));
}

function payloadsOf(file) {
  const payloads = [];
  for (let at = FIRST_FRAME; at < file.length; at += FRAME_HEADER_BYTES + payloads.at(-1).length) {
    payloads.push(file.subarray(at + FRAME_HEADER_BYTES).subarray(0, file.readUInt32LE(at + 4)));
  }
  return payloads;
}

const sized = (bytes) => [Buffer.from(Uint32Array.of(bytes.length).buffer), bytes];

for (const [number, layout] of ["hybrid", "tuple-first", "version-first"].entries()) {
  const log = (await writeRepository(layout, false))("log-000001");
  const read = await writeRepository(layout, true);
  const write = (target, parts) =>
    writeFileSync(join(process.argv[2], target, layout), Buffer.concat([Buffer.of(number), ...parts]));
  write("log", [log.subarray(FILE_HEADER_BYTES)]);
  write("store", payloadsOf(log));
  write("manifest", [read("pack-000001").subarray(FILE_HEADER_BYTES), ...payloadsOf(read("MANIFEST"))].flatMap(sized));
}
