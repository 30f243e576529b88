// Import this first: every repository of the process then lies on the disk of test/native/simulated_disk.h.
import { createRequire } from "node:module";
import replacement from "./replace-addon.cjs";

replacement.name = "simulated.node";

export const { disk } = createRequire(import.meta.url)("../../build/Release/coppice.node");

export const FAULTS = { error: 0, "short write": 1, "full disk": 2, "no space": 3 };
/** What a power cut does to all that is not synced. From `GARBLES` up, the seed decides. */
export const [LOSES_ALL, KEEPS_ALL, GARBLES] = [0, 1, 2];

/** Gives a folder a file system of its own, as `SimulatedDisk::Volume` describes. */
export function limitDisk(
  folder,
  bytes = 2 ** 50,
  { isQuota = false, copiesOnWrite = false, hasHoles = true, isReadOnly = false } = {},
) {
  disk.setVolume(folder, bytes, isQuota, copiesOnWrite, hasHoles, isReadOnly);
}
