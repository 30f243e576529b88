// Writes the logs of small real repositories as seeds for the targets `log` and `store`.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "../../../dist/index.js";
import { define, newFolder, times } from "../../support/repositories.js";

const [FILE_HEADER_BYTES, FIRST_FRAME, FRAME_HEADER_BYTES] = [16, 40, 16];
const FIXED = { date: "2026-01-31", author: "a" };

async function logOf(layout) {
  const folder = newFolder();
  const repo = await open(folder, { layout, snapshotPolicy: "periodic", snapshotThreshold: 2 });
  const commit = (branch, work) => repo.transaction(branch, work, FIXED);
  await commit("main", async (tx) => {
    await tx.createTable("t", define({ id: "int32", x: "text", y: "float64" }));
    await tx.insert(
      "t",
      times(20, (id) => ({ id, x: id % 3 ? "ash" : null, y: id / 4 })),
    );
  });
  await repo.branch("b");
  await commit("b", (tx) => tx.update("t", [{ id: 3, x: "hazel" }]));
  await commit("main", (tx) => tx.delete("t", [{ id: 4 }]));
  await repo.merge("b", FIXED);
  for (const id of [3, 30]) await commit("main", (tx) => tx.upsert("t", [{ id, y: -1 }]));
  await repo.close();
  return readFileSync(join(folder, "log-000001"));
}

for (const [number, layout] of ["hybrid", "tuple-first", "version-first"].entries()) {
  const log = await logOf(layout);
  const payloads = [];
  for (let at = FIRST_FRAME; at < log.length; at += FRAME_HEADER_BYTES + payloads.at(-1).length) {
    payloads.push(log.subarray(at + FRAME_HEADER_BYTES).subarray(0, log.readUInt32LE(at + 4)));
  }
  const write = (target, parts) =>
    writeFileSync(join(process.argv[2], target, layout), Buffer.concat([Buffer.of(number), ...parts]));
  write("log", [log.subarray(FILE_HEADER_BYTES)]);
  write("store", payloads);
}
