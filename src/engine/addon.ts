/** The addon's functions, as `native/binding` defines them. Only `src/engine` calls them. */

import { createRequire } from "node:module";
import { CoppiceError, isErrorCode } from "../errors.js";
import { packageFile } from "../util/package-files.js";

declare const handleKind: unique symbol;
/** Keeps a native object alive until it is released or collected. */
export type Handle<Kind extends string = string> = { readonly [handleKind]: Kind };

/**
 * The result itself if the work was short and needed no disk, and otherwise a promise of it. See `native/base/quick.h`.
 */
export type Quick<T> = T | Promise<T>;

export const WRITE_MODES = ["insert", "upsert", "replace", "update", "delete", "patch"] as const;
export type WriteMode = (typeof WRITE_MODES)[number];
export const CONFLICT_RULES = ["count", "ours", "theirs", "leave out"] as const;
export type ConflictRule = (typeof CONFLICT_RULES)[number];

/** See `Probe` in `native/ops/constraint_checks.h`. */
export const PROBES = ["unmatched", "repeated", "matches"] as const;
export type Probe = (typeof PROBES)[number];

export const SNAPSHOT_POLICIES = ["periodic", "change-ratio", "time"] as const;
export type SnapshotPolicy = (typeof SNAPSHOT_POLICIES)[number];

/** An empty value removes its key. */
export type CatalogEntries = readonly (readonly [key: string, value: Uint8Array])[];

export interface ChangeCounts {
  readonly added: number;
  readonly modified: number;
  readonly removed: number;
}

/** The stored format that this release writes. */
export const FORMAT_VERSION = 2;

export interface StoreStatistics {
  /** Whether the folder or its files may not be written. */
  readonly isReadOnly: boolean;
  readonly layout: string;
  readonly format: number;
  readonly residentBytes: number;
  readonly bytesRead: number;
  /** What the layout stores about versions: bitmaps or offsets. */
  readonly historyBytes: number;
  /** How many lookups the layout has made in that data. */
  readonly notesRead: number;
  readonly catalogBytes: number;
  readonly logSyncs: number;
  /** False after a failed sync, or a log write that failed for another reason than a full disk. */
  readonly takesWrites: boolean;
}

/** See `native/ops/index_survey.h`. */
export interface IndexSurvey {
  readonly runs: readonly { readonly entries: number; readonly met: number; readonly live: number }[];
  readonly levelWeights: readonly number[];
  readonly storedEntries: number;
}

/** See `ArrowOutput` in `native/column/arrow_output.h`. */
export interface NativeBatch {
  readonly rows: number;
  readonly nodes: Uint32Array;
  readonly body: ArrayBuffer;
}

/** Where each field of `ArrowOutput::Node` lies. */
export const NODE = { length: 0, nullCount: 1, validity: 2, offsets: 3, values: 4, valueBytes: 5, size: 6 } as const;

/** Arrow arrays as `src/engine/arrow-arrays.ts` flattens them. */
export type FlatArrays = [numbers: Uint8Array, ...parts: (Uint8Array | Handle<"dictionary">)[]];

export interface ScanPlan {
  readonly scan: Handle<"scan">;
  readonly morsels: number;
  /** The id by which workers find the scan. Absent if the scan is too small to be worth a worker. */
  readonly number?: number;
}

export interface FileCheckResult {
  readonly bytes: number;
  readonly problems: readonly string[];
}

type Records = Handle<"records">;
type Store = Handle<"store">;
type Version = Handle<"version">;
type Table = Handle<"table">;
type View = Handle<"view">;
type Draft = Handle<"draft">;

export interface Addon {
  readonly kernels: "avx512" | "avx2" | "portable";
  setErrorFactory(factory: (code: string, message: string, row: number | undefined) => Error): void;
  /** Drops the handle's reference to its native object. Work that is running keeps its own reference. */
  release(handle: Handle): void;
  /** Frees a batch's body now, and leaves its arrays empty. */
  discard(body: ArrayBuffer): void;
  /** Changes V8's count of the memory outside its heap. */
  adjustExternalMemory(changeBytes: number): void;

