/** `Repository`, inside this process. */

import type { RecordBatch } from "apache-arrow";
import { type ApplyResult, checkOperations, type Operation } from "../api/apply.js";
import { CALLS } from "../api/calls.js";
import { type Call, checkArguments, checkBriefCall, checkCall } from "../api/declaration.js";
import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { Documents } from "../api/documents.js";
import type * as history from "../api/history.js";
import type * as maintenance from "../api/maintenance.js";
import type { Conflict, ConflictOptions, MergeOptions, MergeResult, PickOptions } from "../api/merge.js";
import { lazyDocuments, lazyRdf } from "../api/operations/lazy-features.js";
import { runMerge } from "../api/operations/merging.js";
import { plainRows } from "../api/operations/plain-rows.js";
import { restoreBranch } from "../api/operations/restore-branch.js";
import { runTransaction } from "../api/operations/transactions.js";
import type { Rdf } from "../api/rdf.js";
import type { BranchOptions, LogOptions, ReflogOptions, ResetOptions } from "../api/refs.js";
import type * as api from "../api/repository.js";
import type { ExecuteOptions, ExecuteResult, SqlOptions, SqlRow, Statement } from "../api/sql.js";
import type * as transfer from "../api/transfer.js";
import type { IndexSurvey } from "../engine/addon.js";
import type { Store } from "../engine/store.js";
import { throwIfCancelled } from "../errors.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { InputRow, Row } from "../schema/types.js";
import { shallowCopy } from "../util/objects.js";
import { packageInfo } from "../util/package-files.js";
import { limited } from "../util/paging.js";
import type { QuerySlot } from "./admission/admission.js";
import { transactAdmitted } from "./admission/admitted-writes.js";
import { Checkouts } from "./checkouts.js";
import { commitDetails, defaultAuthor } from "./commits/commit-details.js";
import type { Commits } from "./commits/commits.js";
import { ancestry, firstParentIds } from "./commits/graph.js";
import type { Readable, Snapshot } from "./commits/snapshot.js";
import { decodeStatement } from "./commits/statements.js";
import { statementsIn } from "./commits/stored-commit.js";
import type { TableSet } from "./commits/table-set.js";
import type { FeatureHost } from "./features.js";
import { HistoryQueries } from "./history/queries.js";
import { tableHistory } from "./history/table-history.js";
import { revisionsOf } from "./history/timeline.js";
import { collect, type MaintenanceContext } from "./maintenance/gc.js";
import { readPolicy, writePolicy } from "./maintenance/retention-policy.js";
import { EmbeddedMerges } from "./merge/merges.js";
import { countChanges, diffSchemas, diffTable } from "./reads/diff.js";
import * as queries from "./reads/queries.js";
import { Reads } from "./reads/reads.js";
import type { GuardedRefs } from "./refs/guarded-refs.js";
import type { CallerContext } from "./refs/rights.js";
import type { SharedState } from "./shared-state.js";
import { EmbeddedTransaction, type TransactionHost } from "./transaction.js";
import { runOperations } from "./writes/apply.js";
import { lockBranch, snapshotOfBranch } from "./writes/isolation.js";
import { onNewestHead } from "./writes/newest-head.js";

export class EmbeddedRepository extends Reads<api.ReadOptions> implements api.Repository {
  readonly #shared: SharedState;
  readonly #caller: CallerContext | undefined;
  readonly #store: Store;
  readonly #refs: GuardedRefs;
  readonly #commits: Commits;
  readonly #checkouts: Checkouts;
  readonly #history: HistoryQueries;
  readonly #merges: EmbeddedMerges;
  readonly #host: TransactionHost;
  #rdf: Rdf | undefined;
  #doc: Documents | undefined;

