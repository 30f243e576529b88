/** `Repository`, inside this process. */
import { availableParallelism, totalmem } from "node:os";
import { resolve } from "node:path";
import type { RecordBatch } from "apache-arrow";
import type { Check } from "../engine/pace.js";
import { Store } from "../engine/store.js";
import { CoppiceError, show } from "../errors.js";
import { listConflicts } from "../merge/conflicts.js";
import { mergeInto } from "../merge/merge.js";
import type * as api from "./api.js";
import { Commits } from "./commits.js";
import { DEFAULT_BRANCH, plainRows, runTransaction, withConflicts } from "./conveniences.js";
import { countChanges, diffTable } from "./diff.js";
import { ancestry } from "./graph.js";
import { publicCommit, type StoredCommit } from "./metadata.js";
import { checkOptions, checkText } from "./options.js";
import { Reads } from "./reads.js";
import { Refs } from "./refs.js";
import { resolveRevision } from "./revisions.js";
import type { Readable, Snapshot } from "./snapshot.js";
import { EmbeddedTransaction } from "./transaction.js";
import { sign, WorkingSet } from "./working-set.js";

const LAYOUTS = ["hybrid"];
const DEFAULT_POOL_BYTES = 1 << 30;
const DEFAULT_WRITE_BUFFER_BYTES = 16 << 20;

export async function openEmbedded(directory: string, options: api.OpenOptions = {}): Promise<EmbeddedRepository> {
  checkText("the repository's folder", directory);
  if (directory === "" || directory.includes("\0"))
    throw new CoppiceError("INVALID_ARGUMENT", `${show(directory)} is not a path`);
  checkOptions("open", options);
  const { layout = "hybrid", create = true } = options;
  if (!LAYOUTS.includes(layout)) {
    throw new CoppiceError("UNSUPPORTED", `the layout ${show(layout)} is not available; use ${LAYOUTS.join(", ")}`);
  }
  const memory = Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
  const store = await Store.open(resolve(directory), {
    layoutIfNew: create ? layout : undefined,
    bufferPoolBytes: options.bufferPoolBytes ?? Math.min(DEFAULT_POOL_BYTES, Math.floor(memory / 4)),
    writeBufferBytes: options.writeBufferBytes ?? DEFAULT_WRITE_BUFFER_BYTES,
    workers: options.workers ?? availableParallelism(),
  });
  try {
    return new EmbeddedRepository(store, await Refs.load(store));
  } catch (error) {
    await store.close().catch(() => {});
    throw error;
  }
}

export class EmbeddedRepository extends Reads<api.ReadOptions> implements api.Repository {
  readonly #store: Store;
  readonly #refs: Refs;
  readonly #commits: Commits;
  readonly #transactions = new Set<EmbeddedTransaction>();
  #closing: Promise<void> | undefined;

  constructor(store: Store, refs: Refs) {
    super({ read: "read", scan: "scan", aggregate: "aggregate" });
    this.#store = store;
    this.#refs = refs;
    this.#commits = new Commits(store);
  }

  /** The engine's counters. They are not part of the public interface. */
  static statisticsOf(repository: EmbeddedRepository): ReturnType<Store["statistics"]> {
    return repository.#store.statistics();
  }

