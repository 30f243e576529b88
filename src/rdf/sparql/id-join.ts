/** Joins triple patterns of one graph on ids, the most selective first. */

import { throwIfCancelled } from "../../errors.js";
import { addTo } from "../../util/objects.js";
import type { IdPattern, IdTriples, TermId } from "../terms.js";
import type { GraphVersion } from "./dataset.js";

/** For each position of a triple, a term's id, or the index of a variable in a row. */
export type JoinPattern = readonly (TermId | number)[];
/** The ids of a solution, by variable index. An unbound variable is a hole in the array. */
export type IdRow = readonly TermId[];

/** A way to find the solutions of some patterns in one graph. */
export interface Plan {
  readonly graph: GraphVersion;
  /** The estimated number of solutions. It is 0 only if there are none. */
  readonly estimate: number;
  rows(): AsyncIterable<IdRow[]> | Iterable<IdRow[]>;
}

/** Counting a pattern's matches stops here. Patterns with more matches are treated as equally unselective. */
export const COUNT_LIMIT = 4096;
/** The cost of starting one index lookup, measured in triples read. */
export const TRIPLES_PER_LOOKUP = 200;
export const BATCH_ROWS = 4096;

const variablesOf = (pattern: JoinPattern): number[] => pattern.filter((each) => typeof each === "number");

function* triplesIn([subjects, predicates, objects]: IdTriples): Generator<IdRow> {
  for (const [row, subject] of subjects.entries()) yield [subject, predicates[row] as TermId, objects[row] as TermId];
}

/**
 * Joins one pattern. It starts with an index lookup for each row, and switches to a hash join once the lookups have
 * cost as much as reading all of the pattern's matches.
 */
class Step {
  #lookups = 0;
  #countedUpTo = COUNT_LIMIT;
  #byKey: Map<string, IdRow[]> | undefined;

  constructor(
    private readonly graph: GraphVersion,
    readonly pattern: JoinPattern,
    public count: number,
    private readonly signal: AbortSignal | undefined,
  ) {}

  async *join(input: AsyncIterable<IdRow[]> | Iterable<IdRow[]>, bound: ReadonlySet<number>): AsyncGenerator<IdRow[]> {
    const shared = [0, 1, 2].filter((position) => bound.has(this.pattern[position] as number));
    let output: IdRow[] = [];
    for await (const rows of input) {
      const groups = new Map<string, IdRow[]>();
      for (const row of rows)
        addTo(groups, shared.map((position) => row[this.pattern[position] as number]).join(""), row);
      this.#lookups += groups.size;
      if (!this.#byKey && this.#lookups > 1 && (await this.#isCheaperWhole()))
        this.#byKey = await this.#readAll(shared);
      for (const [key, alike] of groups) {
        for await (const triples of this.#byKey ? [this.#byKey.get(key) ?? []] : this.#matches(alike[0] as IdRow)) {
          for (const triple of triples) {
            for (const row of alike) {
              const joined = this.#extend(row, triple);
              if (!joined || output.push(joined) < BATCH_ROWS) continue;
              yield output;
              output = [];
            }
          }
        }
      }
      throwIfCancelled(this.signal);
    }
    if (output.length > 0) yield output;
  }

  async #isCheaperWhole(): Promise<boolean> {
    const budget = this.#lookups * TRIPLES_PER_LOOKUP;
    if (this.count === this.#countedUpTo && this.count < budget) {
      this.#countedUpTo = 2 * budget;
      this.count = await this.graph.count(fill(this.pattern, []), this.#countedUpTo);
    }
    return this.count < budget;
  }

  async *#matches(row: IdRow): AsyncGenerator<Iterable<IdRow>> {
    for await (const ids of this.graph.match(fill(this.pattern, row))) yield triplesIn(ids);
  }

  async #readAll(shared: readonly number[]): Promise<Map<string, IdRow[]>> {
    const byKey = new Map<string, IdRow[]>();
    for await (const triples of this.#matches([])) {
      for (const triple of triples) addTo(byKey, shared.map((position) => triple[position]).join(""), triple);
    }
    return byKey;
  }

  /** Adds a triple's bindings to a row. Returns undefined if a variable would get two different terms. */
  #extend(row: IdRow, triple: IdRow): IdRow | undefined {
    const joined = row.slice();
    for (let position = 0; position < triple.length; position++) {
      const place = this.pattern[position];
      if (typeof place !== "number") continue;
      joined[place] ??= triple[position] as TermId;
      if (joined[place] !== triple[position]) return undefined;
    }
    return joined;
  }
}

function fill(pattern: JoinPattern, row: IdRow): IdPattern {
  return pattern.map((each) => (typeof each === "number" ? row[each] : each));
}

export class IdJoin implements Plan {
  private constructor(
    readonly graph: GraphVersion,
    private readonly steps: readonly Step[],
  ) {}

  static async plan(
    graph: GraphVersion,
    patterns: readonly JoinPattern[],
    signal: AbortSignal | undefined,
  ): Promise<IdJoin> {
    const steps: Step[] = [];
    for (const pattern of patterns) {
      steps.push(new Step(graph, pattern, await graph.count(fill(pattern, []), COUNT_LIMIT), signal));
    }
    return new IdJoin(
      graph,
      steps.sort((a, b) => a.count - b.count),
    );
  }

  get estimate(): number {
    return this.steps[0]?.count ?? 1;
  }

  /**
   * Joins greedily. The next pattern is the one with the fewest matches, preferring those that share a variable with
   * earlier ones.
   */
  rows(): AsyncIterable<IdRow[]> | Iterable<IdRow[]> {
    if (this.estimate === 0) return [];
    let rows: AsyncIterable<IdRow[]> | Iterable<IdRow[]> = [[[]]];
    const [waiting, bound] = [[...this.steps], new Set<number>()];
    while (waiting.length > 0) {
      const connected = waiting.findIndex(({ pattern }) => variablesOf(pattern).some((place) => bound.has(place)));
      const [step] = waiting.splice(Math.max(connected, 0), 1) as [Step];
      rows = step.join(rows, new Set(bound));
      for (const place of variablesOf(step.pattern)) bound.add(place);
    }
    return rows;
  }
}
