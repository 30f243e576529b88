/** The interface between a repository and the features above it, which `open` hands in and which load on first use. */

import type { RecordBatch } from "apache-arrow";
import type { Documents } from "../api/documents.js";
import type { Rdf } from "../api/rdf.js";
import type { Cancellable, Repository, Revision } from "../api/repository.js";
import type { Transfers } from "../api/transfer.js";
import type { Check } from "../engine/pace.js";
import { cancelled } from "../errors.js";
import type { Table } from "../schema/table.js";
import { interruptible } from "../util/waiting.js";
import type { Admission } from "./admission/admission.js";
import type { Snapshot, TableRevision } from "./commits/snapshot.js";
import type { StoredCommit } from "./commits/stored-commit.js";
import type { Extensions } from "./extensions.js";
import type { SqlEngine } from "./sql-engine.js";

/** Some of the changes that one commit made to a table. */
export interface CommitChanges {
  readonly commit: StoredCommit;
  /** The diff from the commit's first parent, in the columns that the two commits have. */
  readonly diff: RecordBatch;
  /** For each column of the table that was asked about, its position in the diff's structs, or -1. */
  readonly origins: Readonly<Record<"before" | "after", readonly number[]>>;
}

/** What a feature may use of an embedded repository, with the permissions of one caller. */
export interface FeatureHost {
  readonly repository: Repository;
  readonly admission: Admission;
  /** Aborted, with the error to give, when the repository closes. */
  readonly closing: AbortSignal;
  /** A key for caches. Two callers have the same one only if they may read the same commits. */
  readonly audience: object;
  /** Throws if the call is cancelled or the repository is closed. Returns the same check, for long work to repeat. */
  checker(options: Cancellable): Check;
  /** Checks out several revisions. All refs are read at the same instant. */
  checkout(revisions: readonly (Revision | undefined)[], check: Check): Promise<Snapshot[]>;
  /** The ids of a commit and of its first-parent ancestors that retention has kept, newest first. */
  firstParentsOf(id: string, check: Check): Promise<string[]>;
  /** The commits that changed a table, among a version and its first-parent ancestors, oldest first. */
  revisionsOf(version: Snapshot, table: Table, check: Check): Promise<TableRevision[]>;
  /** The histories of all rows of one of a version's tables, oldest first. */
  historyOf(version: Snapshot, table: Table, check: Check): AsyncIterable<CommitChanges>;
}

/** Everything above the repository that it must call. `open` in `src/index.ts` supplies it. */
export interface Features {
  readonly extensions: Extensions;
  sql(admission: Admission): Promise<SqlEngine>;
  rdf(host: FeatureHost): Promise<Rdf>;
  doc(host: FeatureHost): Promise<Documents>;
  transfers(host: FeatureHost): Promise<Transfers>;
}

/**
 * Wraps a caller's stream, so that a wait for its next item fails when the call is cancelled or the repository closes.
 */
export function untilStopped<Item>(
  { closing }: FeatureHost,
  { signal }: Cancellable,
  items: AsyncIterable<Item>,
): AsyncIterable<Item> {
  return interruptible(items, [closing, signal], (aborted) =>
    aborted === closing ? closing.reason : cancelled(aborted),
  );
}
