/** The calls between an import's process and its parent, which has the transaction. */
import type { ImportOptions, ImportResult } from "../../../api/files.js";
import type { Transaction, WriteResult } from "../../../api/repository.js";

export const FORWARDED_CALLS = [
  "tables",
  "table",
  "get",
  "aggregate",
  "createTable",
  "alterTable",
  "dropTable",
  "commit",
  "rollback",
] as const;
export type ForwardedCall = (typeof FORWARDED_CALLS)[number];
export type ImportMode = NonNullable<ImportOptions["mode"]> | "patch";

export interface ImportJob {
  readonly table: string;
  readonly path: string;
  /** The file's name in error messages. */
  readonly name: string;
  readonly options: Omit<ImportOptions, "signal" | "onProgress">;
}

export interface ChildCalls {
  run(job: ImportJob): Promise<ImportResult>;
  /** Returns the next batch of the current write as Arrow IPC, or undefined after the last batch. */
  nextBatch(): Promise<Uint8Array | undefined>;
}

export interface ParentCalls {
  /** Begins a transaction on the job's branch. */
  begin(): Promise<Pick<Transaction, "branch" | "head">>;
  forward(call: ForwardedCall, args: unknown[]): Promise<unknown>;
  write(mode: ImportMode, table: string): Promise<WriteResult>;
}
