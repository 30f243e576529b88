/** The types and options of `loadDatabase` and `dumpDatabase`. */
import { BRANCH_WRITE, onProgress, READ } from "./common-options.js";
import { optionOf } from "./declaration.js";
import type { BranchWriteOptions, CommitResult, ReadOptions } from "./types.js";
import { flag, text } from "./validation/rules.js";

export interface DatabaseProgress {
  readonly step: "loading" | "dumping";
  /** The rows so far, of all tables. */
  readonly rows: number;
  readonly fraction?: number | undefined;
}

export interface LoadOptions extends BranchWriteOptions {
  /** Leaves out, and lists, the constraints and rows that cannot be kept. Otherwise the first of them fails the load. */
  skipUnsupported?: boolean | undefined;
  /** The encoding of a script that does not state it. */
  encoding?: string | undefined;
  onProgress?: ((progress: DatabaseProgress) => void) | undefined;
}

export interface LoadResult extends CommitResult {
  /** How many tables it created, and how many rows it added. */
  readonly tables: number;
  readonly rows: number;
  /** What was left out or kept in another form, such as triggers and grants. */
  readonly skipped: readonly string[];
}

export interface DumpOptions extends ReadOptions {
  onProgress?: ((progress: DatabaseProgress) => void) | undefined;
}

export interface DumpResult {
  readonly commit: string;
  readonly tables: number;
  readonly rows: number;
}

export const LOAD_OPTIONS = {
  ...BRANCH_WRITE,
  skipUnsupported: optionOf(flag, "Leaves out, and lists, the constraints and rows that cannot be kept."),
  encoding: optionOf(text, "The encoding of a script that does not state it."),
  onProgress,
};
export const DUMP_OPTIONS = { ...READ, onProgress };