  /** With an empty `layoutIfNew`, a folder that holds no repository is refused. */
  openStore(
    path: string,
    layoutIfNew: string,
    bufferPoolBytes: number,
    writeBufferBytes: number,
    snapshotPolicy: number,
    snapshotThreshold: number,
  ): Promise<Store>;
  closeStore(store: Store): Promise<void>;
  upgradeManifest(store: Store): Promise<void>;
  upgradeLog(store: Store): Promise<void>;
  checkpoint(store: Store): Promise<void>;
  /** See `native/store/store.h`. */
  backlog(store: Store): number;
  loggedBacklog(store: Store): number;
  freeBytes(store: Store): Promise<number | undefined>;
  statistics(store: Store): StoreStatistics;
  readCatalog(store: Store, key: string): Quick<Buffer | undefined>;
  /** Alternating keys and values, each after its 32-bit length. */
  listCatalog(store: Store, prefix: string, limit: number): Quick<Buffer>;
  writeCatalog(store: Store, entries: CatalogEntries, forkedBranch: string, droppedBranch: string): Promise<void>;
  newVersion(store: Store): number;
  surveyKeyIndex(view: View): Promise<IndexSurvey>;
  checkout(store: Store, versions: Uint8Array): Quick<Version[]>;

  /** Removes the layout's notes on the versions, and writes the catalog entries in the same log record. */
  cutVersions(store: Store, versions: Uint8Array, entries: CatalogEntries): Promise<void>;
  forgetVersions(store: Store, versions: Uint8Array, entries: CatalogEntries): Promise<void>;
  /** See `native/store/compaction.h`. */
  measureWaste(store: Store, leastBytes: number): Promise<{ unusedBytes: number; packBytes: number }>;
  checkRoomToCompact(store: Store, scope: number, heads: Uint8Array): Promise<void>;
  startCompaction(store: Store, scope: number, heads: Uint8Array): Promise<Handle<"compaction">>;
  compactMore(compaction: Handle<"compaction">): Promise<{ isDone: boolean; finishedSteps: number; copyBytes: number }>;
  /** The size of the packs that have been removed, but that a reader still holds open. */
  removedPackBytes(store: Store): number;
  setLeastPackBytes(store: Store, bytes: number): void;
  countRowGroups(store: Store): number;

  /** See `native/store/file_check.h` and `native/ops/index_check.h`. */
  startFileCheck(store: Store): Promise<Handle<"file check">>;
  checkMoreFiles(check: Handle<"file check">): Promise<FileCheckResult | undefined>;
  startIndexCheck(view: View, except: View | undefined): Promise<Handle<"index check">>;
  checkMoreKeys(check: Handle<"index check">): Promise<number | undefined>;
  checkNotes(store: Store, parent: Version, version: Version): Promise<void>;
  freezeFiles(store: Store): Promise<{ name: string; size: number; handle: Handle<"file"> }[]>;
  readFrozen(file: Handle<"file">, offset: number, most: number): Promise<Buffer>;
  /** Adds to `earlier` the records with that key which are not erased yet. */
  searchKey(store: Store, table: Table, key: Uint8Array, earlier: Records | undefined): Promise<Records>;
  countRecords(records: Records): number;
  /** Whether the version gained or lost any of `records`. The default is all erased records. */
  touches(
    store: Store,
    parent: number,
    version: number,
    records: Records | undefined,
    table: Table | undefined,
  ): Promise<boolean>;
  eraseRecords(store: Store, records: Records, entries: CatalogEntries): Promise<void>;

