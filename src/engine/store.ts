import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import {
  addon,
  type CatalogEntries,
  type Handle,
  type Quick,
  SNAPSHOT_POLICIES,
  type SnapshotPolicy,
  type StoreStatistics,
} from "./addon.js";
import { ByteReader } from "./bytes.js";
import { type CheckpointStatistics, Checkpoints } from "./checkpoints.js";
import { COMPACTION_SCOPES, type CompactionRequest, runCompaction } from "./compaction.js";
import { Draft } from "./draft.js";
import { StoreMaintenance } from "./maintenance.js";
import { StagedCommits, type StagedWrite } from "./staged-commits.js";
import { Upgrade, type UpgradeListener } from "./upgrade.js";
import { type NativeTable, type Trace, View } from "./view.js";

export type { CatalogEntries };
/** A checked-out version. While one is held, checking out its relatives costs only the deltas between them. */
export type Version = Handle<"version">;

export interface BranchEvent {
  readonly forked?: string;
  readonly dropped?: string;
}

export interface StoreOptions {
  /** Undefined refuses a folder that holds no repository. */
  readonly layoutIfNew: string | undefined;
  readonly bufferPoolBytes: number;
  readonly writeBufferBytes: number;
  readonly workers: number;
  readonly snapshotPolicy: SnapshotPolicy;
  readonly snapshotThreshold: number;
  readonly onUpgrade?: UpgradeListener;
}

/** Less waste than this is not worth measuring, or a compaction that nobody asked for. */
export const LEAST_WASTE_BYTES = 16 << 20;

function encodeVersions(versions: readonly number[]): Uint8Array {
  return new Uint8Array(BigUint64Array.from(versions, BigInt).buffer);
}

/** The native store: versions, drafts and a catalog of metadata. */
export class Store {
  readonly maintenance: StoreMaintenance;
  readonly #handle: Handle<"store">;
  readonly #path: string;
  readonly #workers: number;
  readonly #checkpoints: Checkpoints;
  readonly #upgrade: Upgrade;
  readonly #staged: StagedCommits;
  /** The waste that the last compaction left. The next compaction would not free it either. */
  #unusedAfterCompaction = 0;

