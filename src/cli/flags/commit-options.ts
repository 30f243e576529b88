import type { CommitOptions, LockOptions, WriteOptions } from "../../api/repository.js";
import { timerMs } from "./flag-values.js";
import type { LockFlags, WriteFlags } from "./flags.js";

export function lockOptions({ expectedHead, lockTimeout }: LockFlags): LockOptions {
  return { expectedHead, lockTimeoutMs: lockTimeout === undefined ? undefined : timerMs(lockTimeout) };
}

export function commitOptions(flags: WriteFlags): CommitOptions & WriteOptions {
  const { message, author, date, requestId } = flags;
  return { ...lockOptions(flags), message, author, date, requestId };
}