  async begin(branch: string = DEFAULT_BRANCH, options: api.LockOptions = {}): Promise<api.Transaction> {
    checkOptions("lock", options);
    const held = await this.#refs.hold(branch, options);
    try {
      const work = await WorkingSet.start(this.#store, this.#commits, held);
      this.checkOpen();
      const transaction = new EmbeddedTransaction(branch, work, () => {
        this.#transactions.delete(transaction);
        held.unlock();
      });
      this.#transactions.add(transaction);
      return transaction;
    } catch (error) {
      held.unlock();
      throw error;
    }
  }

  transaction(
    branch: string,
    work: (transaction: api.Transaction) => unknown,
    options?: api.CommitOptions & api.LockOptions,
  ): Promise<api.CommitResult> {
    return runTransaction(this, branch, work, options);
  }

  async branch(name: string, options: { from?: api.Revision | undefined } = {}): Promise<api.Ref> {
    checkOptions("branch", options);
    const { from = DEFAULT_BRANCH } = options;
    return this.#refs.create("branch", name, (await this.#resolve(from)).id, from);
  }

  async branches(): Promise<api.Ref[]> {
    this.checkOpen();
    return this.#refs.list("branch");
  }

  async deleteBranch(name: string, options?: api.LockOptions): Promise<api.Ref> {
    checkOptions("lock", options);
    return this.#refs.delete("branch", name, options);
  }

  async tag(name: string, options: api.ReadOptions = {}): Promise<api.Ref> {
    checkOptions("read", options);
    return this.#refs.create("tag", name, (await this.#resolve(options.at)).id);
  }

  async tags(): Promise<api.Ref[]> {
    this.checkOpen();
    return this.#refs.list("tag");
  }

  deleteTag(name: string): Promise<api.Ref> {
    return this.#refs.delete("tag", name);
  }

  async resolve(revision?: api.Revision): Promise<api.Commit> {
    return publicCommit(await this.#resolve(revision));
  }

  async *log(
    revision?: api.Revision,
    options: api.Cancellable & { limit?: number | undefined } = {},
  ): AsyncGenerator<api.Commit> {
    checkOptions("log", options);
    const check = this.checker(options);
    const start = await this.#resolve(revision, check);
    let remaining = options.limit ?? Number.POSITIVE_INFINITY;
    for await (const commit of ancestry(this.#commits, start.id, check)) {
      if (remaining-- === 0) return;
      yield publicCommit(commit);
    }
  }

  async *diff(table: string, options: api.DiffOptions = {}): AsyncGenerator<RecordBatch> {
    checkOptions("diff", options);
    const check = this.checker(options);
    yield* diffTable(await this.#checkout(options.from), await this.#checkout(options.to), table, check);
  }

  diffRows(table: string, options: api.DiffOptions): AsyncIterable<api.DiffRow> {
    return plainRows(this.diff(table, options));
  }

  async diffStat(options: api.DiffOptions & { table?: string | undefined } = {}): Promise<api.DiffStat[]> {
    checkOptions("diffStat", options);
    const check = this.checker(options);
    return countChanges(await this.#checkout(options.from), await this.#checkout(options.to), options.table, check);
  }

  async merge(source: api.Revision, options: api.MergeOptions = {}): Promise<api.MergeResult> {
    checkOptions("merge", options);
    checkText("the source of a merge", source);
    const { into = DEFAULT_BRANCH, prefer, message = `Merge ${source} into ${into}` } = options;
    const signature = sign({ ...options, message });
    const check = this.checker(options);
    const { id } = await this.#resolve(source, check);
    const branch = await this.#refs.hold(into, options);
    try {
      return withConflicts(
        this,
        await mergeInto(this.#store, this.#commits, { branch, source: id, prefer, signature, check }),
      );
    } finally {
      branch.unlock();
    }
  }

  async *conflicts(source: api.Revision, options: api.ConflictOptions = {}): AsyncGenerator<api.Conflict> {
    checkOptions("conflicts", options);
    checkText("the source of a merge", source);
    const check = this.checker(options);
    const theirs = await this.#resolve(source, check);
    yield* listConflicts(this.#commits, (await this.#resolve(options.into, check)).id, theirs.id, check);
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  protected checkOpen(): void {
    if (this.#closing) throw closed();
  }

  protected withVersion<T>(where: api.ReadOptions | undefined, read: (version: Readable) => T): T | Promise<T> {
    const snapshot = this.#checkout(where?.at);
    return snapshot instanceof Promise ? snapshot.then(read) : read(snapshot);
  }

  async #close(): Promise<void> {
    const writersDone = this.#refs.close(closed());
    await Promise.all([writersDone, ...[...this.#transactions].map((transaction) => transaction.abandon())]);
    await this.#store.close();
  }

  #resolve(revision: api.Revision = DEFAULT_BRANCH, check: Check = this.checker()): Promise<StoredCommit> {
    return resolveRevision(this.#refs, this.#commits, revision, check);
  }

  #checkout(revision: api.Revision = DEFAULT_BRANCH): Snapshot | Promise<Snapshot> {
    this.checkOpen();
    const named = this.#refs.commitOf(revision);
    return named ? this.#commits.checkout(named) : this.#resolve(revision).then(({ id }) => this.#commits.checkout(id));
  }
}

function closed(): CoppiceError {
  return new CoppiceError("CLOSED", "the repository is closed; open it again");
}
