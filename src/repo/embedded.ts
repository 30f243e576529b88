/** `Repository`, inside this process. */
import type { RecordBatch } from "apache-arrow";
import type { IndexSurvey } from "../engine/addon.js";
import type { Check } from "../engine/pace.js";
import type { Store } from "../engine/store.js";
import { HistoryQueries } from "../history/queries.js";
import { momentsOf } from "../history/timeline.js";
import { listConflicts, sidesToList } from "../merge/conflicts.js";
import { mergeInto, signatureOf } from "../merge/merge.js";
import type { Workshop } from "../merge/sides.js";
import type { SchemaDifference } from "../schema/differences.js";
import type { InputRow, Row } from "../schema/types.js";
import type * as api from "./api.js";
import { Checkouts } from "./checkouts.js";
import { type Collected, collect } from "./collection.js";
import type { Commits } from "./commits.js";
import { DEFAULT_BRANCH, plainRows, runTransaction, shallowCopy } from "./conveniences.js";
import type { Core } from "./core.js";
import { countChanges, diffSchemas, diffTable } from "./diff.js";
import type { Documents } from "./doc-api.js";
import type { FeatureHost } from "./features.js";
import { ancestry } from "./graph.js";
import type { GuardedRefs } from "./guarded-refs.js";
import type * as history from "./history-api.js";
import { lazyDocuments, lazyRdf } from "./lazy-features.js";
import type { Conflict, ConflictOptions, MergeOptions, MergeResult, PickOptions } from "./merge-api.js";
import { type MergeCall, type MergeOutcome, runMerge } from "./merging.js";
import { publicCommit, type StoredCommit, statementsIn } from "./metadata.js";
import { checkOptions, checkSelect, checkText, checkVersions } from "./options.js";
import * as queries from "./queries.js";
import type { Rdf } from "./rdf-api.js";
import { Reads } from "./reads.js";
import { checkOrder, checkResolutions } from "./resolutions.js";
import type { Caller, Standing } from "./rights.js";
import { defaultAuthor } from "./signature.js";
import type { Readable, Snapshot } from "./snapshot.js";
import type { ExecuteOptions, ExecuteResult, SqlOptions, SqlRow, Statement } from "./sql-api.js";
import { decodeStatement } from "./statements.js";
import type { TableSet } from "./table-set.js";
import { EmbeddedTransaction, type TransactionHost } from "./transaction.js";
import type * as transfer from "./transfer-api.js";
import type * as upkeep from "./upkeep-api.js";
import { WorkingSet } from "./working-set.js";

export class EmbeddedRepository extends Reads<api.ReadOptions> implements api.Repository {
  readonly #core: Core;
  readonly #caller: Standing | undefined;
  readonly #store: Store;
  readonly #refs: GuardedRefs;
  readonly #commits: Commits;
  readonly #checkouts: Checkouts;
  readonly #history: HistoryQueries;
  readonly #host: TransactionHost;
  #rdf: Rdf | undefined;
  #doc: Documents | undefined;

  constructor(core: Core, caller?: Standing) {
    super({ read: "read", scan: "scan", aggregate: "aggregate" });
    const { store, commits, remotes, sqlEngine } = core;
    this.#core = core;
    this.#caller = caller;
    this.#store = store;
    this.#refs = core.refsFor(caller);
    this.#commits = commits;
    this.#checkouts = new Checkouts(core, this.#refs, () => this.checker());
    this.#host = { repository: this, commits, remotes, sqlEngine };
    this.#history = new HistoryQueries(store, commits, this.#refs, (options) => this.checker(options));
  }

