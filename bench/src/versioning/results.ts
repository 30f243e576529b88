/** The shape of `results.json`. */
import type { Cache, Options } from "./options.js";
import type { Query } from "./queries.js";
import type { Layout } from "./systems/contender.js";
import type { Summary } from "./timing.js";
import type { Workload } from "./workload/strategies.js";

export type ByLayout<T> = Partial<Record<Layout, T>>;

export interface LoadResult {
  readonly loadMs: number;
  readonly commit: Summary;
  readonly diskBytes: number;
  /** The layout's version metadata: bitmaps, or offsets. */
  readonly historyBytes: number;
  /** Commits and refs. */
  readonly catalogBytes: number;
}

export interface QueryTimes extends Summary {
  /** Medians for one trial: read into the buffer pool, and read from the device. */
  readonly bytesRead: number;
  readonly deviceBytes: number;
}

export interface QueryResult {
  readonly query: Query["name"];
  readonly target: string;
  readonly cache: Cache;
  readonly rows: number;
  readonly checksum: number;
  readonly layouts: ByLayout<QueryTimes>;
  /** Hybrid's median over the best layout's, which may be its own. */
  readonly hybridOverBest: number | undefined;
}

export interface UpdateResult {
  readonly before: QueryResult[];
  readonly after: QueryResult[];
  readonly layouts: ByLayout<{ updateMs: number; diskBytesBefore: number; diskBytesAfter: number }>;
}

export interface MergeResult {
  readonly kind: "two-way" | "three-way";
  readonly merges: number;
  readonly diffBytes: number;
  readonly conflicts: number;
  readonly layouts: ByLayout<{ totalMs: number; megabytesPerSecond: number }>;
}

export interface WorkloadResult {
  readonly workload: Workload;
  readonly branches: number;
  /** The records that the load wrote, at their plain size. */
  readonly dataBytes: number;
  readonly commits: number;
  readonly load: ByLayout<LoadResult>;
  readonly queries: QueryResult[];
  readonly checkout: ByLayout<Summary> | undefined;
  readonly update: UpdateResult | undefined;
  readonly merges: MergeResult[];
}

export interface GitRival {
  readonly system: Layout | "git";
  readonly commit: Summary;
  readonly checkout: Summary;
  /** Git's checkout writes the whole table, so a checkout and a scan is the nearer match. */
  readonly checkoutAndScan?: Summary;
  readonly diskBytes: number;
  readonly repack?: { readonly ms: number; readonly diskBytes: number };
}

export interface GitResult {
  readonly version: string;
  readonly dataBytes: number;
  readonly branches: number;
  readonly commits: number;
  readonly systems: GitRival[];
}

export interface Results {
  readonly machine: string;
  readonly options: Options;
  /** What the reader must know about this run. */
  readonly notes: string[];
  readonly workloads: WorkloadResult[];
  git?: GitResult;
}
