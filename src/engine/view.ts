/** Reads of one table at one version: lookups, scans, diffs and the input of a merge. */
import {
  addon,
  type ChangeCounts,
  type Handle,
  type IndexSurvey,
  type NativeBatch,
  PROBES,
  type Probe,
  type Quick,
  type ScanPlan,
} from "./addon.js";
import { ByteReader, ByteWriter } from "./bytes.js";
import { type Check, pacer } from "./pace.js";
import { runScan } from "./scan.js";

export type { NativeBatch };
export type NativeTable = Handle<"table">;
/** A row or a table that is followed through the versions that existed when the trace was made. */
export type Trace = Handle<"trace">;

/** `definition` is as `Table::decode` in `native/ops/table.cc` reads it. */
export function defineTable(definition: Uint8Array): NativeTable {
  return addon.defineTable(definition);
}

export const { widens: typeWidens, convertField } = addon;

/** Frees the batch's memory now. The batch must not be read again. */
export function discardBatch({ body }: NativeBatch): void {
  addon.discard(body);
}

/** The first `size` bytes of the SHA-256 of each span. `bounds` has each one's start and end. */
export function hashSpans(bytes: Uint8Array, bounds: Uint32Array, size: number): Quick<Buffer> {
  return addon.hashSpans(bytes, new Uint8Array(bounds.buffer, bounds.byteOffset, bounds.byteLength), size);
}

/** For each column of one table, its position in another, or -1. */
export type Origins = readonly number[];

function encodeOrigins(origins: Origins): Uint8Array {
  return new Uint8Array(Int32Array.from(origins).buffer);
}

/** One table's merge. The views are projected onto `merged`, and `policy` is as `MergePolicy::decode` reads it. */
export interface MergeInput {
  readonly base: View;
  readonly ours: View;
  readonly theirs: View;
  readonly merged: NativeTable;
  readonly policy: Uint8Array;
}

export function startMerge({ base, ours, theirs, merged, policy }: MergeInput): Quick<Handle<"merge">> {
  return addon.startMerge(base.handle, ours.handle, theirs.handle, merged, policy);
}

/** The rows that the engine cannot merge by itself, as (key, base, ours, theirs). */
export function undecidedRows(input: MergeInput, check: Check): AsyncGenerator<NativeBatch> {
  return batches(() => startMerge(input), addon.nextUndecided, check);
}

export interface ScanRequest {
  /** An encoded expression, or no bytes to keep every row. */
  readonly filter: Uint8Array;
  readonly columns: readonly number[];
}

/** The rows in which two versions of a table differ. */
export interface RowChanges {
  /** The rows of the earlier version that the later version lacks or has with other values. */
  readonly removed: View;
  /**
   * The rows of the later version that the earlier lacks or has with other values. Each is in `adopted` or in
   * `written`.
   */
  readonly added: View;
  /** The added rows whose records a third version holds too. */
  readonly adopted: View;
  readonly written: View;
}

/**
 * Tracks which keys of a view have been seen, to find the rows whose keys never were. Calls of `markSeen` may overlap.
 * See `native/ops/key_lists.h`.
 */
export interface KeyTracker {
  markSeen(keys: Uint8Array): Quick<Buffer>;
  unseen(): View;
  release(): void;
}

/** Columns of some rows, and the index of another view in which their values are looked up. */
export interface Lookup {
  readonly columns: readonly number[];
  /** The position of a secondary index, or undefined for the key index. */
  readonly index: number | undefined;
  /** Unless it is set, a row that has a NULL in the columns is passed over. */
  readonly matchesNulls?: boolean | undefined;
}

const exchange = new ByteWriter(64 << 10);

/**
 * One table at one version. Its streams do their work as they are read, and free their native objects when they end or
 * are left.
 */
export class View {
  readonly handle: Handle<"view">;
  readonly #workers: number;

  constructor(handle: Handle<"view">, workers: number) {
    this.handle = handle;
    this.#workers = workers;
  }

  /**
   * Looks up the key that `writeKey` writes. A row that is returned without a promise is valid only until the next
   * call.
   */
  get(writeKey: (out: ByteWriter) => void): Quick<ByteReader | undefined> {
    exchange.clear();
    writeKey(exchange);
    const found = addon.get(this.handle, exchange.storage, exchange.length);
    if (found instanceof Promise) return found.then((row) => row && new ByteReader(row));
    return found === undefined ? undefined : new ByteReader(typeof found === "number" ? exchange.storage : found);
  }

