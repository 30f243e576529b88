/** Follows a property path through one graph, on ids. */
import { Algebra } from "@comunica/utils-algebra";
import { pacer } from "../../engine/pace.js";
import { throwIfCancelled } from "../../errors.js";
import { addTo } from "../../util/objects.js";
import { idOf, type TermId } from "../terms.js";
import type { GraphVersion } from "./dataset.js";
import { BATCH_ROWS, COUNT_LIMIT, type IdRow, type Plan, TRIPLES_PER_LOOKUP } from "./id-join.js";

const { LINK, INV, SEQ, ALT, NPS, ONE_OR_MORE_PATH, ZERO_OR_MORE_PATH, ZERO_OR_ONE_PATH } = Algebra.Types;

/** A property path as in the algebra, but with each predicate's IRI as a string. */
export type Path =
  | { readonly type: typeof LINK; readonly iri: string }
  | { readonly type: typeof NPS; readonly iris: readonly string[] }
  | { readonly type: typeof SEQ | typeof ALT; readonly input: readonly Path[] }
  | {
      readonly type: typeof INV | typeof ONE_OR_MORE_PATH | typeof ZERO_OR_MORE_PATH | typeof ZERO_OR_ONE_PATH;
      readonly path: Path;
    };

/** Whether the query itself has a term at each end of a path, and not a variable. */
export type ConstantEnds = readonly [subject: boolean, object: boolean];

const FEW_RESULTS = 16;

/** Whether the path can match with zero length. */
function mayBeEmpty(path: Path): boolean {
  if ("input" in path) return path.type === SEQ ? path.input.every(mayBeEmpty) : path.input.some(mayBeEmpty);
  return "path" in path && (path.type === ZERO_OR_MORE_PATH || path.type === ZERO_OR_ONE_PATH || mayBeEmpty(path.path));
}

/**
 * Counts the matches of a path from a term that the graph lacks to the same term. In the standard, a zero-length path
 * matches a constant to itself. Between two variables it matches only the graph's nodes. The steps of a sequence are
 * joined by variables.
 */
function matchesOutsideGraph(path: Path, [subject, object]: ConstantEnds): number {
  if (path.type === LINK || path.type === NPS || (!subject && !object)) return 0;
  if ("input" in path) {
    const last = path.input.length - 1;
    return path.type === ALT
      ? path.input.reduce((sum, each) => sum + matchesOutsideGraph(each, [subject, object]), 0)
      : path.input.reduce(
          (product, step, i) => product * matchesOutsideGraph(step, [subject && i === 0, object && i === last]),
          1,
        );
  }
  if (path.type === INV) return matchesOutsideGraph(path.path, [object, subject]);
  return path.type === ONE_OR_MORE_PATH ? Math.min(1, matchesOutsideGraph(path.path, [subject, !subject])) : 1;
}

/** The edges of one predicate in one direction. They are looked up node by node until reading them all is cheaper. */
class Edges {
  #lookups = 0;
  #all: Map<TermId, TermId[]> | undefined;

  constructor(
    private readonly graph: GraphVersion,
    private readonly predicate: TermId,
    private readonly isForward: boolean,
  ) {}

  async from(node: TermId): Promise<readonly TermId[]> {
    const budget = ++this.#lookups * TRIPLES_PER_LOOKUP;
    const isDue = !this.#all && this.#lookups >= FEW_RESULTS && Number.isInteger(Math.log2(this.#lookups));
    if (isDue && (await this.graph.count([undefined, this.predicate], budget)) < budget) await this.all();
    return (this.#all ?? (await this.#read(node))).get(node) ?? [];
  }

  async all(): Promise<ReadonlyMap<TermId, readonly TermId[]>> {
    this.#all ??= await this.#read(undefined);
    return this.#all;
  }

  async #read(node: TermId | undefined): Promise<Map<TermId, TermId[]>> {
    const found = new Map<TermId, TermId[]>();
    const pattern = this.isForward ? [node, this.predicate] : [undefined, this.predicate, node];
    for await (const [subjects, , objects] of this.graph.match(pattern)) {
      const [starts, ends] = this.isForward ? [subjects, objects] : [objects, subjects];
      for (const [row, start] of starts.entries()) addTo(found, start, ends[row] as TermId);
    }
    return found;
  }
}

export class IdPath implements Plan {
  readonly estimate: number;
  readonly #edges = new Map<string, Edges>();
  readonly #pace: () => Promise<void> | undefined;

  /** Each end is a term's id, or a variable's place in a row. */
  constructor(
    readonly graph: GraphVersion,
    private readonly path: Path,
    private readonly ends: readonly [subject: TermId | number, object: TermId | number],
    private readonly constantEnds: ConstantEnds,
    signal: AbortSignal,
  ) {
    this.estimate = ends.some((end) => typeof end === "string") ? FEW_RESULTS : COUNT_LIMIT;
    this.#pace = pacer(() => throwIfCancelled(signal));
  }

