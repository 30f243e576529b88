/** What a repository gives to the features that lie above it. They are handed in when it opens, and load on first use. */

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
import type { Snapshot, TableMoment } from "./commits/snapshot.js";
import type { StoredCommit } from "./commits/stored-commit.js";
import type { Extensions } from "./extensions.js";
import type { SqlEngine } from "./sql-engine.js";

/** Some of the changes that one commit made to a table. */
export interface CommitChanges {
  readonly commit: StoredCommit;
  /** Against the commit's first parent, in the columns that the two commits have. */
  readonly diff: RecordBatch;
  /** For each column of the table that was asked about, its position in the diff's structs, or -1. */
  readonly origins: Readonly<Record<"before" | "after", readonly number[]>>;
}

/** An embedded repository, as one caller may use it. */
export interface FeatureHost {
  readonly repository: Repository;
  readonly admission: Admission;
  /** Aborted, with the error to give, when the repository closes. */
  readonly closing: AbortSignal;
  /** To key caches by. Only callers who may read the same commits share one. */
  readonly audience: object;
  /** Checks now, and returns the check for long work to repeat. */
  checker(options: Cancellable): Check;
  /** The versions are those of one moment. */
  checkout(revisions: readonly (Revision | undefined)[], check: Check): Promise<Snapshot[]>;
  /** The commits of a version's own line that changed one of its tables, oldest first. */
  momentsOf(version: Snapshot, table: Table, check: Check): Promise<TableMoment[]>;
  /** The histories of all rows of one of a version's tables, oldest first. */
  historyOf(version: Snapshot, table: Table, check: Check): AsyncIterable<CommitChanges>;
}

export interface Features {
  readonly extensions?: Extensions;
  sql(admission: Admission): Promise<SqlEngine>;
  rdf(host: FeatureHost): Promise<Rdf>;
  doc(host: FeatureHost): Promise<Documents>;
  transfers(host: FeatureHost): Promise<Transfers>;
}

/** A caller's stream, which is not waited for once the call is cancelled or the repository closes. */
export function untilStopped<Item>(
  { closing }: FeatureHost,
  { signal }: Cancellable,
  items: AsyncIterable<Item>,
): AsyncIterable<Item> {
  return interruptible(items, [closing, signal], (aborted) =>
    aborted === closing ? closing.reason : cancelled(aborted),
  );
}
