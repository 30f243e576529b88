/** What the graphs of one SPARQL request are. */
import type * as RDF from "@rdfjs/types";
import { CoppiceError } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import type { IdPattern, IdTriples, TermId } from "../terms.js";
import { iriOfRevision, revisionOf, VERSION_SCHEME } from "../version-iris.js";
import type { GraphAt, RequestStore } from "./request-store.js";

const DEFAULT_GRAPH = { termType: "DefaultGraph" } as RDF.DefaultGraph;
const FALLBACK_NAME = "default";

/** One graph in one version, read by ids. */
export class GraphVersion {
  constructor(
    private readonly store: RequestStore,
    private readonly at: GraphAt,
  ) {}

  count(pattern: IdPattern, limit: number): Promise<number> {
    return this.store.count(this.at, pattern, limit);
  }

  async *match(pattern: IdPattern): AsyncGenerator<IdTriples> {
    let after: string | undefined;
    do {
      const { ids, next } = await this.store.match(this.at, pattern, after);
      yield ids;
      after = next;
    } while (after !== undefined);
  }

  terms(columns: readonly (readonly TermId[])[]): Promise<string[][]> {
    return this.store.terms(this.at, columns);
  }
}

/** The default graph and those that IRIs name are read in one version. Each revision is resolved once. */
export class Dataset {
  readonly #graphs = new Map<string, Promise<GraphVersion | undefined>>();
  #line: Promise<string[]> | undefined;

  private constructor(
    readonly store: RequestStore,
    readonly names: readonly string[],
    private readonly asked: string | undefined,
    readonly signal: AbortSignal,
  ) {}

  static async open(store: RequestStore, graph: string | undefined, signal: AbortSignal): Promise<Dataset> {
    return new Dataset(store, await store.graphs(), graph, signal);
  }

  /** Undefined where there are several graphs, and nothing says which it is. */
  get defaultName(): string | undefined {
    const { names } = this;
    if (this.asked !== undefined || names.length === 1) return this.asked ?? names[0];
    return names.length === 0 || names.includes(FALLBACK_NAME) ? FALLBACK_NAME : undefined;
  }

  nameOf(term: RDF.Term): string {
    const name = term.termType === "DefaultGraph" ? this.defaultName : term.value;
    if (name !== undefined) return name;
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `give the default graph with --graph; there are ${listNames(this.names)}`,
    );
  }

  /** Undefined for one that does not exist, which holds no triples. */
  graph(term: RDF.Term): Promise<GraphVersion | undefined> {
    if (term.termType !== "DefaultGraph" && term.termType !== "NamedNode") return Promise.resolve(undefined);
    const graph = this.#graphs.get(term.value) ?? this.#open(term);
    this.#graphs.set(term.value, graph);
    return graph;
  }

  /** The IRIs over which `GRAPH ?v` ranges. */
  versions(): Promise<string[]> {
    this.#line ??= this.store.versions(this.nameOf(DEFAULT_GRAPH)).then((names) => names.map(iriOfRevision));
    return this.#line;
  }

  async #open(term: RDF.DefaultGraph | RDF.NamedNode): Promise<GraphVersion | undefined> {
    const at = await (term.value.startsWith(VERSION_SCHEME)
      ? this.store.locate(this.nameOf(DEFAULT_GRAPH), revisionOf(term.value))
      : this.store.locate(this.nameOf(term)));
    return at && new GraphVersion(this.store, at);
  }
}