  async *rows(): AsyncGenerator<IdRow[]> {
    const isForward = typeof this.ends[0] === "string" || typeof this.ends[1] !== "string";
    const [start, end] = isForward ? this.ends : this.ends.toReversed();
    const starts =
      typeof start === "string"
        ? [start]
        : new Set(await (mayBeEmpty(this.path) ? this.#nodes() : this.#starts(this.path, true)));
    let rows: IdRow[] = [];
    for (const node of starts) {
      const wanted = typeof end === "string" ? end : end === start ? node : undefined;
      const found = await this.#follow(this.path, node, isForward);
      for (const reached of typeof start === "string" ? await this.#fromTerm(node, found) : found) {
        if (wanted !== undefined && reached !== wanted) continue;
        const row: TermId[] = [];
        if (typeof start === "number") row[start] = node;
        if (typeof end === "number") row[end] = reached;
        if (rows.push(row) < BATCH_ROWS) continue;
        yield rows;
        rows = [];
      }
    }
    if (rows.length > 0) yield rows;
  }

  /**
   * Removes the zero-length matches that `#follow` has found but the standard forbids, if `term` is not a node of the
   * graph.
   */
  async #fromTerm(term: TermId, found: readonly TermId[]): Promise<readonly TermId[]> {
    const count = matchesOutsideGraph(this.path, this.constantEnds);
    if (found.length === count || found.some((node) => node !== term)) return found;
    const isNode = (await this.graph.count([term], 1)) || (await this.graph.count([undefined, undefined, term], 1));
    return isNode ? found : found.slice(0, count);
  }

  /**
   * Returns the nodes that the path reaches from `node`. A node appears once for each route to it, but `*`, `+` and `?`
   * remove duplicates.
   */
  async #follow(path: Path, node: TermId, isForward: boolean): Promise<readonly TermId[]> {
    await this.#pace();
    switch (path.type) {
      case LINK:
        return this.#edgesOf(path.iri, isForward).from(node);
      case NPS:
        return this.#followOthers(path.iris, node, isForward);
      case INV:
        return this.#follow(path.path, node, !isForward);
      case ALT:
        return flatMapSerially(path.input, (each) => this.#follow(each, node, isForward));
      case SEQ: {
        let nodes: readonly TermId[] = [node];
        for (const step of isForward ? path.input : path.input.toReversed())
          nodes = await flatMapSerially(nodes, (each) => this.#follow(step, each, isForward));
        return nodes;
      }
      default: {
        const first = await this.#follow(path.path, node, isForward);
        const reached = new Set(path.type === ONE_OR_MORE_PATH ? first : [node, ...first]);
        for (const each of path.type === ZERO_OR_ONE_PATH ? [] : reached) {
          if (each !== node) for (const next of await this.#follow(path.path, each, isForward)) reached.add(next);
        }
        return [...reached];
      }
    }
  }

  async #followOthers(iris: readonly string[], node: TermId, isForward: boolean): Promise<TermId[]> {
    const [leftOut, found] = [iris.map((iri) => idOf(`<${iri}>`)), [] as TermId[]];
    for await (const [subjects, predicates, objects] of this.graph.match(
      isForward ? [node] : [undefined, undefined, node],
    )) {
      for (const [row, end] of (isForward ? objects : subjects).entries())
        if (!leftOut.includes(predicates[row] as TermId)) found.push(end);
    }
    return found;
  }

  /** Returns every node at which a match of non-zero length can start, and possibly others. */
  async #starts(path: Path, isForward: boolean): Promise<readonly TermId[]> {
    if (path.type === LINK) return [...(await this.#edgesOf(path.iri, isForward).all()).keys()];
    if (path.type === NPS) return this.#nodes();
    if ("path" in path) return this.#starts(path.path, path.type === INV ? !isForward : isForward);
    const steps = isForward ? path.input : path.input.toReversed();
    const firstRequired = path.type === SEQ ? steps.findIndex((step) => !mayBeEmpty(step)) : -1;
    return flatMapSerially(firstRequired < 0 ? steps : steps.slice(0, firstRequired + 1), (step) =>
      this.#starts(step, isForward),
    );
  }

  async #nodes(): Promise<TermId[]> {
    const nodes = new Set<TermId>();
    for await (const [subjects, , objects] of this.graph.match([]))
      for (const id of [...subjects, ...objects]) nodes.add(id);
    return [...nodes];
  }

  #edgesOf(iri: string, isForward: boolean): Edges {
    const key = `${isForward} ${iri}`;
    const edges = this.#edges.get(key) ?? new Edges(this.graph, idOf(`<${iri}>`), isForward);
    this.#edges.set(key, edges);
    return edges;
  }
}

async function flatMapSerially<Item>(
  items: readonly Item[],
  find: (item: Item) => Promise<readonly TermId[]>,
): Promise<TermId[]> {
  const found: (readonly TermId[])[] = [];
  for (const item of items) found.push(await find(item));
  return found.flat();
}