  /** The same repository, for one call of a user whom a server has authenticated. */
  static actingAs(repository: EmbeddedRepository, caller: Caller): api.Repository {
    return new EmbeddedRepository(repository.#core, { ...caller, readOnly: repository.#caller?.readOnly });
  }

  /** The same repository, which refuses every write for `reason`. */
  static readOnly(repository: EmbeddedRepository, reason: string): api.Repository {
    return new EmbeddedRepository(repository.#core, { readOnly: reason });
  }

  /** The engine's counters. No static method is part of the public interface. */
  static statisticsOf(repository: EmbeddedRepository): ReturnType<Store["statistics"]> {
    return repository.#store.statistics();
  }

  static diskBytesOf(repository: EmbeddedRepository): Promise<number> {
    return repository.#store.diskBytes();
  }

  static async surveyKeyIndex(repository: EmbeddedRepository, table: string, at: api.Revision): Promise<IndexSurvey> {
    const snapshot = await repository.#checkouts.one(at);
    return snapshot.view(snapshot.tables.get(table)).surveyKeyIndex();
  }

  get rdf(): Rdf {
    this.#rdf ??= lazyRdf(() => this.#core.features.rdf(this.#featureHost()));
    return this.#rdf;
  }

  get doc(): Documents {
    this.#doc ??= lazyDocuments(() => this.#core.features.doc(this.#featureHost()));
    return this.#doc;
  }

  async begin(branch: string = DEFAULT_BRANCH, options: api.WriteOptions = {}): Promise<api.Transaction> {
    checkOptions("begin", options);
    const held = await this.#refs.hold("commit", branch, options);
    try {
      const work = await WorkingSet.start(this.#store, await this.#commits.checkout(held.head), branch);
      this.checkOpen();
      const transaction = new EmbeddedTransaction(this.#host, held, work, () => {
        this.#core.transactions.delete(transaction);
        held.unlock();
      });
      this.#core.transactions.add(transaction);
      return transaction;
    } catch (error) {
      held.unlock();
      throw error;
    }
  }

  transaction(
    branch: string,
    work: (transaction: api.Transaction) => unknown,
    options?: api.CommitOptions & api.EmptyCommitOptions & api.WriteOptions,
  ): Promise<api.CommitResult> {
    return runTransaction(this, branch, work, options);
  }

  async branch(name: string, options: { from?: api.Revision | undefined } = {}): Promise<api.Ref> {
    checkOptions("branch", options);
    const { from = DEFAULT_BRANCH } = options;
    return this.#holding(from, this.checker(), ({ id }) => this.#refs.create("branch", name, id, from));
  }

  async branches(): Promise<api.Ref[]> {
    this.checkOpen();
    return this.#refs.list("branch");
  }

  async deleteBranch(name: string, options?: api.LockOptions): Promise<api.Ref> {
    checkOptions("lock", options);
    return this.#refs.delete("branch", name, options);
  }

  async renameBranch(from: string, to: string, options?: api.LockOptions): Promise<api.Ref> {
    checkOptions("lock", options);
    return this.#refs.rename(from, to, options);
  }

  async reset(to: api.Revision, options: api.ResetOptions = {}): Promise<api.Ref> {
    checkOptions("reset", options);
    checkText("the revision", to);
    const branch = await this.#refs.hold("manage", options.branch ?? DEFAULT_BRANCH, options);
    try {
      // Under the lock, so that "main~1" is the parent of the very head that it replaces.
      return await this.#holding(to, this.checker(options), async ({ id }) => {
        if (id !== branch.head) await branch.moveTo(id, "reset");
        return { name: branch.name, commit: id };
      });
    } finally {
      branch.unlock();
    }
  }

  async *reflog(options: api.ReflogOptions = {}): AsyncGenerator<api.RefMove> {
    checkOptions("reflog", options);
    let remaining = options.limit ?? Number.POSITIVE_INFINITY;
    for await (const move of this.#refs.moves(this.checker(options))) {
      if (options.name !== undefined && move.name !== options.name) continue;
      if (remaining-- === 0) return;
      yield move;
    }
  }

  async tag(name: string, options: api.ReadOptions = {}): Promise<api.Ref> {
    checkOptions("read", options);
    return this.#holding(options.at, this.checker(), ({ id }) => this.#refs.create("tag", name, id));
  }

  async tags(): Promise<api.Ref[]> {
    this.checkOpen();
    return this.#refs.list("tag");
  }

  deleteTag(name: string): Promise<api.Ref> {
    return this.#refs.delete("tag", name);
  }

