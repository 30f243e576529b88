/**
 * Decides whether a row conflicts, from the states that a walk found for it. Rows whose walks have the same shape share
 * one verdict.
 */
import { STATUS } from "./step.js";

/** A step of each side, by their ordinals, with the row's state before them and after each of the two orders. */
export interface Pair {
  readonly ours: number;
  readonly theirs: number;
  readonly before: number;
  readonly oursFirst: number;
  readonly theirsFirst: number;
}

export type Verdict =
  | { readonly is: "clean" }
  /** A step fails on the row in every order. The ordinal is 0 if the row had failed before the walk. */
  | { readonly is: "failing"; readonly ordinal: number }
  /**
   * `first` is the first pair that does not commute, and `blamed` is a pair whose swap changes the final state. Without
   * `blamed`, it is not yet known whether any order changes the final state.
   */
  | { readonly is: "order"; readonly first: Pair; readonly blamed: Pair | undefined };

export class RowGraph {
  readonly #start: number;
  readonly #failed: number | undefined;
  /** The next state, by current state and step ordinal. A step that is not listed leaves the state unchanged. */
  readonly #edges = new Map<number, Map<number, number>>();
  /** The ordinals of the steps that change the row, on each side. */
  readonly #ours: number[];
  readonly #theirs: number[];

  /** `shape` lists `PATH:STATE:STATUS` for each node, separated by spaces. Ordinals up to `lastOurs` are our steps. */
  constructor(
    shape: string,
    private readonly lastOurs: number,
  ) {
    const nodes = shape.split(" ").map((node) => node.split(":") as [string, string, string]);
    const states = new Map(nodes.map(([path, state]) => [path, Number(state)]));
    const ordinals = new Set<number>();
    for (const [path, state] of states) {
      const cut = path.lastIndexOf(",");
      const [from, ordinal] = [
        cut < 0 ? state : (states.get(path.slice(0, cut)) as number),
        Number(path.slice(cut + 1)),
      ];
      if (from === state) continue;
      ordinals.add(ordinal);
      this.#edges.set(from, (this.#edges.get(from) ?? new Map()).set(ordinal, state));
    }
    this.#start = states.get("") as number;
    this.#failed = states.get(nodes.find(([, , status]) => Number(status) === STATUS.failed)?.[0] ?? "none");
    const sorted = [...ordinals].sort((a, b) => a - b);
    this.#ours = sorted.filter((ordinal) => ordinal <= lastOurs);
    this.#theirs = sorted.filter((ordinal) => ordinal > lastOurs);
  }

  /** `isWhole` says that the walk followed every order. */
  classify(isWhole: boolean): Verdict {
    const serial = [...this.#ours, ...this.#theirs];
    const first = this.#firstNonCommuting();
    if (first) {
      const blamed = this.#blame([...this.#theirs, ...this.#ours]);
      if (blamed || !isWhole) return { is: "order", first, blamed };
      const other = this.#orderEndingOtherThan(this.#after(serial));
      if (other) return { is: "order", first, blamed: this.#blame(other) };
    }
    if (this.#after(serial) !== this.#failed) return { is: "clean" };
    const ordinal =
      this.#start === this.#failed ? 0 : serial.find((_, i) => this.#after(serial.slice(0, i + 1)) === this.#failed);
    return { is: "failing", ordinal: ordinal as number };
  }

  #next(state: number, ordinal: number): number {
    return this.#edges.get(state)?.get(ordinal) ?? state;
  }

  #after(ordinals: readonly number[], start = this.#start): number {
    return ordinals.reduce((state, ordinal) => this.#next(state, ordinal), start);
  }

  #pair(before: number, ours: number, theirs: number): Pair {
    return {
      ours,
      theirs,
      before,
      oursFirst: this.#after([ours, theirs], before),
      theirsFirst: this.#after([theirs, ours], before),
    };
  }

  /** Tries the pairs in the order of Algorithm 1 in the MindPalace paper. */
  #firstNonCommuting(): Pair | undefined {
    let afterOurs = this.#start;
    for (const ours of this.#ours) {
      let before = afterOurs;
      for (const theirs of this.#theirs) {
        const pair = this.#pair(before, ours, theirs);
        if (pair.oursFirst !== pair.theirsFirst) return pair;
        before = this.#next(before, theirs);
      }
      afterOurs = this.#next(afterOurs, ours);
    }
    return undefined;
  }

  /**
   * Swaps adjacent steps until all our steps come first. Returns the earliest pair whose swap changed the final state.
   */
  #blame(given: readonly number[]): Pair | undefined {
    const order = [...given];
    for (const ours of this.#ours) {
      let blamed: Pair | undefined;
      for (let at = order.indexOf(ours); (order[at - 1] ?? 0) > this.lastOurs; at--) {
        const theirs = order[at - 1] as number;
        const [pair, rest] = [this.#pair(this.#after(order.slice(0, at - 1)), ours, theirs), order.slice(at + 1)];
        if (this.#after(rest, pair.oursFirst) !== this.#after(rest, pair.theirsFirst)) blamed = pair;
        order.splice(at - 1, 2, ours, theirs);
      }
      if (blamed) return blamed;
    }
    return undefined;
  }

  /**
   * Finds an interleaving whose final state is not `end`. For each pair of prefixes of the two sides, it keeps one
   * order for each state that they can reach.
   */
  #orderEndingOtherThan(end: number): readonly number[] | undefined {
    type Reached = Map<number, readonly number[]>;
    const extend = (into: Reached, from: Reached | undefined, ordinal: number | undefined): void => {
      if (ordinal === undefined) return;
      for (const [state, order] of from ?? [])
        if (!into.has(this.#next(state, ordinal))) into.set(this.#next(state, ordinal), [...order, ordinal]);
    };
    let above: Reached[] = [];
    for (let i = 0; i <= this.#ours.length; i++) {
      const line: Reached[] = [];
      for (let j = 0; j <= this.#theirs.length; j++) {
        const reached: Reached = new Map(i + j === 0 ? [[this.#start, []]] : []);
        extend(reached, above[j], this.#ours[i - 1]);
        extend(reached, line[j - 1], this.#theirs[j - 1]);
        line.push(reached);
      }
      above = line;
    }
    return [...(above.at(-1) ?? [])].find(([state]) => state !== end)?.[1];
  }
}