  defineTable(definition: Uint8Array): Table;
  /** Whether the first of two encoded types widens to the second. */
  widens(types: Uint8Array): boolean;
  /**
   * Takes two encoded types and a field of the first type. Returns undefined if the field does not fit the second type.
   */
  convertField(typesAndField: Uint8Array): Buffer | undefined;
  /** See `native/ops/projection.h`. */
  project(view: View, target: Table, origins: Uint8Array): View;
  emptyView(view: View): View;
  countRows(view: View): number;
  /** With a `head`, scans go by the tuple-oriented index of that branch. */
  viewOfVersion(store: Store, version: Version, table: Table, head: string): View;
  /**
   * Looks up the key at the start of `exchange`. If the result is a number, the row is now in `exchange` and has that
   * length.
   */
  get(view: View, exchange: Uint8Array, keyBytes: number): number | Quick<Buffer | undefined>;
  /** Like `get`, for the rows that have a key in a secondary index. Undefined if the index cannot answer. */
  getByIndex(
    view: View,
    exchange: Uint8Array,
    keyBytes: number,
    index: number,
    isUnique: boolean,
    most: number,
  ): number | Quick<Buffer | undefined>;
  planScan(views: [View], filter: Uint8Array, columns: readonly number[]): Quick<ScanPlan>;
  planPart(
    views: [View],
    filter: Uint8Array,
    columns: readonly number[],
    index: number,
    count: number,
  ): Quick<ScanPlan>;
  planDifference(views: [View, View], filter: Uint8Array, columns: readonly number[], byKey: boolean): Quick<ScanPlan>;
  planJoin(views: [View, View], filter: Uint8Array, columns: readonly number[]): Quick<ScanPlan>;
  planVersions(views: View[], filter: Uint8Array, columns: readonly number[], minHolders: number): Quick<ScanPlan>;
  planAggregate(views: View[], filter: Uint8Array, aggregates: Uint8Array): Quick<ScanPlan>;
  /** Works on the scan for one time slice. It blocks, so only workers may call it. */
  workOnScan(number: number): void;
  /** Whether another time slice would find work. A time slice that is running may still add some. */
  hasWork(scan: Handle<"scan">): boolean;
  workAlone(scan: Handle<"scan">): Quick<void>;
  takeBatch(scan: Handle<"scan">): NativeBatch | undefined;
  aggregateResult(scan: Handle<"scan">): Buffer;
  cancelScan(scan: Handle<"scan">): void;
  planRange(
    view: View,
    filter: Uint8Array,
    columns: readonly number[],
    bounds: Uint8Array,
    limit: number,
    index: number | undefined,
  ): Handle<"range">;
  nextInRange(range: Handle<"range">): Quick<NativeBatch | undefined>;
  /** See `native/ops/key_lists.h`. */
  listKeys(views: View[], bounds: Uint8Array, limit: number): Quick<Buffer>;
  listRows(views: View[], bounds: Uint8Array, limit: number): Quick<Buffer>;
  countKeys(view: View, bounds: Uint8Array, limit: number): Quick<number>;
  readRows(view: View, keys: Uint8Array): Quick<Buffer>;
  startKeyTracker(view: View): Handle<"key tracker">;
  markKeysSeen(list: Handle<"key tracker">, keys: Uint8Array): Quick<Buffer>;
  unseenRows(list: Handle<"key tracker">): View;
  /** The first `size` bytes of the SHA-256 of each span. `bounds` has each one's start and end, as 32-bit numbers. */
  hashSpans(bytes: Uint8Array, bounds: Uint8Array, size: number): Quick<Buffer>;

  /** See `native/ops/key_reads.h` and `native/ops/constraint_checks.h`. Columns are given as 32-bit positions. */
  rowsInRanges(view: View, index: number, ranges: Uint8Array, most: number): Quick<View | undefined>;
  matchingRows(view: View, filter: Uint8Array): Quick<View | undefined>;
  rowsWithOtherValues(before: View, columns: Uint8Array, after: View, same: Uint8Array): Quick<(View | undefined)[]>;
  probe(
    rows: View,
    columns: Uint8Array,
    target: View,
    index: number | undefined,
    probe: number,
    matchesNulls: boolean,
  ): Quick<View | undefined>;

