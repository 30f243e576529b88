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
  /** What errors call the file. */
  readonly name: string;
  readonly options: Omit<ImportOptions, "signal" | "onProgress">;
}

export interface ChildCalls {
  run(job: ImportJob): Promise<ImportResult>;
  /** Of the write that is under way, as Arrow IPC. Undefined after the last. */
  nextBatch(): Promise<Uint8Array | undefined>;
}

export interface ParentCalls {
  /** On the branch of the job. */
  begin(): Promise<Pick<Transaction, "branch" | "head">>;
  forward(call: ForwardedCall, args: unknown[]): Promise<unknown>;
  write(mode: ImportMode, table: string): Promise<WriteResult>;
}
