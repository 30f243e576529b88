/** The queries on history of an embedded repository: it checks their arguments, and pins their revisions. */

import { CALLS } from "../../api/calls.js";
import { checkOptions } from "../../api/declaration.js";
import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type * as api from "../../api/history.js";
import type { Cancellable, ReadOptions, Revision } from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import { pacer } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import type { InputRow } from "../../schema/types.js";
import { shallowCopy } from "../../util/objects.js";
import type { Commits } from "../commits/commits.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { GuardedRefs } from "../refs/guarded-refs.js";
import { resolveRevision } from "../refs/revisions.js";
import type { HistoryContext } from "./context.js";
import { pairIntervals, rowIntervals } from "./intervals.js";
import { blame, rowHistory } from "./row-history.js";
import type { Span } from "./timeline.js";
import { watch } from "./watch.js";

/** Stops after `limit` items, and as soon as `check` says so. */
async function* upTo<T>(
  limit: number | undefined,
  items: AsyncIterable<T> | Iterable<T>,
  check: Check,
): AsyncGenerator<T> {
  let remaining = limit ?? Number.POSITIVE_INFINITY;
  if (remaining === 0) return;
  const pace = pacer(check);
  for await (const item of items) {
    yield item;
    if (--remaining === 0) return;
    await pace();
  }
}

export class HistoryQueries {
  readonly #store: Store;
  readonly #commits: Commits;
  readonly #refs: GuardedRefs;
  readonly #checker: (options: Cancellable) => Check;

  constructor(store: Store, commits: Commits, refs: GuardedRefs, checker: (options: Cancellable) => Check) {
    this.#store = store;
    this.#commits = commits;
    this.#refs = refs;
    this.#checker = checker;
  }

  async *history(table: string, key: InputRow, options: api.HistoryOptions = {}): AsyncGenerator<api.RowChange> {
    checkOptions(CALLS.history, options);
    const [context, given] = [this.#context(options), shallowCopy(key)];
    const changes = await this.#walk(context, options.at, (at) => rowHistory(context, at, table, given, options.limit));
    for (const { commit } of changes) this.#refs.remember(commit);
    yield* upTo(undefined, changes, context.check);
  }

  async blame(table: string, key: InputRow, options: ReadOptions = {}): Promise<api.FieldBlame[]> {
    checkOptions(CALLS.blame, options);
    const [context, given] = [this.#context(options), shallowCopy(key)];
    return this.#walk(context, options.at, (at) => blame(context, at, table, given));
  }

  async *intervals(table: string, options: api.IntervalOptions = {}): AsyncGenerator<api.RowInterval> {
    checkOptions(CALLS.intervals, options);
    const context = this.#context(options);
    const { columns, where, params, limit } = options;
    const selection = { columns, where, params: shallowCopy(params) };
    yield* upTo(limit, rowIntervals(context, await this.#span(context, options), table, selection), context.check);
  }

  async *temporalJoin(left: string, right: string, options: api.TemporalJoinOptions): AsyncGenerator<api.PairInterval> {
    checkOptions(CALLS.temporalJoin, options);
    const context = this.#context(options);
    yield* upTo(
      options.limit,
      pairIntervals(context, await this.#span(context, options), [left, right], options),
      context.check,
    );
  }

  async *watch(branch: string = DEFAULT_BRANCH, options: api.WatchOptions = {}): AsyncGenerator<api.WatchEvent> {
    checkOptions(CALLS.watch, options);
    const context = this.#context(options);
    const head = this.#refs.headOf(branch);
    const after = await this.#resolve(context, options.after ?? head);
    yield* upTo(undefined, watch(context, this.#refs, branch, after, options), context.check);
  }

  #context(options: Cancellable): HistoryContext {
    return { store: this.#store, commits: this.#commits, check: this.#checker(options) };
  }

  #resolve({ check }: HistoryContext, revision: Revision = DEFAULT_BRANCH): Promise<StoredCommit> {
    return resolveRevision(this.#refs, this.#commits, revision, check);
  }

  /** Pins the revision, and repeats the walk if retention drops commits under it. */
  async #walk<T>(
    context: HistoryContext,
    revision: Revision | undefined,
    walk: (at: StoredCommit) => Promise<T>,
  ): Promise<T> {
    const at = await this.#resolve(context, revision);
    return this.#commits.pins.holding(at.version, () => this.#commits.gaps.consistently(() => walk(at)));
  }

  async #span(context: HistoryContext, options: api.TimelineOptions): Promise<Span> {
    const [at, since] = await Promise.all([
      this.#resolve(context, options.at),
      options.since === undefined ? undefined : this.#resolve(context, options.since),
    ]);
    return { at, since };
  }
}