  async resolve(revision?: api.Revision): Promise<api.Commit> {
    return publicCommit(await this.#checkouts.resolve(revision));
  }

  async *log(
    revision?: api.Revision,
    options: api.Cancellable & { limit?: number | undefined } = {},
  ): AsyncGenerator<api.Commit> {
    checkOptions("log", options);
    const check = this.checker(options);
    const start = await this.#checkouts.resolve(revision, check);
    let remaining = options.limit ?? Number.POSITIVE_INFINITY;
    for await (const commit of ancestry(this.#commits, start.id, check)) {
      if (remaining-- === 0) return;
      yield publicCommit(commit);
    }
  }

  async *diff(table: string, options: api.DiffOptions = {}): AsyncGenerator<RecordBatch> {
    checkOptions("diff", options);
    const check = this.checker(options);
    yield* diffTable(...(await this.#checkouts.both(options.from, options.to)), table, check);
  }

  diffRows(table: string, options: api.DiffOptions): AsyncIterable<api.DiffRow> {
    return plainRows(this.diff(table, options));
  }

  async diffStat(options: api.TableDiffOptions = {}): Promise<api.DiffStat[]> {
    checkOptions("diffStat", options);
    const check = this.checker(options);
    return countChanges(...(await this.#checkouts.both(options.from, options.to)), options.table, check);
  }

  async diffSchema(options: api.TableDiffOptions = {}): Promise<SchemaDifference[]> {
    checkOptions("diffStat", options);
    this.checker(options);
    return diffSchemas(...(await this.#checkouts.both(options.from, options.to)), options.table);
  }

  async *difference(table: string, options: api.DifferenceOptions): AsyncGenerator<RecordBatch> {
    checkOptions("difference", options);
    checkText('option "except"', options?.except);
    const check = this.checker(options);
    yield* queries.difference(...(await this.#checkouts.both(options.at, options.except)), table, options, check);
  }

  differenceRows(table: string, options: api.DifferenceOptions): AsyncIterable<Row> {
    return plainRows(this.difference(table, options));
  }

  async *join(table: string, options: api.JoinOptions): AsyncGenerator<RecordBatch> {
    checkOptions("join", options);
    checkText('option "left"', options?.left);
    checkText('option "right"', options.right);
    const check = this.checker(options);
    yield* queries.join(...(await this.#checkouts.both(options.left, options.right)), table, options, check);
  }

  joinRows(table: string, options: api.JoinOptions): AsyncIterable<api.JoinRow> {
    return plainRows(this.join(table, options));
  }

  async *scanVersions(table: string, options: api.VersionScanOptions): AsyncGenerator<RecordBatch> {
    checkOptions("scanVersions", options);
    checkVersions(options);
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
    checkOptions("aggregateVersions", options);
    checkVersions(options);
    checkSelect(options);
    const check = this.checker(options);
    const given = { ...options, params: shallowCopy(options.params), select: { ...options.select } };
    return queries.aggregateVersions(await this.#checkouts.named(options, check), table, given, check);
  }

  async *sql(query: string, options: SqlOptions & api.ReadOptions = {}): AsyncGenerator<RecordBatch> {
    checkOptions("sql", options);
    checkText("the SQL", query);
    this.checker(options);
    const { at = DEFAULT_BRANCH, params, signal } = options;
    const call = { repository: this, at, params: shallowCopy(params), signal, closing: this.#core.ending };
    yield* (await this.#host.sqlEngine()).query(query, call);
  }

  sqlRows(query: string, options?: SqlOptions & api.ReadOptions): AsyncIterable<SqlRow> {
    return plainRows(this.sql(query, options));
  }

  async execute(statements: string, options: ExecuteOptions = {}): Promise<ExecuteResult> {
    checkOptions("execute", options);
    const { branch = DEFAULT_BRANCH, params: given, ...rest } = options;
    const params = shallowCopy(given);
    let counts: api.WriteResult | undefined;
    const work = async (transaction: api.Transaction): Promise<void> => {
      counts = await (transaction as EmbeddedTransaction).execute(statements, { params, signal: rest.signal }, true);
    };
    return { ...(await this.transaction(branch, work, rest)), ...(counts as api.WriteResult) };
  }

  async statements(revision?: api.Revision): Promise<Statement[]> {
    const [, bytes] = await this.#commits.entryOf((await this.#checkouts.resolve(revision)).id);
    return statementsIn(bytes).map(decodeStatement);
  }

  history(table: string, key: InputRow, options?: history.HistoryOptions): AsyncIterable<history.RowChange> {
    return this.#history.history(table, key, options);
  }

  blame(table: string, key: InputRow, options?: history.BlameOptions): Promise<history.FieldBlame[]> {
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
    return runMerge(this, this.#attemptMerge, "merge", source, options);
  }

  cherryPick(commit: api.Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this, this.#attemptMerge, "cherry-pick", commit, options);
  }

  revert(commit: api.Revision, options?: PickOptions): Promise<MergeResult> {
    return runMerge(this, this.#attemptMerge, "revert", commit, options);
  }

  async *conflicts(source: api.Revision, given: ConflictOptions = {}): AsyncGenerator<Conflict> {
    checkOptions("conflicts", given);
    checkText("the source of a merge", source);
    const options = { ...given, resolutions: checkResolutions(given.resolutions), order: checkOrder(given) };
    const shop = this.#workshop(options);
    const resolved = await Promise.all([options.into, source].map((name) => this.#checkouts.resolve(name, shop.check)));
    const versions = resolved.map(({ version }) => version);
    yield* this.#commits.retention.holdingOver(versions, this.#listConflicts(shop, resolved, options));
  }

  async *#listConflicts(
    shop: Workshop,
    [ours, theirs]: readonly StoredCommit[],
    options: ConflictOptions,
  ): AsyncGenerator<Conflict> {
    shop.check();
    const sides = await this.#core.unlocked(sidesToList(shop, ours as StoredCommit, theirs as StoredCommit, options));
    if (sides) yield* listConflicts(shop, sides, options);
  }

  async gc(options: upkeep.GcOptions = {}): Promise<upkeep.GcResult> {
    checkOptions("gc", options);
    const [whole, given] = [this.#whole("gc", options), { ...options }];
    return this.#core.upkeepInTurn(options.signal, () => collect(whole, given));
  }

  async verify(options: api.Cancellable = {}): Promise<upkeep.VerifyResult> {
    checkOptions("cancellable", options);
    const whole = this.#whole("verify", options);
    return this.#core.upkeepInTurn(options.signal, async () =>
      new (await import("./verification.js")).Verification(whole).run(),
    );
  }

  async backup(directory: string, options?: upkeep.BackupOptions): Promise<upkeep.BackupResult> {
    return (await import("./backup.js")).writeBackup(this, directory, options);
  }

  async *backupChunks(options: api.Cancellable = {}): AsyncGenerator<upkeep.BackupChunk> {
    checkOptions("cancellable", options);
    yield* this.#store.upkeep.readFiles(this.#whole("backup", options).check);
  }

  async erase(name: string, given: InputRow, options: upkeep.EraseOptions = {}): Promise<upkeep.Erasure> {
    checkOptions("erase", options);
    this.#refs.requireWritable();
    const [whole, key, own] = [this.#whole("erase", options), shallowCopy(given), { ...options }];
    const table = (await this.tablesAt(own)).get(name);
    const erase = (await import("./erasure.js")).prepareErasure(table, key, this.#caller?.user ?? defaultAuthor(), own);
    return this.#core.upkeepInTurn(options.signal, () => erase(whole));
  }

  async erasures(): Promise<upkeep.Erasure[]> {
    const { store } = this.#whole("erasures", {});
    return (await import("./erasure.js")).listErasures(store);
  }

  async remotes(): Promise<transfer.Remote[]> {
    return (await this.#transfers()).remotes();
  }

  async setRemote(name: string, settings: transfer.RemoteSettings): Promise<void> {
    return (await this.#transfers()).setRemote(name, settings);
  }

  async deleteRemote(name: string): Promise<void> {
    return (await this.#transfers()).deleteRemote(name);
  }

  async heldCommits(ids: readonly string[], options?: api.Cancellable): Promise<string[]> {
    return (await this.#transfers()).heldCommits(ids, options);
  }

  async listCommits(range: transfer.CommitRange & { limit?: number | undefined }): Promise<string[]> {
    return (await this.#transfers()).listCommits(range);
  }

  async *sendCommits(range: transfer.CommitRange): AsyncGenerator<transfer.CommitChunk> {
    yield* (await this.#transfers()).sendCommits(range);
  }

  async receiveCommits(
    stream: AsyncIterable<Uint8Array>,
    options?: transfer.ReceiveOptions,
  ): Promise<{ commits: number }> {
    return (await this.#transfers()).receiveCommits(stream, options);
  }

  close(): Promise<void> {
    return this.#core.close();
  }

  protected checkOpen(): void {
    this.#core.checkOpen();
  }

  protected withVersion<T>(where: api.ReadOptions | undefined, read: (version: Readable) => T): T | Promise<T> {
    const snapshot = this.#checkouts.one(where?.at);
    const readAt = (pinned: Snapshot): T => read(this.#checkouts.readable(pinned));
    return snapshot instanceof Promise ? snapshot.then(readAt) : readAt(snapshot);
  }

  /** A schema needs no checkout. */
  protected override async tablesAt(where: api.ReadOptions | undefined): Promise<TableSet> {
    return this.#commits.tablesOf(await this.#checkouts.resolve(where?.at));
  }

  readonly #attemptMerge = async (call: MergeCall): Promise<MergeOutcome> => {
    const { into = DEFAULT_BRANCH } = call;
    const shop = this.#workshop(call);
    if (call.operation !== "merge" || call.squash)
      this.#core.remotes.refuseInSample(`a ${call.squash ? "squash" : call.operation}`);
    return this.#holding(call.source, shop.check, async (source) => {
      const signature = signatureOf(call, source, this.#caller?.user);
      const branch = await this.#refs.hold(call.operation === "merge" ? "merge" : "commit", into, call);
      try {
        return await mergeInto(shop, { call, branch, source, signature });
      } finally {
        branch.unlock();
      }
    });
  };

  #workshop({ signal }: api.Cancellable): Workshop {
    const mergeStatements: Workshop["mergeStatements"] = async (request) =>
      (await this.#core.sqlEngine()).mergeStatements(request, { signal, closing: this.#core.ending });
    return { store: this.#store, commits: this.#commits, check: this.checker({ signal }), mergeStatements };
  }

  #featureHost(): FeatureHost {
    return {
      repository: this,
      admission: this.#core.admission,
      closing: this.#core.ending,
      audience: this.#refs.maySeeAll ? this.#core : this,
      checker: (options) => this.checker(options),
      checkout: (revisions, check) => this.#checkouts.each(revisions, check),
      momentsOf: ({ commit }, table, check) =>
        momentsOf({ store: this.#store, commits: this.#commits, check }, commit, table),
    };
  }

  async #transfers(): Promise<transfer.Transfers> {
    const { EmbeddedTransfers } = await import("../transfer/transfers.js");
    return new EmbeddedTransfers(this.#core, this.#refs, this.#caller, (options) => this.checker(options));
  }

  /** For work that no rule about single branches can allow. */
  #whole(call: string, options: api.Cancellable): Collected {
    this.#caller?.rights?.requireAdmin(call);
    return { store: this.#store, refs: this.#core.refs, commits: this.#commits, check: this.checker(options) };
  }

  /** For work that makes a ref or a commit depend on a revision, which `gc` must then not remove. */
  async #holding<T>(
    revision: api.Revision | undefined,
    check: Check,
    work: (commit: StoredCommit) => Promise<T>,
  ): Promise<T> {
    const commit = await this.#checkouts.resolve(revision, check);
    return this.#commits.retention.holding(commit.version, () => work(commit));
  }
}
