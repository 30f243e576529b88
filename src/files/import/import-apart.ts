/** Imports a client's file in a child process, so that no file can crash a server or take all of its memory. */

import type { ImportResult } from "../../api/files.js";
import type { Repository, Transaction } from "../../api/repository.js";
import { CoppiceError, cancelled } from "../../errors.js";
import type { Admission, Turn } from "../../repository/admission/admission.js";
import { beginAdmitted } from "../../repository/admission/admitted-writes.js";
import { packageFile } from "../../util/package-files.js";
import { connect } from "../../util/process/channel.js";
import { ReusedProcess } from "../../util/process/reused-process.js";
import { onAbort, untilAborted } from "../../util/waiting.js";
import { type ChildCalls, FORWARDED_CALLS, type ImportJob, type ParentCalls } from "./process/channel.js";

/** The branch's lock, and a turn among the queries. */
interface Hold {
  readonly transaction: Transaction;
  readonly turn: Turn;
}

async function release({ transaction, turn }: Hold): Promise<void> {
  turn.leave();
  await transaction.rollback();
}

class ImportProcess extends ReusedProcess {
  readonly #calls: ChildCalls;
  #hold: Promise<Hold>;

  /** `take` is for an import that starts again, with wider types. */
  constructor(first: Hold, take: (signal: AbortSignal) => Promise<Hold>, memoryBytes: number | undefined) {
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
    this.#hold = Promise.resolve(this.#heeding(first));
    const begun = async (): Promise<Transaction> => (await this.#hold).transaction;
    let starts = 0;
    const own: ParentCalls = {
      begin: async () => {
        if (starts++ > 0) this.#hold = this.#hold.then(release).then(async () => this.#heeding(await take(this.ended)));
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

  /** The process ends with the job, and so does a transaction that it has left open. */
  async run(job: ImportJob, signal: AbortSignal): Promise<ImportResult> {
    const unwatch = onAbort(signal, () => this.end(cancelled(signal)));
    try {
      return await untilAborted(this.#calls.run(job), this.ended);
    } finally {
      unwatch();
      this.end(new CoppiceError("CLOSED", "the import has ended"));
      await this.#hold.then(release, () => {});
    }
  }

  #heeding(hold: Hold): Hold {
    const { signal } = hold.turn;
    onAbort(signal, () => this.end(signal.reason));
    return hold;
  }

  async *#batches(): AsyncGenerator<Uint8Array> {
    const next = (): Promise<Uint8Array | undefined> => untilAborted(this.#calls.nextBatch(), this.ended);
    for (let batch = await next(); batch; batch = await next()) yield batch;
  }
}

export async function importApart(
  repository: Repository,
  job: ImportJob,
  { admission, closing, signal }: { admission: Admission; closing: AbortSignal; signal: AbortSignal },
): Promise<ImportResult> {
  const { branch, expectedHead, lockTimeoutMs, requestId } = job.options;
  const take = (signal: AbortSignal): Promise<Hold> =>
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