  /**
   * Like `get`, for the rows that have a key in a secondary index. Gives undefined if there are more than `most`, or if
   * the index is not up to date.
   */
  getByIndex(
    writeKey: (out: ByteWriter) => void,
    index: number,
    isUnique: boolean,
    most: number,
  ): Quick<ByteReader | undefined> {
    exchange.clear();
    writeKey(exchange);
    const found = addon.getByIndex(this.handle, exchange.storage, exchange.length, index, isUnique, most);
    if (found instanceof Promise) return found.then((rows) => rows && new ByteReader(rows));
    return typeof found === "number" ? new ByteReader(exchange.storage, found) : found && new ByteReader(found);
  }

  /** The rows in ranges of a secondary index, or undefined as for `getByIndex`. */
  async inRanges(index: number, ranges: Uint8Array, most: number): Promise<View | undefined> {
    return this.#viewOf(await addon.rowsInRanges(this.handle, index, ranges, most));
  }

  /** This and the next two give undefined where they find no rows. See `native/ops/constraint_checks.h`. */
  async matching(filter: Uint8Array): Promise<View | undefined> {
    return this.#viewOf(await addon.matchingRows(this.handle, filter));
  }

  /** The rows that only this view has, and those that only `after` has. With columns, pairs that agree there may be left out. */
  async otherRowsThan(
    after: View,
    own: readonly number[] = [],
    theirs: readonly number[] = [],
  ): Promise<{ removed: View | undefined; added: View | undefined }> {
    const [removed, added] = await addon.rowsWithOtherValues(
      this.handle,
      encodeOrigins(own),
      after.handle,
      encodeOrigins(theirs),
    );
    return { removed: this.#viewOf(removed), added: this.#viewOf(added) };
  }

  async probe(
    target: View,
    { columns, index, matchesNulls = false }: Lookup,
    wanted: Probe,
  ): Promise<View | undefined> {
    return this.#viewOf(
      await addon.probe(
        this.handle,
        encodeOrigins(columns),
        target.handle,
        index,
        PROBES.indexOf(wanted),
        matchesNulls,
      ),
    );
  }

  /** Starts a trace of the row whose key `writeKey` writes, or without a key, of the whole table. */
  trace(writeKey?: (out: ByteWriter) => void): Promise<Trace> {
    const key = new ByteWriter();
    writeKey?.(key);
    return addon.startTrace(this.handle, key.bytes());
  }

  scan({ filter, columns }: ScanRequest, check: Check): AsyncGenerator<NativeBatch> {
    return this.#batches(() => addon.planScan([this.handle], filter, columns), check);
  }

  scanPart({ filter, columns }: ScanRequest, index: number, count: number, check: Check): AsyncGenerator<NativeBatch> {
    return this.#batches(() => addon.planPart([this.handle], filter, columns, index, count), check);
  }

  countRows(): number {
    return addon.countRows(this.handle);
  }

  difference(
    except: View,
    byKey: boolean,
    { filter, columns }: ScanRequest,
    check: Check,
  ): AsyncGenerator<NativeBatch> {
    return this.#batches(() => addon.planDifference([this.handle, except.handle], filter, columns, byKey), check);
  }

  join(right: View, { filter, columns }: ScanRequest, check: Check): AsyncGenerator<NativeBatch> {
    return this.#batches(() => addon.planJoin([this.handle, right.handle], filter, columns), check);
  }

  /** Scans several versions in one pass. `views` must not be empty, here and in the other static methods. */
  static scanAll(
    views: readonly View[],
    minHolders: number,
    { filter, columns }: ScanRequest,
    check: Check,
  ): AsyncGenerator<NativeBatch> {
    const handles = views.map((view) => view.handle);
    return (views[0] as View).#batches(() => addon.planVersions(handles, filter, columns, minHolders), check);
  }

