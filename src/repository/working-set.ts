import type { CommitResult, WriteResult } from "../api/repository.js";
import type { Draft, WriteMode } from "../engine/draft.js";
import type { Check } from "../engine/pace.js";
import type { Store } from "../engine/store.js";
import type { View } from "../engine/view.js";
import { widens } from "../schema/conversion.js";
import { backfillOf } from "../schema/defaults.js";
import { GeneratedValues, generatedColumnsOf } from "../schema/generated.js";
import { BY_ID, findOrigins } from "../schema/matching.js";
import { encodeFewRows, hasFewRows, RowFeeder } from "../schema/row-source.js";
import type { Table } from "../schema/table.js";
import { idsWithOtherSchema, tablesWithIds } from "./commits/changed-tables.js";
import type { CommitDetails } from "./commits/commit-details.js";
import type { Commits, SecondParent } from "./commits/commits.js";
import { noteIfBackdated } from "./commits/date-notes.js";
import type { Origin, Readable, Rows, Snapshot } from "./commits/snapshot.js";
import { StatementLog } from "./commits/statements.js";
import { encodeContent, type TableDigest } from "./commits/stored-commit.js";
import type { TableSet } from "./commits/table-set.js";
import { ConstraintTiming } from "./constraints/timing.js";
import { refuseViolations } from "./constraints/violations.js";
import type { HeldBranch } from "./refs/refs.js";
import { DraftSequences } from "./sequences/draft-sequences.js";
import { Sequences } from "./sequences/sequences.js";

/** A working set as it was at some moment. It is valid until `atomically` ends. */
export interface Savepoint extends Rows {
  /** By id, the rows at that moment of the tables that have been written since. */
  readonly written: Map<string, { table: Table; view: View }>;
}

/** The uncommitted version that a transaction or a merge builds. */
export class WorkingSet implements Readable {
  readonly parent: Snapshot;
  readonly draft: Draft;
  tables: TableSet;
  statements = new StatementLog();
  /** The ids of the tables and columns made here. Dropped ones stay, since records may still carry them. */
  readonly issuedIds = new Set<string>();
  readonly timing = new ConstraintTiming();
  /** The ids of the changed tables whose constraints the commit must check. */
  unchecked = new Set<string>();
  /** The same tables, read through the parent's views where they are unchanged, which costs less. */
  readonly current: Rows;
  #savepoint: Savepoint | undefined;
  #sequences: DraftSequences | undefined;
  readonly #store: Store;
  /** The ids of the tables whose indexes are known to list the parent's records. */
  readonly #inherited = new Set<string>();
  /** The ids of the tables whose rows may have changed. */
  readonly #touched = new Set<string>();
  /** The ids of the tables in which a new record may hold an unchanged row, so that rows must be compared by value. */
  readonly #reshaped = new Set<string>();
  /** A view keeps the draft's memory alive, so views are reused, and are released with the draft. */
  readonly #views = new Map<string, { table: Table; view: View }>();
  /** A scan may still be reading one of these. */
  readonly #outdatedViews: WeakRef<View>[] = [];

  private constructor(store: Store, parent: Snapshot, draft: Draft) {
    this.#store = store;
    this.parent = parent;
    this.draft = draft;
    this.tables = parent.tables;
    this.current = new CurrentTables(this);
  }

  /** The caller must hold the lock of `branch`. Without a branch, the version cannot be committed. */
  static async start(store: Store, parent: Snapshot, branch = ""): Promise<WorkingSet> {
    return new WorkingSet(store, parent, await store.begin(parent.version, branch));
  }

