/** The program of an import's process. It reads one file, and reaches the repository only through its parent. */
import { type RecordBatch, Table, tableToIPC } from "apache-arrow";
import { runTransaction } from "../../../api/operations/transactions.js";
import type { Repository, Transaction, WriteResult } from "../../../api/repository.js";
import { InputFile } from "../../../util/io/input-file.js";
import { connect, type Port } from "../../../util/process/channel.js";
import { watchFromThread } from "../../../util/process/watchdog.js";
import { importInput } from "../import-file.js";
import { type ChildCalls, FORWARDED_CALLS, type ImportMode, type ParentCalls } from "./channel.js";

watchFromThread(process.argv[2] ? Number(process.argv[2]) : undefined);

let nextBatch: ChildCalls["nextBatch"] = async () => undefined;

async function write(mode: ImportMode, table: string, rows: AsyncIterable<RecordBatch> | []): Promise<WriteResult> {
  const batches = Array.isArray(rows) ? undefined : rows[Symbol.asyncIterator]();
  // The import checks the class of its own errors, and a round trip through the parent would lose that class.
  let ownError: unknown;
  nextBatch = async () => {
    try {
      const next = await batches?.next();
      return next && !next.done ? tableToIPC(new Table(next.value)) : undefined;
    } catch (error) {
      ownError = error;
      throw error;
    }
  };
  return parent.write(mode, table).catch((error) => Promise.reject(ownError ?? error));
}

/** A proxy for the parent's repository. It implements only the methods that an import uses. */
const repository = {
  async begin() {
    const forwarded = FORWARDED_CALLS.map((call) => [call, (...args: unknown[]) => parent.forward(call, args)]);
    const writes = (["replace", "upsert", "insert", "patch"] as const).map((mode) => [
      mode,
      write.bind(undefined, mode),
    ]);
    return {
      ...(await parent.begin()),
      ...Object.fromEntries([...forwarded, ...writes]),
    } as Transaction;
  },
  transaction: (branch, work, options) => runTransaction(repository, branch, work, options),
} as Repository;

const calls: ChildCalls = {
  run: async ({ table, path, name, options }) =>
    importInput(repository, table, await InputFile.open(path, name), options),
  nextBatch: () => nextBatch(),
};
const parent = connect<ParentCalls>(process as Port, calls);