  begin(store: Store, parent: Version, branch: string): Quick<Draft>;
  viewOfDraft(draft: Draft, table: Table): View;
  startWrite(draft: Draft, table: Table, mode: number): Handle<"write">;
  startAdoption(draft: Draft, table: Table, source: View): Handle<"write">;
  writeRows(write: Handle<"write">, rows: Uint8Array): Quick<void>;
  /** `startWrite`, `writeRows` and `finishWrite` in one call. */
  writeAtOnce(draft: Draft, table: Table, mode: number, rows: Uint8Array): Quick<ChangeCounts>;
  copyDictionary(chunks: FlatArrays): Handle<"dictionary">;
  writeArrow(write: Handle<"write">, arrays: FlatArrays, rows: number): Promise<void>;
  finishWrite(write: Handle<"write">): Quick<ChangeCounts>;
  setTable(draft: Draft, table: Table, rows: View | undefined): void;
  inheritIndexes(draft: Draft, committed: View): void;
  indexMore(draft: Draft, table: Table): Quick<boolean>;
  digest(draft: Draft, table: Table): Quick<Buffer | undefined>;
  digestByValue(from: View, to: View, origins: Uint8Array): Promise<Buffer | undefined>;
  startAlteration(draft: Draft, rows: View, table: Table): Promise<Handle<"alteration">>;
  alterMore(alteration: Handle<"alteration">): Promise<boolean>;
  /** See `native/ops/reapply.h`. */
  reapply(from: Draft, onto: Draft, table: Table): Quick<void>;
  /** See `Draft::commit` in `native/ops/draft.h`. The ticket is null if it is the same as `after`. */
  commit(
    draft: Draft,
    version: number,
    entries: CatalogEntries,
    merged: Version | undefined,
    after: Handle<"ticket"> | undefined,
  ): Quick<[Version, (Handle<"ticket"> | null)?]>;
  syncStaged(store: Store): Promise<void>;
  /** Throws the error of a commit that has been synced, if it failed. */
  checkDurable(ticket: Handle<"ticket">): void;

  startDiff(from: View, to: View, origins: Uint8Array): Quick<Handle<"diff">>;
  nextDiffBatch(diff: Handle<"diff">): Quick<NativeBatch | undefined>;
  countMore(diff: Handle<"diff">): Quick<ChangeCounts | undefined>;
  /** The views of `RowChanges` in `view.ts`, in its order. */
  changedRows(from: View, to: View, origins: Uint8Array, second: View | undefined): Quick<View[]>;
  startMerge(base: View, ours: View, theirs: View, merged: Table, policy: Uint8Array): Quick<Handle<"merge">>;
  nextUndecided(merge: Handle<"merge">): Quick<NativeBatch | undefined>;
  mergeMore(merge: Handle<"merge">, draft: Draft, rule: number): Promise<number | undefined>;
  usedSideRule(merge: Handle<"merge">): boolean;

  /** The 8-byte ids of the tables whose records, or whose last changes, differ between two versions. */
  changedTables(a: Handle<"version">, b: Handle<"version">): Quick<Buffer>;

  /** See `native/ops/trace.h`. */
  startTrace(view: View, key: Uint8Array): Promise<Handle<"trace">>;
  firstChange(store: Store, traces: readonly Handle<"trace">[], versions: Uint8Array): Quick<number>;
}

function loadAddon(): Addon {
  try {
    return createRequire(import.meta.url)(packageFile("build/Release/coppice.node"));
  } catch (cause) {
    const reason = cause instanceof Error ? cause.message.split("\n")[0] : cause;
    throw new CoppiceError("UNAVAILABLE", `the native addon did not load (${reason}); run "npm rebuild coppice"`, {
      cause,
    });
  }
}

export const addon: Addon = loadAddon();

addon.setErrorFactory(
  (code, message, row) =>
    new CoppiceError(isErrorCode(code) ? code : "INTERNAL", message, row === undefined ? {} : { row }),
);
