/**
 * The source from which Comunica reads graphs. It gets whole basic graph patterns and joins them on ids, so only the
 * terms of results are decoded.
 */
import { setImmediate } from "node:timers/promises";
import type { BindingsStream, FragmentSelectorShape, IQuerySource } from "@comunica/types";
import { Algebra } from "@comunica/utils-algebra";
import { BindingsFactory } from "@comunica/utils-bindings-factory";
import { MetadataValidationState } from "@comunica/utils-metadata";
import type * as RDF from "@rdfjs/types";
import { CoppiceError, throwIfCancelled } from "../../errors.js";
import { POSITIONS } from "../graph-tables.js";
import { spell } from "../input-terms.js";
import { factory, toRdfTerm } from "../rdfjs-terms.js";
import { idOf, type TermId } from "../terms.js";
import { BatchIterator } from "./batch-iterator.js";
import { freshLabel, markedAsStored, storedTerm } from "./blank-nodes.js";
import { type Dataset, GraphVersion } from "./dataset.js";
import { IdJoin, type JoinPattern, type Plan } from "./id-join.js";
import { IdPath } from "./id-path.js";
import { type PackedPath, pathOf, unpack } from "./packed-patterns.js";

const SHAPE: FragmentSelectorShape = {
  type: "operation",
  operation: { operationType: "type", type: Algebra.Types.PATTERN },
};
const FEW_ROWS = 256;
const bindingsFactory = new BindingsFactory(factory);

type Entry = [RDF.Variable, RDF.Term];

/** The patterns of one graph. If the graph is a variable, they are matched in each graph of its range. */
class GraphPatterns {
  readonly variables: RDF.Variable[] = [];
  readonly #patterns: JoinPattern[];
  readonly #path: PackedPath | undefined;
  /** The patterns' constant terms. A zero-length path can return one that the graph's dictionary lacks. */
  readonly #constants = new Map<TermId, RDF.Term>();
  #plan: Promise<Plan | undefined> | undefined;

  constructor(
    private readonly dataset: Dataset,
    private readonly graph: RDF.Term,
    patterns: readonly RDF.BaseQuad[],
  ) {
    this.#patterns = patterns.map((pattern) => POSITIONS.map((position) => this.#slotOf(pattern[position])));
    this.#path = pathOf(patterns[0] as RDF.BaseQuad);
  }

  #slotOf(term: RDF.Term): TermId | number {
    if (term.termType !== "Variable") {
      const id = idOf(freshLabel(term) === undefined ? (spell(storedTerm(term)) ?? "") : "");
      this.#constants.set(id, term);
      return id;
    }
    const place = this.variables.findIndex((known) => known.equals(term));
    return place < 0 ? this.variables.push(term) - 1 : place;
  }

  async #planFor(term: RDF.Term): Promise<Plan | undefined> {
    const [graph, { store, signal }] = [await this.dataset.graph(term), this.dataset];
    if (!this.#path) return graph && IdJoin.plan(graph, this.#patterns, signal);
    const { path, constantEnds, hasGraphVariable } = this.#path;
    // A row may bind the graph variable to a term that names no graph, and then nothing matches. Any other missing
    // graph is empty, but still matches zero-length paths.
    if (!graph && hasGraphVariable) return undefined;
    const [subject, , object] = this.#patterns[0] as [TermId | number, TermId, TermId | number];
    return new IdPath(graph ?? new GraphVersion(store), path, [subject, object], constantEnds, signal);
  }

  /** It is 0 only if there is no solution. */
  async estimate(): Promise<number> {
    if (this.graph.termType !== "Variable") {
      this.#plan ??= this.#planFor(this.graph);
      return (await this.#plan)?.estimate ?? 0;
    }
    const range = this.dataset.rangeOf(this.graph);
    return range.length * ((await this.#planFor(factory.namedNode(range.at(-1) as string)))?.estimate || 1);
  }

  async *solutions(): AsyncGenerator<Entry[][]> {
    const { graph } = this;
    if (graph.termType !== "Variable") {
      this.#plan ??= this.#planFor(graph);
      return yield* this.#decoded(await this.#plan);
    }
    const place = this.variables.findIndex((variable) => variable.equals(graph));
    for (const name of this.dataset.rangeOf(graph).map((iri) => factory.namedNode(iri))) {
      for await (const rows of this.#decoded(await this.#planFor(name))) {
        yield place < 0
          ? rows.map((row) => [...row, [graph, name]])
          : rows.filter((row) => name.equals(row[place]?.[1]));
      }
    }
  }

  async *#decoded(plan: Plan | undefined): AsyncGenerator<Entry[][]> {
    if (!plan) return;
    for await (const rows of plan.rows()) {
      const ids = [...new Set(rows.flat())].filter((id) => !this.#constants.has(id));
      const [spellings = []] = await plan.graph.terms([ids]);
      const terms = new Map(this.#constants);
      for (const [i, id] of ids.entries()) terms.set(id, markedAsStored(toRdfTerm(spellings[i] as string)));
      yield rows.map((row) =>
        this.variables.map((variable, place) => [variable, terms.get(row[place] as TermId) as RDF.Term]),
      );
    }
  }
}

function unsupported(): never {
  throw new CoppiceError("INTERNAL", "Comunica asked a graph for more than patterns");
}

export class QuerySource implements IQuerySource {
  readonly referenceValue = "coppice";
  readonly queryQuads = unsupported;
  readonly queryBoolean = unsupported;
  readonly queryVoid = unsupported;

  /**
   * Failures go to `onFailure` and the streams simply end, because Comunica would leave some stream errors unhandled.
   */
  constructor(
    private readonly dataset: Dataset,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  async getSelectorShape(): Promise<FragmentSelectorShape> {
    return SHAPE;
  }

  async getFilterFactor(): Promise<number> {
    return 1;
  }

  queryBindings(operation: Algebra.Operation): BindingsStream {
    const { graph } = operation as Algebra.Pattern;
    const patterns = new GraphPatterns(this.dataset, graph, unpack(operation as Algebra.Pattern));
    const stream = new BatchIterator(this.#bindings(patterns));
    const isGraphNew = graph.termType === "Variable" && !patterns.variables.some((variable) => variable.equals(graph));
    const variables = [...patterns.variables, ...(isGraphNew ? [graph] : [])].map((variable) => ({
      variable,
      canBeUndef: false,
    }));
    const announce = (value: number): void => {
      const cardinality = { type: "estimate", value };
      stream.setProperty("metadata", { state: new MetadataValidationState(), cardinality, variables, requestTime: 0 });
    };
    patterns.estimate().then(announce, (error) => {
      this.onFailure(error);
      announce(0);
    });
    return stream as unknown as BindingsStream;
  }

  async *#bindings(patterns: GraphPatterns): AsyncGenerator<RDF.Bindings[]> {
    try {
      for await (const rows of patterns.solutions()) {
        throwIfCancelled(this.dataset.signal);
        yield rows.map((row) => bindingsFactory.bindings(row));
        // A join of what is in memory would otherwise never let a timer fire.
        if (rows.length > FEW_ROWS) await setImmediate();
      }
    } catch (error) {
      this.onFailure(error);
    }
  }
}
