/** Turns a branching strategy's choices into steps, and tracks what every branch must hold. */
import { mergeVersions } from "./merge-model.js";
import { type History, type LoadOptions, MAINLINE, type PlannedMerge, type Step, type Version } from "./plan.js";
import { Random } from "./random.js";
import { EDITED_COLUMNS, Records } from "./records.js";

export interface PlannedCommit {
  readonly number: number;
  readonly version: Version;
}

interface Branch {
  readonly name: string;
  readonly fork: PlannedCommit;
  head: PlannedCommit;
  /** The rows with uncommitted changes applied; absent while there are none. */
  working: number[] | undefined;
  /** Places in `working` that await a write. A write may name a key only once, so a row's last state wins. */
  readonly pending: Set<number>;
  uncommitted: number;
}

export class Planner {
  readonly #options: LoadOptions;
  readonly #random: Random;
  readonly #records = new Records();
  readonly #branches = new Map<string, Branch>();
  readonly #steps: Step[] = [];
  readonly #merges: PlannedMerge[] = [];
  readonly #rowsAtCommit = [0];
  #operations = 0;
  #nextKey = 0;

  constructor(options: LoadOptions) {
    this.#options = options;
    this.#random = new Random(options.seed, 1);
    this.#add(MAINLINE, { number: 0, version: new Int32Array() });
  }

  branch(name: string, from: PlannedCommit): void {
    this.#add(name, from);
    this.#steps.push({ kind: "branch", branch: name, from: from.number });
  }

  /** Runs `shares` branches' worth of operations, each on a random one of `names`. A name given twice gets double. */
  operate(names: readonly string[], shares = 1): void {
    const { operations, branches, commitEvery, window } = this.#options;
    const active = names.map((name) => this.#get(name));
    for (let left = Math.floor(operations / branches) * shares; left > 0; left--) {
      const branch = this.#random.pick(active);
      this.#change(branch);
      if (++branch.uncommitted === commitEvery) this.commit(branch.name);
      if (++this.#operations % window === 0) for (const each of this.#branches.values()) this.#flush(each);
    }
  }

  /** Commits what the branch has outstanding, if anything, and returns its head. */
  commit(name: string): PlannedCommit {
    const branch = this.#get(name);
    if (branch.working) {
      this.#flush(branch);
      this.#steps.push({ kind: "commit", branch: name });
      this.#advance(branch, Int32Array.from(branch.working));
    }
    return branch.head;
  }

  /** `source` must have been made from `into`, and not merged before. */
  merge(source: string, into: string): void {
    const [theirs, ours, base] = [this.commit(source), this.commit(into), this.#get(source).fork];
    if (theirs === base) return;
    this.#steps.push({ kind: "merge", branch: into, source });
    const { merged, ...counts } = mergeVersions(this.#records, [base.version, ours.version, theirs.version]);
    if (ours !== base) this.#merges.push({ ours: ours.number, theirs: theirs.number, ...counts });
    this.#advance(this.#get(into), merged);
  }

  finish(): History {
    const heads = new Map([...this.#branches.keys()].map((name) => [name, this.commit(name).version]));
    return {
      records: this.#records,
      steps: this.#steps,
      heads,
      rowsAtCommit: this.#rowsAtCommit,
      merges: this.#merges,
    };
  }

  #add(name: string, fork: PlannedCommit): void {
    this.#branches.set(name, { name, fork, head: fork, working: undefined, pending: new Set(), uncommitted: 0 });
  }

  #get(name: string): Branch {
    return this.#branches.get(name) as Branch;
  }

  #change(branch: Branch): void {
    branch.working ??= Array.from(branch.head.version);
    const [rows, records, random] = [branch.working, this.#records, this.#random];
    if (rows.length === 0 || !random.chance(this.#options.updateShare)) {
      branch.pending.add(rows.push(records.insert(this.#nextKey++)) - 1);
      return;
    }
    const place = random.below(rows.length);
    const old = rows[place] as number;
    const [edited, value] = [1 + random.below(EDITED_COLUMNS), random.below(2 ** 32) | 0];
    rows[place] = records.add(records.key(old), (column) => (column === edited ? value : records.field(old, column)));
    branch.pending.add(place);
  }

  #flush({ name, working, pending }: Branch): void {
    if (!working || pending.size === 0) return;
    const records = Int32Array.from(pending, (place) => working[place] as number);
    this.#steps.push({ kind: "write", branch: name, records });
    pending.clear();
  }

  #advance(branch: Branch, version: Version): void {
    branch.head = { number: this.#rowsAtCommit.push(version.length) - 1, version };
    branch.working = undefined;
    branch.uncommitted = 0;
  }
}
