/** Imports a client's file in a child process, so that no file can crash a server or take all of its memory. */
import type { ImportResult } from "../../api/files.js";
import type { Repository, Transaction } from "../../api/repository.js";
import { packageFile } from "../../base/package-files.js";
import { onAbort, untilAborted } from "../../base/waiting.js";
import { CoppiceError } from "../../errors.js";
import { connect } from "../../processes/channel.js";
import { ReusedProcess } from "../../processes/reused-process.js";
import { type ChildCalls, FORWARDED_CALLS, type ImportJob, type ParentCalls } from "./process/channel.js";

class ImportProcess extends ReusedProcess {
  readonly #calls: ChildCalls;
  #transaction: Promise<Transaction> | undefined;

  constructor(repository: Repository, memoryBytes: number | undefined) {
    super({
      key: "import",
      language: "import",
      args: [packageFile("dist/formats/import/process/main.js"), String(memoryBytes ?? "")],
      channel: "ipc",
      outOfMemory: () =>
        new CoppiceError(
          "LIMIT_EXCEEDED",
          "the file needs more memory than the server allows; send it in parts, or as CSV",
        ),
    });
    const begun = (): Promise<Transaction> => this.#transaction as Promise<Transaction>;
    const own: ParentCalls = {
      begin: async (branch, options) => {
        await (await this.#transaction)?.rollback();
        this.#transaction = repository.begin(branch, { ...options, signal: this.ended });
        return { branch, head: (await begun()).head };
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
    const unwatch = onAbort(signal, () => this.end(signal.reason));
    try {
      return await untilAborted(this.#calls.run(job), this.ended);
    } finally {
      unwatch();
      this.end(new CoppiceError("CLOSED", "the import has ended"));
      await (await this.#transaction?.catch(() => undefined))?.rollback();
    }
  }

  async *#batches(): AsyncGenerator<Uint8Array> {
    const next = (): Promise<Uint8Array | undefined> => untilAborted(this.#calls.nextBatch(), this.ended);
    for (let batch = await next(); batch; batch = await next()) yield batch;
  }
}

export function importApart(
  repository: Repository,
  job: ImportJob,
  memoryBytes: number | undefined,
  signal: AbortSignal,
): Promise<ImportResult> {
  return new ImportProcess(repository, memoryBytes).run(job, signal);
}
