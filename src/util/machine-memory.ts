import { totalmem } from "node:os";

/** The machine's memory, or that of the process's container if it has less. */
export function machineMemoryBytes(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}

/** 1 GiB, or a quarter of the memory if that is less. */
export function defaultPoolBytes(memoryBytes = machineMemoryBytes()): number {
  return Math.min(1 << 30, Math.floor(memoryBytes / 4));
}
