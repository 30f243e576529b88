/** The public types of `clone`, `fetch`, `pull` and `push`. */

import type { MergeOptions, MergeResult, OrderOptions } from "./merge.js";
import type { Cancellable, ConnectOptions, DiffStat, OpenOptions, Ref } from "./repository.js";
import type { S3Options } from "./s3.js";
import type { Sample } from "./transfer.js";

export interface TransferProgress {
  readonly commits: number;
  readonly totalCommits: number;
  readonly bytes: number;
}

/** How to reach a remote. `token`, `tls` and `insecure` apply to a server. These options are never stored. */
export interface ReachOptions extends Cancellable, ConnectOptions {
  s3?: S3Options | undefined;
  onProgress?: ((progress: TransferProgress) => void) | undefined;
}

export interface CloneOptions extends ReachOptions {
  /** The name that the source gets as a remote. `origin` unless set. */
  remote?: string | undefined;
  /** Takes only these rows of one table, and no history. The source must be a server or a folder. */
  sample?: Sample | undefined;
  /** The options for opening the new repository. Its layout may differ from the source's. */
  open?: OpenOptions | undefined;
}

export interface FetchOptions extends ReachOptions {
  /** A remote's name, or a URL. `origin` unless set. */
  remote?: string | undefined;
}

export interface TransferResult {
  readonly url: string;
  /** How many commits were new at the other end, and the bytes that carried them, before any compression. */
  readonly commits: number;
  readonly bytes: number;
}

export interface FetchResult extends TransferResult {
  /** The remote's branches. All their commits are now in this repository. */
  readonly branches: readonly Ref[];
  /** The remote's tags that were not fetched, because their names already mean something else in this repository. */
  readonly skippedTags: readonly string[];
}

export interface PullOptions extends FetchOptions, Omit<MergeOptions, "into"> {
  /** The branch at both ends. It is created here if need be. `main` unless set. */
  branch?: string | undefined;
}

export interface PullResult extends FetchResult {
  readonly merge: MergeResult;
}

/** `OrderOptions` and `prefer` are for the merge of a sample's statements. */
export interface PushOptions extends FetchOptions, OrderOptions, Pick<MergeOptions, "prefer"> {
  /** The branches and tags to send, under the same names. `main` unless this or `all` is set. */
  refs?: readonly string[] | undefined;
  /** Every branch and tag. */
  all?: boolean | undefined;
  /** Deletes `refs` at the remote instead. */
  delete?: boolean | undefined;
  /**
   * Set it if nobody else pushes to this object store at the same time. The store then need not support conditional
   * writes.
   */
  singleWriter?: boolean | undefined;
  /** For a sample: the prefix of the remote branch on which the statements run first. `sample/` unless set. */
  via?: string | undefined;
}

export interface PushedRef {
  readonly name: string;
  /** Commit ids, or null where the ref does not exist. */
  readonly from: string | null;
  readonly to: string | null;
}

export interface PushResult extends TransferResult {
  /** The refs that moved. */
  readonly refs: readonly PushedRef[];
  /** Set when a sample had commits to push. If the merge has conflicts, the remote's branch has not moved. */
  readonly merge?: MergeResult;
  /** What that merge did to the remote's tables. */
  readonly changes?: readonly DiffStat[];
}
