/** Imports a client's file in a child process, so that no file can crash a server or take all of its memory. */

import type { ImportResult } from "../../../api/files.js";
import type { Repository, Transaction } from "../../../api/repository.js";
import { CoppiceError, cancelled } from "../../../errors.js";
import type { Admission, AdmittedQuery } from "../../../repository/admission/admission.js";
import { beginAdmitted } from "../../../repository/admission/admitted-writes.js";
import { packageFile } from "../../../util/package-files.js";
import { connect } from "../../../util/process/channel.js";
import { ReusedProcess } from "../../../util/process/reused-process.js";
import { onAbort, untilAborted } from "../../../util/waiting.js";
import { type ChildCalls, FORWARDED_CALLS, type ImportJob, type ParentCalls } from "./channel.js";

/** An open transaction, which holds the branch's lock, and the import's ticket for a query slot. */
interface ImportLocks {
  readonly transaction: Transaction;
  readonly slot: AdmittedQuery;
}

async function release({ transaction, slot }: ImportLocks): Promise<void> {
  slot.leave();
  await transaction.rollback();
}

class ImportProcess extends ReusedProcess {
  readonly #calls: ChildCalls;
  #locks: Promise<ImportLocks>;

  /** `take` acquires the locks again when the import restarts with wider types. */
  constructor(
    first: ImportLocks,
    take: (signal: AbortSignal) => Promise<ImportLocks>,
    memoryBytes: number | undefined,
  ) {
    super({
      key: "import",
      language: "import",
      args: [packageFile("dist/files/import/process/main.js"), String(memoryBytes ?? "")],
      channel: "ipc",
      outOfMemory: () =>
        new CoppiceError(
          "LIMIT_EXCEEDED",
          "the file needs more memory than the server allows; send it in parts, or as CSV",
        ),
    });
    this.#locks = Promise.resolve(this.#endOnAbort(first));
    const begun = async (): Promise<Transaction> => (await this.#locks).transaction;
    let starts = 0;
    const own: ParentCalls = {
      begin: async () => {
        if (starts++ > 0)
          this.#locks = this.#locks.then(release).then(async () => this.#endOnAbort(await take(this.ended)));
        const { branch, head } = await begun();
        return { branch, head };
      },
      forward: async (call, args) => {
        if (!FORWARDED_CALLS.includes(call)) throw new CoppiceError("INTERNAL", `an import cannot call ${call}`);
        return Reflect.apply((await begun())[call], await begun(), args);
      },
      write: async (mode, table) => (await begun())[mode](table, this.#batches()),
    };
    this.#calls = connect<ChildCalls>(this.port, own);
  }

  /** When the job ends, the process is killed and any open transaction is rolled back. */
  async run(job: ImportJob, signal: AbortSignal): Promise<ImportResult> {
    const unwatch = onAbort(signal, () => this.end(cancelled(signal)));
    try {
      return await untilAborted(this.#calls.run(job), this.ended);
    } finally {
      unwatch();
      this.end(new CoppiceError("CLOSED", "the import has ended"));
      await this.#locks.then(release, () => {});
    }
  }

  #endOnAbort(locks: ImportLocks): ImportLocks {
    const { signal } = locks.slot;
    onAbort(signal, () => this.end(signal.reason));
    return locks;
  }

  async *#batches(): AsyncGenerator<Uint8Array> {
    const next = (): Promise<Uint8Array | undefined> => untilAborted(this.#calls.nextBatch(), this.ended);
    for (let batch = await next(); batch; batch = await next()) yield batch;
  }
}

export async function importInChildProcess(
  repository: Repository,
  job: ImportJob,
  { admission, closing, signal }: { admission: Admission; closing: AbortSignal; signal: AbortSignal },
): Promise<ImportResult> {
  const { branch, expectedHead, lockTimeoutMs, requestId } = job.options;
  const take = (signal: AbortSignal): Promise<ImportLocks> =>
    beginAdmitted({ repository, admission, closing }, "the import", branch, {
      expectedHead,
      lockTimeoutMs,
      requestId,
      signal,
    });
  const first = await take(signal);
  try {
    return await new ImportProcess(first, take, admission.limits.queryMemoryBytes).run(job, signal);
  } finally {
    await release(first);
  }
}
