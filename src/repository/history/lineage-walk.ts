/** Decides which commits make up the history of rows. The history of one row and that of a whole table both come from here. */

import type { Trace } from "../../engine/view.js";
import type { Table } from "../../schema/table.js";
import { compareCommits } from "../commits/graph.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { earlierTable, lastChange, type Past } from "./past.js";

/** A table at one commit. */
export interface TableState {
  readonly commit: StoredCommit;
  /** Where the commit has no such table, the one that it has later. */
  readonly table: Table;
  readonly hasTable: boolean;
  /** Finds the commits that may change the rows in question. Undefined where the commit can hold none of them. */
  readonly trace: Trace | undefined;
}

/** Follows some rows of a table from commit to commit. */
export abstract class Trail<State extends TableState> {
  constructor(protected readonly past: Past) {}

  /** `later` is the state of the child commit, unless this is the start. */
  abstract read(place: Omit<TableState, "trace">, later?: State): Promise<State>;

  /** The keys of the followed rows that differ, as a diff has it. */
  abstract differingKeys(earlier: State, later: State): Promise<ReadonlySet<string>>;

  /** The same state at the earliest commit from which it came here, by first parents, surely untouched. */
  async rewind(state: State): Promise<State> {
    const { version } = state.commit;
    const earliest = await lastChange(this.past, version, state.trace ? [state.trace] : []);
    return earliest === version ? state : { ...state, commit: await this.past.commits.atVersion(earliest) };
  }

  /** The state in each parent, read only when it is asked for. */
  async *parentsOf(state: State): AsyncGenerator<State> {
    const { commits } = this.past;
    for (const id of state.commit.parents) {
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

interface Lead<State> {
  readonly state: State;
  /** The rows whose history goes through this state. */
  readonly keys: KeySet;
}

/** A commit is in the history of each row of `keys` that differs between `parent`, its first, and `state`. */
export interface HistoryStep<State> extends Lead<State> {
  readonly parent: State;
}

/** The last one is visited first. If paths reach one commit with different tables, a row follows a table that is there. */
function compareLeads({ state: a }: Lead<TableState>, { state: b }: Lead<TableState>): number {
  const [first, second] = [a.table.signature, b.table.signature];
  return (
    compareCommits(a.commit, b.commit) ||
    Number(a.hasTable) - Number(b.hasTable) ||
    Number(first > second) - Number(first < second)
  );
}

/** Removes the leads of the newest commit from the frontier, and gives each row to just one of them. */
function takeNewest<State extends TableState>(frontier: Lead<State>[]): Lead<State>[] {
  const taken = [frontier.sort(compareLeads).pop() as Lead<State>];
  while (frontier.at(-1)?.state.commit.id === taken[0]?.state.commit.id) {
    const lead = frontier.pop() as Lead<State>;
    const keys = taken.reduce((left, other) => left.difference(other.keys), lead.keys);
    const last = taken.at(-1) as Lead<State>;
    if (compareLeads(last, lead) === 0) taken[taken.length - 1] = { ...last, keys: last.keys.union(keys) };
    else if (!keys.isEmpty) taken.push({ ...lead, keys });
  }
  return taken;
}

/** Where a merge has the row of one parent, only that parent's history led to it. Returns the rows that differ from all. */
async function shareAmongParents<State extends TableState>(
  trail: Trail<State>,
  { state, keys }: Lead<State>,
): Promise<{ parents: Lead<State>[]; changed: KeySet }> {
  const isMerge = state.commit.parents.length > 1;
  const inherited: Lead<State>[] = [];
  let changed = keys;
  for await (const parent of trail.parentsOf(state)) {
    if (!isMerge) return { parents: [{ state: parent, keys }], changed };
    const differing = new KeySet(await trail.differingKeys(parent, state));
    inherited.push({ state: parent, keys: changed.difference(differing) });
    changed = changed.intersection(differing);
    if (changed.isEmpty) break;
  }
  return { parents: inherited.map((lead) => ({ ...lead, keys: lead.keys.union(changed) })), changed };
}

/** Newest first, starting with the rows `keys` of `start`. */
export async function* historySteps<State extends TableState>(
  trail: Trail<State>,
  start: State,
  keys: KeySet,
): AsyncGenerator<HistoryStep<State>> {
  const frontier: Lead<State>[] = [{ state: await trail.rewind(start), keys }];
  while (frontier.length > 0) {
    for (const lead of takeNewest(frontier)) {
      const { parents, changed } = await shareAmongParents(trail, lead);
      if (parents[0] && !changed.isEmpty) yield { state: lead.state, parent: parents[0].state, keys: changed };
      for (const parent of parents)
        if (!parent.keys.isEmpty) frontier.push({ ...parent, state: await trail.rewind(parent.state) });
    }
  }
}
