/**
 * The public interface. `open` and `connect` both return a `Repository`, and one test suite runs against both. A later
 * release may add options, fields of results, and members of a union that a result or an error holds.
 */

import type { ApplyCalls } from "./apply.js";
import type { ComparisonCalls } from "./comparisons.js";
import type { Documents } from "./documents.js";
import type { HistoryCalls } from "./history.js";
import type { Maintenance } from "./maintenance.js";
import type { MergeCalls } from "./merge.js";
import type { Rdf } from "./rdf.js";
import type { RepositoryReader } from "./reads.js";
import type { RefCalls } from "./refs.js";
import type { QueryLimits, SqlCalls } from "./sql.js";
import type { TransactionStarters } from "./transaction.js";
import type { Transfers } from "./transfer.js";
import type { Layout, NoteOptions } from "./types.js";

export type { Reader } from "./reads.js";
export type { Transaction } from "./transaction.js";
export type * from "./types.js";

export interface Repository
  extends RepositoryReader,
    TransactionStarters,
    ApplyCalls,
    RefCalls,
    ComparisonCalls,
    SqlCalls,
    HistoryCalls,
    MergeCalls,
    Maintenance,
    Transfers {
  /** RDF graphs, and SPARQL. */
  readonly rdf: Rdf;
  /** Keyed XML and JSON documents. */
  readonly doc: Documents;

  /** Rolls back open transactions and ends open streams. Closing twice is harmless. */
  close(): Promise<void>;
}

export interface OpenOptions extends QueryLimits, NoteOptions {
  /**
   * The layout of a new repository; `hybrid` unless set. For an existing repository, naming a different layout is an
   * error.
   */
  layout?: Layout | undefined;
  /** For tuple-first: how the bitmaps of branch heads lie in memory. It is not stored. `branch-oriented` unless set. */
  bitmaps?: "branch-oriented" | "tuple-oriented" | undefined;
  /** False refuses a folder that holds no repository. True unless set. */
  create?: boolean | undefined;
  /** The memory for cached pages. 1 GiB, or a quarter of the machine's memory if that is less. */
  bufferPoolBytes?: number | undefined;
  /** How much is logged between checkpoints, and how much a transaction keeps in memory. 16 MiB unless set. */
  writeBufferBytes?: number | undefined;
  /** The most worker threads that one scan uses. One per core unless set. */
  workers?: number | undefined;
  /** When a commit's bitmaps are stored whole rather than as a delta. It is not stored. `time` unless set. */
  snapshotPolicy?: "periodic" | "change-ratio" | "time" | undefined;
  /**
   * The policy's threshold. The default is 256 commits for `periodic`, a summed change ratio of 4 for `change-ratio`,
   * and 8 times the cost of reading a snapshot for `time`.
   */
  snapshotThreshold?: number | undefined;
}
