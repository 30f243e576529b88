/** Decides which commits make up the history of rows. Both the history of one row and that of a whole table use it. */

import type { Trace } from "../../engine/view.js";
import type { Table } from "../../schema/table.js";
import { compareCommits } from "../commits/graph.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { earlierTable, type HistoryContext, lastChange } from "./context.js";

/** A table at one commit. */
export interface TableState {
  readonly commit: StoredCommit;
  /** If the commit lacks the table, this is the table of a later commit. */
  readonly table: Table;
  readonly hasTable: boolean;
  /** Finds the commits that may change the rows in question. Undefined where the commit can hold none of them. */
  readonly trace: Trace | undefined;
}

/** Follows some rows of a table from commit to commit. */
export abstract class ChangeTracker<State extends TableState> {
  constructor(protected readonly context: HistoryContext) {}

  /** `later` is the state of the child commit, unless this is the start. */
  abstract read(place: Omit<TableState, "trace">, later?: State): Promise<State>;

  /** Returns the keys of the tracked rows that a diff of the two states would show. */
  abstract differingKeys(earlier: State, later: State): Promise<ReadonlySet<string>>;

  /** Moves a state back along first parents, past the commits that certainly leave the tracked rows unchanged. */
  async rewind(state: State): Promise<State> {
    const { version } = state.commit;
    const earliest = await lastChange(this.context, version, state.trace ? [state.trace] : []);
    return earliest === version ? state : { ...state, commit: await this.context.commits.atVersion(earliest) };
  }

  /** The state in each of `Commits.predecessorsOf`, read only when it is asked for. */
  async *parentsOf(state: State): AsyncGenerator<State> {
    const { commits } = this.context;
    for (const id of await commits.predecessorsOf(state.commit)) {
      const commit = await commits.get(id);
      const table = earlierTable(await commits.tablesOf(commit), state.table, await commits.tablesOf(state.commit));
      yield this.read({ commit, table: table ?? state.table, hasTable: table !== undefined }, state);
    }
  }
}

/** The keys that are listed, or all keys but those. */
export class KeySet {
  constructor(
    private readonly listed: ReadonlySet<string>,
    private readonly isInverted = false,
  ) {}

  get isEmpty(): boolean {
    return !this.isInverted && this.listed.size === 0;
  }

  get isAll(): boolean {
    return this.isInverted && this.listed.size === 0;
  }

  has(key: string): boolean {
    return this.listed.has(key) !== this.isInverted;
  }

  union(other: KeySet): KeySet {
    return this.#combine(other, (mine, theirs) => mine || theirs);
  }

  intersection(other: KeySet): KeySet {
    return this.#combine(other, (mine, theirs) => mine && theirs);
  }

  difference(other: KeySet): KeySet {
    return this.#combine(other, (mine, theirs) => mine && !theirs);
  }

  #combine(other: KeySet, keeps: (mine: boolean, theirs: boolean) => boolean): KeySet {
    const isInverted = keeps(this.isInverted, other.isInverted);
    const listed = [...this.listed, ...other.listed].filter(
      (key) => keeps(this.has(key), other.has(key)) !== isInverted,
    );
    return new KeySet(new Set(listed), isInverted);
  }
}

export const ALL_KEYS = new KeySet(new Set(), true);

interface FrontierEntry<State> {
  readonly state: State;
  /** The rows whose history goes through this state. */
  readonly keys: KeySet;
}

/** One commit of the walk. It is in the history of each row of `keys` that differs from `parent`, its first parent. */
export interface HistoryStep<State> extends FrontierEntry<State> {
  readonly parent: State;
}

/**
 * Sorts so that the last entry is visited first. If several paths reach one commit, a path on which the table exists
 * takes precedence.
 */
function compareEntries({ state: a }: FrontierEntry<TableState>, { state: b }: FrontierEntry<TableState>): number {
  const [first, second] = [a.table.signature, b.table.signature];
  return (
    compareCommits(a.commit, b.commit) ||
    Number(a.hasTable) - Number(b.hasTable) ||
    Number(first > second) - Number(first < second)
  );
}

/** Removes the newest commit's entries from the frontier, and assigns each row to exactly one of them. */
function takeNewest<State extends TableState>(frontier: FrontierEntry<State>[]): FrontierEntry<State>[] {
  const taken = [frontier.sort(compareEntries).pop() as FrontierEntry<State>];
  while (frontier.at(-1)?.state.commit.id === taken[0]?.state.commit.id) {
    const entry = frontier.pop() as FrontierEntry<State>;
    const keys = taken.reduce((left, other) => left.difference(other.keys), entry.keys);
    const last = taken.at(-1) as FrontierEntry<State>;
    if (compareEntries(last, entry) === 0) taken[taken.length - 1] = { ...last, keys: last.keys.union(keys) };
    else if (!keys.isEmpty) taken.push({ ...entry, keys });
  }
  return taken;
}

/**
 * Decides which parents each row's history continues in. If a merge has the same row as a parent, only the first such
 * parent counts. `changed` holds the rows that may differ from every parent.
 */
async function shareAmongParents<State extends TableState>(
  tracker: ChangeTracker<State>,
  { state, keys }: FrontierEntry<State>,
): Promise<{ parents: FrontierEntry<State>[]; changed: KeySet }> {
  const isMerge = state.commit.parents.length > 1;
  const inherited: FrontierEntry<State>[] = [];
  let changed = keys;
  for await (const parent of tracker.parentsOf(state)) {
    if (!isMerge) return { parents: [{ state: parent, keys }], changed };
    const differing = new KeySet(await tracker.differingKeys(parent, state));
    inherited.push({ state: parent, keys: changed.difference(differing) });
    changed = changed.intersection(differing);
    if (changed.isEmpty) break;
  }
  return { parents: inherited.map((entry) => ({ ...entry, keys: entry.keys.union(changed) })), changed };
}

/** Newest first, starting with the rows `keys` of `start`. */
export async function* historySteps<State extends TableState>(
  tracker: ChangeTracker<State>,
  start: State,
  keys: KeySet,
): AsyncGenerator<HistoryStep<State>> {
  const frontier: FrontierEntry<State>[] = [{ state: await tracker.rewind(start), keys }];
  while (frontier.length > 0) {
    for (const entry of takeNewest(frontier)) {
      const { parents, changed } = await shareAmongParents(tracker, entry);
      if (parents[0] && !changed.isEmpty) yield { state: entry.state, parent: parents[0].state, keys: changed };
      for (const parent of parents)
        if (!parent.keys.isEmpty) frontier.push({ ...parent, state: await tracker.rewind(parent.state) });
    }
  }
}
