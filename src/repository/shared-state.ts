/** What all callers of one open repository share. */

import type { Store } from "../engine/store.js";
import { CoppiceError, cancelled } from "../errors.js";
import { sharedController, untilAborted } from "../util/waiting.js";
import type { Admission } from "./admission/admission.js";
import { Commits } from "./commits/commits.js";
import type { Extensions } from "./extensions.js";
import type { Features } from "./features.js";
import { collect } from "./maintenance/gc.js";
import { RetentionTimer } from "./maintenance/retention-timer.js";
import { GuardedRefs } from "./refs/guarded-refs.js";
import type { Refs } from "./refs/refs.js";
import type { Remotes } from "./refs/remotes.js";
import type { CallerContext, Rights } from "./refs/rights.js";
import { Visibility } from "./refs/visibility.js";
import { Sequences } from "./sequences/sequences.js";
import type { SqlEngine } from "./sql-engine.js";
import type { EmbeddedTransaction } from "./transaction.js";

export class SharedState {
  readonly commits: Commits;
  readonly transactions = new Set<EmbeddedTransaction>();
  readonly retentionTimer = new RetentionTimer(
    () => this.#collectInBackground(),
    () => this.commits.added,
  );
  readonly #ending = sharedController();
  readonly #visibilities = new WeakMap<Rights, Visibility>();
  readonly #unlockedWork = new Set<Promise<unknown>>();
  /** The tail of the queue of `gc`, `verify` and `erase` calls. Never rejects. */
  #maintenance: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> | undefined;
  #sql: Promise<SqlEngine> | undefined;

  constructor(
    readonly store: Store,
    readonly refs: Refs,
    readonly remotes: Remotes,
    readonly isTupleOriented: boolean,
    readonly features: Features,
    readonly admission: Admission,
  ) {
    this.commits = new Commits(store);
  }

  get extensions(): Extensions {
    return this.features.extensions;
  }

  /** Aborted when the repository closes. Its reason is the error to throw. */
  get ending(): AbortSignal {
    return this.#ending.signal;
  }

  readonly sqlEngine = (): Promise<SqlEngine> => {
    this.#sql ??= this.features.sql(this.admission);
    return this.#sql;
  };

  checkOpen(): void {
    if (this.#closing) throw closed();
  }

  refsFor(caller: CallerContext | undefined): GuardedRefs {
    const rights = caller?.rights;
    if (!rights || rights.hasEverywhere("read")) return new GuardedRefs(this.refs, caller);
    const visibility = this.#visibilities.get(rights) ?? new Visibility(this.store, this.refs, this.commits, rights);
    this.#visibilities.set(rights, visibility);
    return new GuardedRefs(this.refs, caller, visibility);
  }

  /** Makes `close` wait for work that writes to the store without a branch lock. */
  unlocked<T>(work: Promise<T>): Promise<T> {
    this.#unlockedWork.add(work);
    return work.finally(() => this.#unlockedWork.delete(work));
  }

  /** Runs `work` after all earlier maintenance. The signal cancels only the wait in the queue. */
  queueMaintenance<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    const earlier = this.#maintenance;
    const working = untilAborted(earlier, signal, cancelled).then(work);
    this.#maintenance = Promise.allSettled([earlier, working]).then(() => {});
    return working;
  }

  /** It leaves the reflog to the policy, since only a caller of `gc` knows what `retainDays` should be. */
  #collectInBackground(): Promise<unknown> {
    const context = { store: this.store, refs: this.refs, commits: this.commits, check: () => this.checkOpen() };
    return this.queueMaintenance(undefined, () =>
      collect(context, { ifDue: true, retainDays: Number.POSITIVE_INFINITY }),
    );
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    this.#ending.abort(closed());
    this.retentionTimer.follow({});
    const writersDone = this.refs.close(closed());
    await Promise.all([writersDone, ...[...this.transactions].map((transaction) => transaction.abandon())]);
    await Promise.allSettled([...this.#unlockedWork, this.#maintenance]);
    await Sequences.of(this.store).close();
    await this.store.close();
  }
}

function closed(): CoppiceError {
  return new CoppiceError("CLOSED", "the repository is closed; open it again");
}
