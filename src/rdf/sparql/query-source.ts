/** What Comunica reads. It is handed whole basic graph patterns, so terms are decoded only for their results. */
import { setImmediate } from "node:timers/promises";
import type { BindingsStream, FragmentSelectorShape, IQuerySource } from "@comunica/types";
import { Algebra } from "@comunica/utils-algebra";
import { BindingsFactory } from "@comunica/utils-bindings-factory";
import { MetadataValidationState } from "@comunica/utils-metadata";
import type * as RDF from "@rdfjs/types";
import { CoppiceError, throwIfCancelled } from "../../errors.js";
import { spell } from "../input-terms.js";
import { factory, toRdfTerm } from "../rdfjs-terms.js";
import { idOf, POSITIONS, type TermId } from "../terms.js";
import { BatchIterator } from "./batch-iterator.js";
import type { Dataset } from "./dataset.js";
import { IdJoin, type JoinPattern } from "./id-join.js";
import { unpack } from "./packed-patterns.js";

const SHAPE: FragmentSelectorShape = {
  type: "operation",
  operation: { operationType: "type", type: Algebra.Types.PATTERN },
};
const FEW_ROWS = 256;
const bindingsFactory = new BindingsFactory(factory);

type Entry = [RDF.Variable, RDF.Term];

/** Patterns of one graph, or of each version in turn. */
class GraphPatterns {
  readonly variables: RDF.Variable[] = [];
  readonly #patterns: JoinPattern[];
  #plan: Promise<IdJoin | undefined> | undefined;

  constructor(
    private readonly dataset: Dataset,
    private readonly graph: RDF.Term,
    patterns: readonly RDF.BaseQuad[],
  ) {
    this.#patterns = patterns.map((pattern) => POSITIONS.map((position) => this.#slotOf(pattern[position])));
  }

  #slotOf(term: RDF.Term): TermId | number {
    if (term.termType !== "Variable") return idOf(spell(term) ?? "");
    const place = this.variables.findIndex((known) => known.equals(term));
    return place < 0 ? this.variables.push(term) - 1 : place;
  }

  async #planFor(term: RDF.Term): Promise<IdJoin | undefined> {
    const graph = await this.dataset.graph(term);
    return graph && IdJoin.plan(graph, this.#patterns, this.dataset.signal);
  }

  /** It is 0 only if there is no solution. */
  async estimate(): Promise<number> {
    if (this.graph.termType !== "Variable") {
      this.#plan ??= this.#planFor(this.graph);
      return (await this.#plan)?.estimate ?? 0;
    }
    const versions = await this.dataset.versions();
    return versions.length * ((await this.#planFor(factory.namedNode(versions.at(-1) as string)))?.estimate || 1);
  }

  async *solutions(): AsyncGenerator<Entry[][]> {
    const { graph } = this;
    if (graph.termType !== "Variable") {
      this.#plan ??= this.#planFor(graph);
      return yield* this.#decoded(await this.#plan);
    }
    const place = this.variables.findIndex((variable) => variable.equals(graph));
    for (const version of (await this.dataset.versions()).map((iri) => factory.namedNode(iri))) {
      for await (const rows of this.#decoded(await this.#planFor(version))) {
        yield place < 0
          ? rows.map((row) => [...row, [graph, version]])
          : rows.filter((row) => version.equals(row[place]?.[1]));
      }
    }
  }

  async *#decoded(plan: IdJoin | undefined): AsyncGenerator<Entry[][]> {
    if (!plan) return;
    for await (const rows of plan.rows()) {
      const terms = await plan.graph.terms(this.variables.map((_, place) => rows.map((row) => row[place] as TermId)));
      yield rows.map((_, row) =>
        this.variables.map((variable, place) => [variable, toRdfTerm(terms[place]?.[row] as string)]),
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

  /** After a failure its streams just end, since Comunica would leave some errors unhandled. */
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
