/** A workload, worked out once and then replayed into each layout. */
import type { Records } from "./records.js";

export const MAINLINE = "main";

/** The records of one version, in key order. */
export type Version = Int32Array;

/** Commits are numbered as they are made. Commit 0 creates the table. */
export type Step =
  | { readonly kind: "branch"; readonly branch: string; readonly from: number }
  | { readonly kind: "write"; readonly branch: string; readonly records: Int32Array }
  | { readonly kind: "commit"; readonly branch: string }
  | { readonly kind: "merge"; readonly branch: string; readonly source: string };

export interface PlannedMerge {
  readonly ours: number;
  readonly theirs: number;
  /** The records that only one side holds. */
  readonly diffRecords: number;
  readonly conflicts: { readonly row: number; readonly field: number };
}

export interface History {
  readonly records: Records;
  readonly steps: readonly Step[];
  readonly heads: ReadonlyMap<string, Version>;
  readonly rowsAtCommit: readonly number[];
  readonly merges: readonly PlannedMerge[];
}

/** A branch, and the part that it plays in its workload. */
export interface Target {
  readonly role: string;
  readonly branch: string;
}

export interface Targets {
  /** For Q1. The first also takes the table-wide update. */
  readonly scanned: readonly [Target, ...Target[]];
  /** For Q2 and Q3. */
  readonly compared: readonly [Target, Target];
}

export type Plan = History & Targets;

export interface LoadOptions {
  readonly seed: number;
  readonly operations: number;
  /** Counting the mainline. */
  readonly branches: number;
  readonly updateShare: number;
  /** In operations on one branch. */
  readonly commitEvery: number;
  /** Operations on all branches between flushes. Infinity clusters the load: a branch is written only to commit. */
  readonly window: number;
}