  constructor(shared: SharedState, caller?: CallerContext) {
    super(CALLS);
    const { store, commits, remotes, sqlEngine } = shared;
    this.#shared = shared;
    this.#caller = caller;
    this.#store = store;
    this.#refs = shared.refsFor(caller);
    this.#commits = commits;
    this.#checkouts = new Checkouts(shared, this.#refs, () => this.checker());
    this.#host = { repository: this, remotes, sqlEngine, extensions: shared.extensions };
    this.#merges = new EmbeddedMerges(shared, this.#refs, this.#checkouts, caller?.user, (options) =>
      this.checker(options),
    );
    this.#history = new HistoryQueries(store, commits, this.#refs, (options) => this.checker(options));
  }

  /** The same repository, for a user whom a server has authenticated, or for a caller who listens for notes. */
  static actingAs(repository: EmbeddedRepository, caller: Omit<CallerContext, "readOnly">): api.Repository {
    return new EmbeddedRepository(repository.#shared, { ...caller, readOnly: repository.#caller?.readOnly });
  }

  /** The same repository, which refuses every write for `reason`. */
  static readOnly(repository: EmbeddedRepository, reason: string): api.Repository {
    return new EmbeddedRepository(repository.#shared, { readOnly: reason });
  }

  /** The engine's counters. No static method is part of the public interface. */
  static statisticsOf(repository: EmbeddedRepository): ReturnType<Store["statistics"]> {
    return repository.#store.statistics();
  }

  static featureHostOf(repository: EmbeddedRepository): FeatureHost {
    return repository.#featureHost();
  }

  /** For transfers, which read and write commits and refs directly. */
  static internalsOf(repository: EmbeddedRepository): {
    shared: SharedState;
    refs: GuardedRefs;
    caller: CallerContext | undefined;
  } {
    return { shared: repository.#shared, refs: repository.#refs, caller: repository.#caller };
  }

  /** A shortcut for `resolve`. It gives undefined unless the revision is a ref or an id whose commit is checked out. */
  static idAtHand(repository: api.Repository, at: api.Revision | undefined): string | undefined {
    return #checkouts in repository ? repository.#checkouts.atHand(at)?.commit.id : undefined;
  }

  static diskBytesOf(repository: EmbeddedRepository): Promise<number> {
    return repository.#store.diskBytes();
  }

  static async surveyKeyIndex(repository: EmbeddedRepository, table: string, at: api.Revision): Promise<IndexSurvey> {
    const snapshot = await repository.#checkouts.one(at);
    return snapshot.view(snapshot.tables.get(table)).surveyKeyIndex();
  }

  get rdf(): Rdf {
    this.#rdf ??= lazyRdf(() => this.#shared.features.rdf(this.#featureHost()));
    return this.#rdf;
  }

  get doc(): Documents {
    this.#doc ??= lazyDocuments(() => this.#shared.features.doc(this.#featureHost()));
    return this.#doc;
  }

  async begin(
    branch: string = DEFAULT_BRANCH,
    options: api.WriteOptions & api.IsolationOptions = {},
  ): Promise<api.Transaction> {
    this.#accept(CALLS.begin, branch, options);
    const start = options.isolation === "snapshot" ? snapshotOfBranch : lockBranch;
    const access = await start(this.#shared, this.#refs, branch, options);
    const transaction = new EmbeddedTransaction(this.#host, access, () => {
      this.#shared.transactions.delete(transaction);
      access.release();
    });
    this.#shared.transactions.add(transaction);
    if (this.#shared.ending.aborted) await transaction.abandon();
    this.checkOpen();
    return transaction;
  }

  async apply(given: readonly Operation[], options: api.BranchWriteOptions = {}): Promise<ApplyResult> {
    this.#accept(CALLS.apply, given, options);
    // The caller may change its rows as soon as this call returns.
    const operations = checkOperations(given).map(({ table, kind, rows }) => ({
      table,
      kind,
      rows: rows.map(shallowCopy),
    }));
    const [check, details] = [this.checker(options), commitDetails(options, this.#caller?.user)];
    const held = await this.#refs.hold("commit", options.branch ?? DEFAULT_BRANCH, { ...options }, { onNewest: true });
    return onNewestHead(this.#shared, held, async (work) => {
      const counts = await runOperations(work, operations, this.#shared.extensions, check);
      const { id, changed } = await work.commit(this.#commits, held, details, check);
      return { id, changed, counts };
    });
  }

  transaction(
    branch: string,
    work: (transaction: api.Transaction) => unknown,
    options?: api.TransactionOptions,
  ): Promise<api.CommitResult> {
    return runTransaction(this, branch, work, options);
  }

  async branch(name: string, options: BranchOptions = {}): Promise<api.Ref> {
    this.#accept(CALLS.branch, name, options);
    const { from = DEFAULT_BRANCH } = options;
    return this.#checkouts.holding(from, this.checker(options), ({ id }) =>
      this.#refs.create("branch", name, id, from),
    );
  }

  async branches(options?: api.Cancellable): Promise<api.Ref[]> {
    this.#accept(CALLS.branches, options);
    throwIfCancelled(options?.signal);
    this.checkOpen();
    return this.#refs.list("branch");
  }

  async deleteBranch(name: string, options?: api.LockOptions): Promise<api.Ref> {
    this.#accept(CALLS.deleteBranch, name, options);
    return this.#refs.delete("branch", name, options);
  }

  async renameBranch(from: string, to: string, options?: api.LockOptions): Promise<api.Ref> {
    this.#accept(CALLS.renameBranch, from, to, options);
    return this.#refs.rename(from, to, options);
  }

  async reset(to: api.Revision, options: ResetOptions = {}): Promise<api.Ref> {
    this.#accept(CALLS.reset, to, options);
    const branch = await this.#refs.hold("manage", options.branch ?? DEFAULT_BRANCH, options);
    try {
      // The revision is resolved under the lock, so that "main~1" is the parent of the head that it replaces.
      return await this.#checkouts.holding(to, this.checker(options), async ({ id }) => {
        if (id !== branch.head) await branch.moveTo(id, "reset");
        return { name: branch.name, commit: id };
      });
    } finally {
      branch.unlock();
    }
  }

  restoreBranch(name: string, options?: api.LockOptions): Promise<api.Ref> {
    return restoreBranch(this, name, options);
  }

  async *reflog(options: ReflogOptions = {}): AsyncGenerator<api.RefMove> {
    this.#accept(CALLS.reflog, options);
    let remaining = options.limit ?? Number.POSITIVE_INFINITY;
    for await (const move of this.#refs.moves(this.checker(options))) {
      if (options.name !== undefined && move.name !== options.name) continue;
      if (remaining-- === 0) return;
      yield move;
    }
  }

  async tag(name: string, options: api.ReadOptions = {}): Promise<api.Ref> {
    this.#accept(CALLS.tag, name, options);
    return this.#checkouts.holding(options.at, this.checker(options), ({ id }) => this.#refs.create("tag", name, id));
  }

  async tags(options?: api.Cancellable): Promise<api.Ref[]> {
    this.#accept(CALLS.tags, options);
    throwIfCancelled(options?.signal);
    this.checkOpen();
    return this.#refs.list("tag");
  }

  async deleteTag(name: string, options?: api.LockOptions): Promise<api.Ref> {
    this.#accept(CALLS.deleteTag, name, options);
    return this.#refs.delete("tag", name, options);
  }

  async resolve(revision?: api.Revision, options?: api.Cancellable): Promise<api.Commit> {
    this.#accept(CALLS.resolve, revision, options);
    return this.#commits.describe(await this.#checkouts.resolve(revision, this.checker(options)));
  }

  async *log(revision?: api.Revision, options: LogOptions = {}): AsyncGenerator<api.Commit> {
    this.#accept(CALLS.log, revision, options);
    const check = this.checker(options);
    const start = await this.#checkouts.resolve(revision, check);
    for await (const commit of limited(ancestry(this.#commits, start.id, check), options.limit))
      yield this.#commits.describe(commit);
  }

  async *diff(table: string, options: api.DiffOptions = {}): AsyncGenerator<RecordBatch> {
    this.#accept(CALLS.diff, table, options);
    const check = this.checker(options);
    yield* diffTable(...(await this.#checkouts.both(options.from, options.to)), table, check, options.limit);
  }

  diffRows(table: string, options: api.DiffOptions): AsyncIterable<api.DiffRow> {
    return plainRows(this.diff(table, options));
  }

  async diffStat(options: api.TableDiffOptions = {}): Promise<api.DiffStat[]> {
    this.#accept(CALLS.diffStat, options);
    const check = this.checker(options);
    return countChanges(...(await this.#checkouts.both(options.from, options.to)), options.table, check);
  }

  async diffSchema(options: api.TableDiffOptions = {}): Promise<SchemaDifference[]> {
    this.#accept(CALLS.diffSchema, options);
    this.checker(options);
    return diffSchemas(...(await this.#checkouts.both(options.from, options.to)), options.table);
  }

  async *difference(table: string, options: api.DifferenceOptions): AsyncGenerator<RecordBatch> {
    this.#accept(CALLS.difference, table, options);
    const check = this.checker(options);
    yield* queries.difference(...(await this.#checkouts.both(options.at, options.except)), table, options, check);
  }

  differenceRows(table: string, options: api.DifferenceOptions): AsyncIterable<Row> {
    return plainRows(this.difference(table, options));
  }

  async *join(table: string, options: api.JoinOptions): AsyncGenerator<RecordBatch> {
    this.#accept(CALLS.join, table, options);
    const check = this.checker(options);
    yield* queries.join(...(await this.#checkouts.both(options.left, options.right)), table, options, check);
  }

  joinRows(table: string, options: api.JoinOptions): AsyncIterable<api.JoinRow> {
    return plainRows(this.join(table, options));
  }

  async *scanVersions(table: string, options: api.VersionScanOptions): AsyncGenerator<RecordBatch> {
    this.#accept(CALLS.scanVersions, table, options);
    const check = this.checker(options);
    yield* queries.scanVersions(await this.#checkouts.named(options, check), table, options, check);
  }

  versionRows(table: string, options: api.VersionScanOptions): AsyncIterable<api.VersionedRow> {
    return plainRows(this.scanVersions(table, options));
  }

  async aggregateVersions(
    table: string,
    options: api.AggregateOptions & api.Versions,
  ): Promise<api.VersionAggregate[]> {
    this.#accept(CALLS.aggregateVersions, table, options);
    const check = this.checker(options);
    const given = { ...options, params: shallowCopy(options.params), select: { ...options.select } };
    return queries.aggregateVersions(await this.#checkouts.named(options, check), table, given, check);
  }

  async *sql(query: string, options: SqlOptions & api.ReadOptions = {}): AsyncGenerator<RecordBatch> {
    this.#accept(CALLS.sql, query, options);
    this.checker(options);
    const { at = DEFAULT_BRANCH, params, signal } = options;
    const call = { repository: this, at, params: shallowCopy(params), signal, closing: this.#shared.ending };
    yield* (await this.#host.sqlEngine()).query(query, call);
  }

  sqlRows(query: string, options?: SqlOptions & api.ReadOptions): AsyncIterable<SqlRow> {
    return plainRows(this.sql(query, options));
  }

  async execute(statements: string, options: ExecuteOptions = {}): Promise<ExecuteResult> {
    this.#accept(CALLS.execute, statements, options);
    const { branch = DEFAULT_BRANCH, params: given, ...rest } = options;
    const params = shallowCopy(given);
    let counts: api.WriteResult | undefined;
    const work = async (transaction: api.Transaction, slot: QuerySlot): Promise<void> => {
      counts = await (transaction as EmbeddedTransaction).execute(
        statements,
        { params, signal: rest.signal },
        true,
        slot,
      );
    };
    const result = await transactAdmitted(this.#featureHost(), "the statement", branch, work, rest);
    return { ...result, ...(counts as api.WriteResult) };
  }

  async statements(revision?: api.Revision, options?: api.Cancellable): Promise<Statement[]> {
    this.#accept(CALLS.statements, revision, options);
    const [, bytes] = await this.#commits.entryOf((await this.resolve(revision, options)).id);
    return statementsIn(bytes).map(decodeStatement);
  }

  history(table: string, key: InputRow, options?: history.HistoryOptions): AsyncIterable<history.RowChange> {
    return this.#history.history(table, key, options);
  }

  blame(table: string, key: InputRow, options?: api.ReadOptions): Promise<history.FieldBlame[]> {
    return this.#history.blame(table, key, options);
  }

  intervals(table: string, options?: history.IntervalOptions): AsyncIterable<history.RowInterval> {
    return this.#history.intervals(table, options);
  }

  temporalJoin(left: string, right: string, options: history.TemporalJoinOptions): AsyncIterable<history.PairInterval> {
    return this.#history.temporalJoin(left, right, options);
  }

  watch(branch?: string, options?: history.WatchOptions): AsyncIterable<history.WatchEvent> {
    return this.#history.watch(branch, options);
  }

  merge(source: api.Revision, options?: MergeOptions): Promise<MergeResult> {
    return runMerge(this, this.#merges.attempt, "merge", source, options);
  }

  cherryPick(commit: api.Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this, this.#merges.attempt, "cherry-pick", commit, options);
  }

  revert(commit: api.Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this, this.#merges.attempt, "revert", commit, options);
  }

  conflicts(source: api.Revision, options?: ConflictOptions): AsyncIterable<Conflict> {
    return this.#merges.conflicts(source, options);
  }

  async gc(options: maintenance.GcOptions = {}): Promise<maintenance.GcResult> {
    this.#accept(CALLS.gc, options);
    const [whole, given] = [this.#whole(options), { ...options }];
    return this.#shared.queueMaintenance(options.signal, () => collect(whole, given));
  }

  async retention(options: api.Cancellable = {}): Promise<maintenance.RetentionPolicy> {
    this.#accept(CALLS.retention, options);
    this.checker(options);
    return readPolicy(this.#store);
  }

  async setRetention(options: maintenance.RetentionOptions = {}): Promise<maintenance.RetentionPolicy> {
    this.#accept(CALLS.setRetention, options);
    const [check, { days, commits, signal }] = [this.checker(options), options];
    this.#shared.remotes.refuseInSample("a retention policy");
    // It waits for a running `gc`, so that nothing is dropped by the earlier policy once this has returned.
    return this.#shared.queueMaintenance(signal, async () => {
      check();
      const policy = await writePolicy(this.#store, { days, commits });
      if (!this.#shared.ending.aborted) this.#shared.retentionTimer.follow(policy);
      return policy;
    });
  }

  async verify(options: api.Cancellable = {}): Promise<maintenance.VerifyResult> {
    this.#accept(CALLS.verify, options);
    const whole = this.#whole(options);
    return this.#shared.queueMaintenance(options.signal, async () =>
      new (await import("./maintenance/verify.js")).Verification(whole).run(),
    );
  }

  async backup(directory: string, options?: maintenance.BackupOptions): Promise<maintenance.BackupResult> {
    return (await import("../api/operations/backup.js")).writeBackup(this, directory, options);
  }

  async *backupChunks(options: api.Cancellable = {}): AsyncGenerator<maintenance.BackupChunk> {
    this.#accept(CALLS.backupChunks, options);
    yield* this.#store.maintenance.readFiles(this.#whole(options).check);
  }

  async erase(name: string, given: InputRow, options: maintenance.EraseOptions = {}): Promise<maintenance.Erasure> {
    checkCall(CALLS.erase, name, given, options);
    this.#shared.extensions.refusePartialTable(name, "erased");
    this.#refs.requireWritable();
    this.#authorize(CALLS.erase);
    const [whole, key, own] = [this.#whole(options), shallowCopy(given), { ...options }];
    const table = (await this.tablesAt(own)).getStored(name);
    const erase = (await import("./maintenance/erase.js")).prepareErasure(
      table,
      key,
      this.#caller?.user ?? defaultAuthor(),
      own,
    );
    return this.#shared.queueMaintenance(options.signal, () => erase(whole));
  }

  async erasures(options: api.Cancellable = {}): Promise<maintenance.Erasure[]> {
    this.#accept(CALLS.erasures, options);
    const { store } = this.#whole(options);
    return (await import("./maintenance/erase.js")).listErasures(store);
  }

  async remotes(options?: api.Cancellable): Promise<transfer.Remote[]> {
    this.#accept(CALLS.remotes, options);
    throwIfCancelled(options?.signal);
    return (await this.#transfers()).remotes();
  }

  async setRemote(name: string, settings: transfer.RemoteSettings, options?: api.Cancellable): Promise<void> {
    this.#accept(CALLS.setRemote, name, settings, options);
    throwIfCancelled(options?.signal);
    return (await this.#transfers()).setRemote(name, settings);
  }

  async deleteRemote(name: string, options?: api.Cancellable): Promise<void> {
    checkBriefCall(CALLS.deleteRemote, options);
    checkArguments(CALLS.deleteRemote, name);
    this.#refs.requireWritable();
    this.#authorize(CALLS.deleteRemote);
    return (await this.#transfers()).deleteRemote(name);
  }

  async heldCommits(ids: readonly string[], options?: api.Cancellable): Promise<string[]> {
    this.#accept(CALLS.heldCommits, ids, options);
    return (await this.#transfers()).heldCommits(ids, options);
  }

  async listCommits(range: transfer.CommitRange & { limit?: number | undefined }): Promise<string[]> {
    this.#accept(CALLS.listCommits, range);
    return (await this.#transfers()).listCommits(range);
  }

  async *sendCommits(range: transfer.CommitRange): AsyncGenerator<transfer.CommitChunk> {
    this.#accept(CALLS.sendCommits, range);
    yield* (await this.#transfers()).sendCommits(range);
  }

  async receiveCommits(
    stream: AsyncIterable<Uint8Array>,
    options?: transfer.ReceiveOptions,
  ): Promise<{ commits: number }> {
    this.#accept(CALLS.receiveCommits, stream, options);
    return (await this.#transfers()).receiveCommits(stream, options);
  }

  async info(options?: api.Cancellable): Promise<api.RepositoryInfo> {
    this.#accept(CALLS.info, options);
    throwIfCancelled(options?.signal);
    this.checkOpen();
    const { format, layout } = this.#store.statistics();
    return { version: packageInfo().version, format, layout: layout as api.Layout };
  }

  close(): Promise<void> {
    return this.#shared.close();
  }

  protected checkOpen(): void {
    this.#shared.checkOpen();
  }

  protected withVersion<T>(where: api.ReadOptions | undefined, read: (version: Readable) => T): T | Promise<T> {
    const snapshot = this.#checkouts.one(where?.at);
    const readAt = (pinned: Snapshot): T => read(this.#checkouts.readable(pinned));
    return snapshot instanceof Promise ? snapshot.then(readAt) : readAt(snapshot);
  }

  protected override query(sql: string, options: SqlOptions & api.ReadOptions): AsyncIterable<RecordBatch> {
    return this.sql(sql, options);
  }

  /** A schema needs no checkout. */
  protected override async tablesAt(where: api.ReadOptions | undefined): Promise<TableSet> {
    return this.#commits.tablesOf(await this.#checkouts.resolve(where?.at));
  }

  #featureHost(): FeatureHost {
    return {
      repository: this,
      admission: this.#shared.admission,
      closing: this.#shared.ending,
      audience: this.#refs.maySeeAll ? this.#shared : this,
      checker: (options) => this.checker(options),
      checkout: (revisions, check) => this.#checkouts.each(revisions, check),
      firstParentsOf: (id, check) => firstParentIds(this.#commits, id, check),
      revisionsOf: ({ commit }, table, check) =>
        revisionsOf({ store: this.#store, commits: this.#commits, check }, commit, table),
      historyOf: ({ commit }, table, check) =>
        tableHistory({ store: this.#store, commits: this.#commits, check }, commit, table),
    };
  }

  #transfers(): Promise<transfer.Transfers> {
    return this.#shared.features.transfers(this.#featureHost());
  }

  /** Checks a call's arguments and options, and then the caller's permission. */
  #accept(call: Call, ...given: unknown[]): void {
    checkCall(call, ...given);
    this.#authorize(call);
  }

  /** Rights on single refs are not checked here, but by `GuardedRefs` when a call uses the ref. */
  #authorize({ name, permission, adminTask = name }: Call): void {
    if (permission === "admin") this.#caller?.rights?.requireAdmin(adminTask);
  }

  /** Gives the parts of the whole repository, without the caller's limits on refs. Only `admin` calls may use it. */
  #whole(options: api.Cancellable): MaintenanceContext {
    return { store: this.#store, refs: this.#shared.refs, commits: this.#commits, check: this.checker(options) };
  }
}