  /** Another working set on the same parent, which cannot be committed. */
  scratch(): Promise<WorkingSet> {
    return WorkingSet.start(this.#store, this.parent);
  }

  get origin(): Origin {
    return { snapshot: this.parent, touched: this.#touched };
  }

  get sequences(): DraftSequences {
    this.#sequences ??= new DraftSequences(Sequences.of(this.#store), this);
    return this.#sequences;
  }

  get savepoint(): Savepoint | undefined {
    return this.#savepoint;
  }

  isUnchanged(table: Table): boolean {
    return !this.#touched.has(table.schema.id) && this.parent.tables.find(table.name) === table;
  }

  view(table: Table): View {
    const known = this.#views.get(table.schema.id);
    if (known?.table === table) return known.view;
    this.#outdateView(table);
    this.#inheritIndexes(table);
    const view = this.draft.view(table.native);
    this.#views.set(table.schema.id, { table, view });
    return view;
  }

  /** The tables as they are now. Later writes do not show in them. */
  frozen(): Readable {
    const { tables, parent } = this;
    const touched = new Set(this.#touched);
    const views = new Map(tablesWithIds(this, touched).map((table) => [table.schema.id, this.view(table)]));
    return {
      tables,
      origin: { snapshot: parent, touched },
      view: (table) => views.get(table.schema.id) ?? parent.view(table),
    };
  }

  /** Call after changing a table's rows. `previous` is its schema before, if that has changed too. */
  touch(table: Table, previous: Table = table): void {
    this.#touched.add(table.schema.id);
    this.unchecked.add(table.schema.id);
    this.#inheritIndexes(table);
    if (previous !== table && previous.storage !== table.storage) this.#reshaped.add(table.schema.id);
    this.#outdateView(table);
  }

  /** Applies all that `feed` sends, or nothing if it throws. */
  async write(
    table: Table,
    mode: WriteMode,
    feed: (feeder: RowFeeder) => Promise<void>,
    check: Check,
  ): Promise<WriteResult> {
    this.#save(table);
    const generated = this.#generatedValues(table, mode);
    const earlier = generated && this.view(table);
    const counts = await this.draft.write(table.native, mode, (sink) =>
      feed(new RowFeeder(table, sink, mode, check, generated)),
    );
    this.touch(table);
    if (generated?.hasUnseenValues)
      await this.sequences.follow(table, this.view(table), earlier && { table, view: earlier }, check);
    return counts;
  }

  /** Like `write`, for one batch. */
  async writeBatch(table: Table, mode: WriteMode, batch: unknown, check: Check): Promise<WriteResult> {
    const generated = hasFewRows(batch) ? this.#generatedValues(table, mode) : undefined;
    const few = hasFewRows(batch) && encodeFewRows(table, batch, mode, generated && (await generated.forRows(batch)));
    if (!few) return this.write(table, mode, (feeder) => feeder.feed(batch), check);
    this.#save(table);
    const counts = await this.draft.writeAtOnce(table.native, mode, few);
    this.touch(table);
    return counts;
  }

  /** Runs changes that are all undone if it throws. Only `write`, `writeBatch`, `alter`, `drop` and `tables` may make them. */
  async atomically<T>(change: (savepoint: Savepoint) => Promise<T>): Promise<T> {
    const [{ tables }, unchecked, written] = [this, new Set(this.unchecked), new Map() as Savepoint["written"]];
    this.#savepoint = {
      tables,
      written,
      view: (table) => written.get(table.schema.id)?.view ?? this.current.view(table),
    };
    try {
      return await change(this.#savepoint);
    } catch (error) {
      for (const { table, view } of written.values()) {
        this.draft.setTable(table.native, view);
        this.touch(table);
      }
      [this.tables, this.unchecked] = [tables, unchecked];
      throw error;
    } finally {
      this.#savepoint = undefined;
    }
  }

  /** Lets the indexes of the tables with these ids be used again after changes. */
  async updateIndexes(ids: Iterable<string>, check: Check): Promise<void> {
    for (const table of tablesWithIds(this, ids)) {
      if (table.indexes.length === 0) continue;
      this.#inheritIndexes(table);
      await this.draft.updateIndexes(table.native, check);
      this.#outdateView(table);
    }
  }

  /** The ids of the tables whose rows or schemas may differ from the parent's. */
  changedIds(): Set<string> {
    return this.tables === this.parent.tables
      ? this.#touched
      : new Set([...this.#touched, ...idsWithOtherSchema(this.parent, this)]);
  }

  /** Throws if the changes break a constraint. Each commit must pass this, unless a merge has found no violation. */
  async checkConstraints(check: Check, second?: Snapshot): Promise<void> {
    await this.updateIndexes(this.changedIds(), check);
    if (this.unchecked.size > 0)
      await refuseViolations(this.current, second ? [this.parent, second] : [this.parent], this.unchecked, check);
    this.unchecked.clear();
  }

  /** Whether a constraint or an index may concern the changes. */
  get mayBreakRules(): boolean {
    for (const table of tablesWithIds(this, this.changedIds())) if (this.tables.isConstrained(table)) return true;
    return false;
  }

  /** Makes the changes that `from` has made to a table. Throws WRITE_CONFLICT if one of its rows has changed here. */
  async reapply(from: WorkingSet, table: Table): Promise<void> {
    await this.draft.reapply(from.draft, table.native);
    if (from.#reshaped.has(table.schema.id)) this.touchByValue(table);
    else this.touch(table);
  }

  /** Call after giving a table records that may hold the same rows as those that they replace. */
  touchByValue(table: Table): void {
    this.#reshaped.add(table.schema.id);
    this.touch(table);
  }

  /** Gives a table another schema. If a row does not fit it, this throws and changes nothing. */
  async alter(table: Table, next: Table, check: Check): Promise<void> {
    this.#save(table);
    const origins = findOrigins(table.schema, next.schema, BY_ID);
    const mustCheckRows = next.columns.some(({ schema, type }, i) => {
      const old = table.columns[origins[i] as number];
      const heldNulls = old ? old.schema.nullable : backfillOf(schema) === null;
      return (heldNulls && !schema.nullable) || (old && !widens(old.type, type));
    });
    if (mustCheckRows) {
      await this.draft.alter(this.view(table).project(next.native, origins), next.native, check);
      this.#reshaped.add(next.schema.id);
    } else {
      this.draft.setTable(next.native, this.view(table));
    }
    this.touch(next, table);
    this.tables = this.tables.with(next);
  }

  drop(table: Table): void {
    this.#save(table);
    this.draft.setTable(table.native);
    this.touch(table);
    this.tables = this.tables.without(table);
  }

  /** With a second parent, or `allowEmpty`, it commits even if nothing changed. */
  async commit(
    commits: Commits,
    branch: HeldBranch,
    details: CommitDetails,
    check: Check,
    { merged, allowEmpty }: { merged?: SecondParent | undefined; allowEmpty?: boolean | undefined } = {},
  ): Promise<CommitResult> {
    const { tables, draft, parent } = this;
    if (this.mayBreakRules) await this.checkConstraints(check);
    const changes = await this.digests();
    if (!merged && !allowEmpty && !this.#differsFromParent(changes)) return { id: parent.commit.id, changed: false };
    check();
    const { author, message, dateMs = Date.now() } = details;
    const parents = merged ? [parent.commit.id, merged.commit.id] : [parent.commit.id];
    const ranStatements = this.statements.statements.length > 0;
    const content = { ranStatements, parents, schema: tables.hash, author, dateMs, message, committer: branch.user };
    const next = { parent, merged, tables, draft, content, bytes: encodeContent(content, changes, this.statements) };
    const id = await branch.advance(async (pointAt) => {
      const staged = await commits.stage(next, pointAt);
      // Freeing the draft takes no time of its own while the disk syncs.
      this.draft.release();
      return staged;
    });
    // The commit is durable, so a failure to read it for a note must not fail the call.
    if (branch.onNote) await noteIfBackdated(commits, id, branch).catch(() => {});
    return { id, changed: true };
  }

  async hasChanges(): Promise<boolean> {
    return this.#differsFromParent(await this.digests());
  }

  /** Frees the uncommitted changes. The branch stays locked. */
  release(): void {
    for (const { view } of this.#views.values()) view.release();
    for (const view of this.#outdatedViews) view.deref()?.release();
    this.draft.release();
  }

  #differsFromParent(changes: readonly TableDigest[]): boolean {
    return changes.length > 0 || this.tables.hash !== this.parent.tables.hash;
  }

  async digests(): Promise<TableDigest[]> {
    const changes: TableDigest[] = [];
    for (const table of tablesWithIds(this, this.#touched)) {
      const { id } = table.schema;
      const before = this.#reshaped.has(id) && this.parent.tables.withId(id);
      const digest = await (before
        ? this.parent.view(before).digestChangesTo(this.view(table), findOrigins(before.schema, table.schema, BY_ID))
        : this.draft.digest(table.native));
      if (digest) changes.push({ tableId: id, digest });
    }
    return changes;
  }

  #generatedValues(table: Table, mode: WriteMode): GeneratedValues | undefined {
    return mode === "delete" || generatedColumnsOf(table).length === 0
      ? undefined
      : new GeneratedValues(table, mode, this.sequences);
  }

  #save(changing: Table): void {
    const { id } = changing.schema;
    if (!this.#savepoint || this.#savepoint.written.has(id)) return;
    const table = this.#savepoint.tables.withId(id) ?? changing;
    this.#savepoint.written.set(id, { table, view: this.view(table) });
  }

  #inheritIndexes({ indexes, schema: { id } }: Table): void {
    if (indexes.length === 0 || this.#inherited.has(id)) return;
    this.#inherited.add(id);
    const earlier = this.parent.tables.withId(id);
    if (earlier) this.draft.inheritIndexes(this.parent.view(earlier));
  }

  #outdateView({ schema: { id } }: Table): void {
    const outdated = this.#views.get(id);
    if (outdated) this.#outdatedViews.push(new WeakRef(outdated.view));
    this.#views.delete(id);
  }
}

class CurrentTables {
  constructor(private readonly work: WorkingSet) {}

  get tables(): TableSet {
    return this.work.tables;
  }

  view(table: Table): View {
    return (this.work.isUnchanged(table) ? this.work.parent : this.work).view(table);
  }
}