  private constructor(
    handle: Handle<"store">,
    path: string,
    readonly options: StoreOptions,
  ) {
    const { workers, onUpgrade } = options;
    this.#upgrade = new Upgrade(handle, path, onUpgrade);
    this.maintenance = new StoreMaintenance(handle, this.#upgrade);
    this.#checkpoints = new Checkpoints(handle);
    this.#staged = new StagedCommits(handle);
    this.#path = path;
    this.#handle = handle;
    this.#workers = workers;
  }

  static async open(path: string, options: StoreOptions): Promise<Store> {
    const { layoutIfNew = "", bufferPoolBytes, writeBufferBytes } = options;
    const snapshots = [SNAPSHOT_POLICIES.indexOf(options.snapshotPolicy), options.snapshotThreshold] as const;
    return new Store(
      await addon.openStore(path, layoutIfNew, bufferPoolBytes, writeBufferBytes, ...snapshots),
      path,
      options,
    );
  }

  statistics(): StoreStatistics & CheckpointStatistics {
    return { ...addon.statistics(this.#handle), ...this.#checkpoints.statistics() };
  }

  readCatalog(key: string): Quick<Buffer | undefined> {
    return addon.readCatalog(this.#handle, key);
  }

  /** The entries whose keys start with `prefix`, in the order of their UTF-8 bytes. */
  async listCatalog(prefix: string, limit: number = Number.MAX_SAFE_INTEGER): Promise<[string, Buffer][]> {
    const reader = new ByteReader(await addon.listCatalog(this.#handle, prefix, limit));
    const entries: [string, Buffer][] = [];
    while (!reader.done) entries.push([reader.text(), reader.sized()]);
    return entries;
  }

  /**
   * Resolves once the entries are durable. The second argument tells the layout of a branch that is forked or deleted.
   */
  writeCatalog(entries: CatalogEntries, { forked = "", dropped = "" }: BranchEvent = {}): Promise<void> {
    return this.#write(() => addon.writeCatalog(this.#handle, entries, forked, dropped));
  }

  /** Checks out each of the versions. Work that they have in common is done once. */
  checkout(versions: readonly number[]): Quick<Version[]> {
    return addon.checkout(this.#handle, encodeVersions(versions));
  }

  /** With `head`, scans go by the tuple-oriented index of that branch, whose head `version` is. */
  view(version: Version, table: NativeTable, head = ""): View {
    return new View(addon.viewOfVersion(this.#handle, version, table, head), this.#workers);
  }

  /** The ids of the tables whose records, or whose last changes, differ between two versions. */
  async changedTables(a: Version, b: Version): Promise<string[]> {
    return (await addon.changedTables(a, b)).toString("hex").match(/.{16}/g) ?? [];
  }

  async traceTable(table: NativeTable): Promise<Trace> {
    const [empty] = await this.checkout([0]);
    return this.view(empty as Version, table).trace();
  }

  /**
   * Returns the index of the first version whose traced rows may differ from those of the next, or the last index if
   * none does. `versions` run from child to first parent.
   */
  firstChange(traces: readonly Trace[], versions: readonly number[]): Quick<number> {
    return addon.firstChange(this.#handle, traces, encodeVersions(versions));
  }

  /** The caller holds the branch's lock until it releases the draft. */
  async begin(parent: Version, branch: string): Promise<Draft> {
    return new Draft(await addon.begin(this.#handle, parent, branch), this.#workers);
  }

  newVersionNumber(): number {
    return addon.newVersion(this.#handle);
  }

  /**
   * Gives the draft and the entries one place in the log. A draft may build on the version at once, but the entries show
   * only once they are durable. `merged` is the second parent. The commit fails if `after` does.
   */
  async stage(
    draft: Draft,
    id: number,
    entries: CatalogEntries,
    merged: Version | undefined,
    after: StagedWrite | undefined,
  ): Promise<{ version: Version; write: StagedWrite }> {
    const [version, ticket] = await this.#write(() => addon.commit(draft.handle, id, entries, merged, after?.ticket));
    return { version, write: this.#staged.add(ticket === null ? after?.ticket : ticket) };
  }

  /**
   * Stores the versions so that they no longer need their ancestors, and writes the entries in the same log record. No
   * version's rows change. Only one cut may run at a time.
   */
  cutVersions(versions: readonly number[], entries: CatalogEntries): Promise<void> {
    return this.#checkpoints.around(() => addon.cutVersions(this.#handle, encodeVersions(versions), entries));
  }

  /** Removes the versions. A version that stays must have been cut if its first parent is among them. */
  forgetVersions(versions: readonly number[], entries: CatalogEntries): Promise<void> {
    return this.#write(() => addon.forgetVersions(this.#handle, encodeVersions(versions), entries));
  }

  /** Estimates how many bytes of the packs a compaction would free. It gives 0 if they hold under `LEAST_WASTE_BYTES`. */
  async measureWaste(): ReturnType<typeof addon.measureWaste> {
    const { unusedBytes, packBytes } = await addon.measureWaste(this.#handle, LEAST_WASTE_BYTES);
    return { unusedBytes: Math.max(0, unusedBytes - this.#unusedAfterCompaction), packBytes };
  }

  /** Throws IO_ERROR if the disk seems too full to compact everything. */
  checkRoomToCompact(heads: readonly number[]): Promise<void> {
    return addon.checkRoomToCompact(this.#handle, COMPACTION_SCOPES.indexOf("everything"), encodeVersions(heads));
  }

  /** Checks for room, and replaces packs with copies of their data in use. Only one compaction may run at a time. */
  async compact(request: CompactionRequest): Promise<void> {
    await this.#upgrade.run();
    await runCompaction(this.#handle, encodeVersions(request.heads), request, () => this.#checkpoints.noteSuccess());
    this.#unusedAfterCompaction = (await addon.measureWaste(this.#handle, LEAST_WASTE_BYTES)).unusedBytes;
  }

  /** Seals packs at this size. A test or a benchmark can then have many packs in a small repository. */
  setLeastPackBytes(bytes: number): void {
    addon.setLeastPackBytes(this.#handle, bytes);
  }

  /** Waits for the checkpoint that a write may have started, after which the files stay as they are until the next write. */
  checkpointEnded(): Promise<void> {
    return this.#checkpoints.idle();
  }

  countRowGroups(): number {
    return addon.countRowGroups(this.#handle);
  }

  async diskBytes(): Promise<number> {
    // A file may go while the others are measured.
    const sizeOf = (name: string): Promise<number> =>
      stat(join(this.#path, name)).then(
        ({ size }) => size,
        () => 0,
      );
    const names = await readdir(this.#path).catch(() => []);
    return (await Promise.all(names.map(sizeOf))).reduce((sum, size) => sum + size, 0);
  }

  #write<T>(write: () => Quick<T>): Promise<T> {
    const run = (): Promise<T> => this.#checkpoints.around(write);
    return this.#upgrade.run()?.then(run) ?? run();
  }

  /** No write may be under way. */
  async close(): Promise<void> {
    try {
      this.#upgrade.beforeClosing();
      await this.#checkpoints.beforeClosing();
      await addon.closeStore(this.#handle);
    } finally {
      addon.release(this.#handle);
    }
  }
}
