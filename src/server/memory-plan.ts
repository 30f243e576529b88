/** Divides a server's memory between its process, its buffer pool, its calls and its queries. */
import { CoppiceError, option } from "../errors.js";
import { EmbeddedRepository } from "../repository/repository.js";
import { machineMemoryBytes } from "../util/machine-memory.js";
import { MemoryAccount, type MemoryBudget } from "./memory-budget.js";

const MIB = 2 ** 20;
/** Node, the scan workers, the caches, and the garbage that has not been collected yet. */
const PROCESS_BYTES = 384 * MIB;
/** Writers wait once the log holds this many write buffers. */
const LOGGED_WRITE_BUFFERS = 4;
const LEAST_CALL_BYTES = 64 * MIB;
/** Without a total from the user, calls get at least enough for the largest request. */
const LEAST_DEFAULT_CALL_BYTES = 1024 * MIB;

export interface CallMemory {
  readonly totalBytes: number;
  /** The most that a transaction holds of the rows that it has been sent. */
  readonly transactionBytes: number;
}

export function planCallMemory(repository: EmbeddedRepository, memoryBytes: number | undefined): CallMemory {
  const { bufferPoolBytes, writeBufferBytes } = EmbeddedRepository.internalsOf(repository).shared.store.options;
  const fixedBytes = PROCESS_BYTES + bufferPoolBytes + LOGGED_WRITE_BUFFERS * writeBufferBytes;
  const transactionBytes = 2 * writeBufferBytes;
  if (memoryBytes === undefined) {
    return {
      totalBytes: Math.max(0.8 * machineMemoryBytes() - fixedBytes, LEAST_DEFAULT_CALL_BYTES),
      transactionBytes,
    };
  }
  if (memoryBytes - fixedBytes >= LEAST_CALL_BYTES) return { totalBytes: memoryBytes - fixedBytes, transactionBytes };
  const least = `${Math.ceil((fixedBytes + LEAST_CALL_BYTES) / MIB)} MiB`;
  const message = `${option("memoryBytes")} must be at least ${least} with a buffer pool of ${Math.ceil(bufferPoolBytes / MIB)} MiB; raise it, or make the pool smaller`;
  throw new CoppiceError("INVALID_ARGUMENT", message);
}

/** Makes each query count with its limit on memory, if it has one. Returns a function that undoes this. */
export function countQueries(repository: EmbeddedRepository, budget: MemoryBudget): () => void {
  const { admission } = EmbeddedRepository.featureHostOf(repository);
  const bytes = Math.min(admission.limits.queryMemoryBytes ?? 0, budget.limitOf("large") / 2);
  if (bytes === 0) return () => {};
  const account = new MemoryAccount(budget);
  admission.memory = {
    hasRoom: () => budget.hasRoom(bytes, "large"),
    setQueries: (count) => account.release(account.heldBytes - count * bytes),
  };
  return () => {
    admission.memory = undefined;
  };
}