  static async aggregateAll(
    views: readonly View[],
    filter: Uint8Array,
    aggregates: Uint8Array,
    check: Check,
  ): Promise<Buffer> {
    const plan = await addon.planAggregate(
      views.map((view) => view.handle),
      filter,
      aggregates,
    );
    let result: Buffer = Buffer.alloc(0);
    for await (const finished of runScan(plan, (views[0] as View).#workers, check)) {
      if (finished) result = addon.aggregateResult(plan.scan);
    }
    return result;
  }

  /** Reads a range of the key, or of a secondary index, in its order. `limit` is only a hint that saves work, so more rows may come. */
  range(
    { filter, columns }: ScanRequest,
    bounds: Uint8Array,
    limit: number,
    check: Check,
    index?: number,
  ): AsyncGenerator<NativeBatch> {
    return batches(() => addon.planRange(this.handle, filter, columns, bounds, limit, index), addon.nextInRange, check);
  }

  /** This and the next four are as in `native/ops/key_lists.h`. */
  static listKeys(views: readonly View[], bounds: Uint8Array, limit: number): Quick<Buffer> {
    const handles = views.map((view) => view.handle);
    return addon.listKeys(handles, bounds, limit);
  }

  static listRows(views: readonly View[], bounds: Uint8Array, limit: number): Quick<Buffer> {
    const handles = views.map((view) => view.handle);
    return addon.listRows(handles, bounds, limit);
  }

  countKeys(bounds: Uint8Array, limit: number): Quick<number> {
    return addon.countKeys(this.handle, bounds, limit);
  }

  readRows(keys: Uint8Array): Quick<Buffer> {
    return addon.readRows(this.handle, keys);
  }

  trackKeys(): KeyTracker {
    const tracker = addon.startKeyTracker(this.handle);
    return {
      markSeen: (keys) => addon.markKeysSeen(tracker, keys),
      unseen: () => new View(addon.unseenRows(tracker), this.#workers),
      release: () => addon.release(tracker),
    };
  }

  /** `origins` give this view's column for each of `to`'s. They are empty when the two are stored alike. */
  diffTo(to: View, origins: Origins, check: Check): AsyncGenerator<NativeBatch> {
    return batches(() => addon.startDiff(this.handle, to.handle, encodeOrigins(origins)), addon.nextDiffBatch, check);
  }

  async countChangesTo(to: View, origins: Origins, check: Check): Promise<ChangeCounts> {
    const diff = await addon.startDiff(this.handle, to.handle, encodeOrigins(origins));
    try {
      for (const pace = pacer(check); ; await pace()) {
        const counts = await addon.countMore(diff);
        if (counts) return counts;
      }
    } finally {
      addon.release(diff);
    }
  }

  /** `origins` are as for `diffTo`. `third` must be stored as `to` is. */
  async changesTo(to: View, origins: Origins, third?: View): Promise<RowChanges> {
    const handles = await addon.changedRows(this.handle, to.handle, encodeOrigins(origins), third?.handle);
    const [removed, added, adopted, written] = handles.map((handle) => new View(handle, this.#workers));
    return { removed, added, adopted, written } as RowChanges;
  }

  /** Like `Draft.digest`, but compares values instead of assuming that a new record holds a different row. */
  digestChangesTo(to: View, origins: Origins): Promise<Buffer | undefined> {
    return addon.digestByValue(this.handle, to.handle, encodeOrigins(origins));
  }

  /** The same rows in the columns of `target`. A column that does not widen to its type there keeps its own. */
  project(target: NativeTable, origins: Origins): View {
    return new View(addon.project(this.handle, target, encodeOrigins(origins)), this.#workers);
  }

  surveyKeyIndex(): Promise<IndexSurvey> {
    return addon.surveyKeyIndex(this.handle);
  }

  emptied(): View {
    return new View(addon.emptyView(this.handle), this.#workers);
  }

  release(): void {
    addon.release(this.handle);
  }

  #viewOf(handle: Handle<"view"> | undefined): View | undefined {
    return handle && new View(handle, this.#workers);
  }

  async *#batches(makePlan: () => Quick<ScanPlan>, check: Check): AsyncGenerator<NativeBatch> {
    const plan = await makePlan();
    for await (const _ of runScan(plan, this.#workers, check)) {
      for (let batch = addon.takeBatch(plan.scan); batch; batch = addon.takeBatch(plan.scan)) {
        yield batch;
        check();
      }
    }
  }
}

async function* batches<Cursor extends Handle>(
  start: () => Quick<Cursor>,
  next: (cursor: Cursor) => Quick<NativeBatch | undefined>,
  check: Check,
): AsyncGenerator<NativeBatch> {
  const cursor = await start();
  try {
    const pace = pacer(check);
    for (let batch = await next(cursor); batch; batch = await next(cursor)) {
      if (batch.rows > 0) yield batch;
      await pace();
    }
  } finally {
    addon.release(cursor);
  }
}
