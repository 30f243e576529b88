/** The RDF dataset of one SPARQL request: its default graph, its named graphs, and the default graph's versions. */
import type * as RDF from "@rdfjs/types";
import type { SparqlRange } from "../../api/rdf.js";
import { CoppiceError, option } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import { storedAs } from "../input-terms.js";
import type { IdPattern, IdTriples, TermId } from "../terms.js";
import { iriOfRevision, revisionOf, VERSION_SCHEME } from "../version-iris.js";
import type { GraphAt, RequestOptions, RequestStore } from "./request-store.js";

const DEFAULT_GRAPH = { termType: "DefaultGraph" } as RDF.DefaultGraph;
const FALLBACK_NAME = "default";
/** rdflib sends this IRI where it means the default graph. */
const RDFLIB_DEFAULT = "urn:x-rdflib:default";
/** Stands for a graph without triples. No request can write this IRI, and no graph can have it as its name. */
export const NO_GRAPH = "coppice:\0";

/** Whether `GRAPH <name>` can reach a graph of this name. */
export function isGraphIri(name: string): boolean {
  return !name.startsWith(VERSION_SCHEME) && storedAs("subject", `<${name}>`) === `<${name}>`;
}

/** Whether `iri` is rdflib's name for the default graph. A graph that really has the name keeps it. */
export function isDefaultAlias(iri: string, names: readonly string[]): boolean {
  return iri === RDFLIB_DEFAULT && !names.includes(iri);
}

/** One graph in one version, read by ids. Without `at` it is empty. */
export class GraphVersion {
  constructor(
    private readonly store: RequestStore,
    private readonly at?: GraphAt,
  ) {}

  async count(pattern: IdPattern, limit: number): Promise<number> {
    return this.at ? this.store.count(this.at, pattern, limit) : 0;
  }

  async *match(pattern: IdPattern): AsyncGenerator<IdTriples> {
    if (!this.at) return;
    let after: string | undefined;
    do {
      const { ids, next } = await this.store.match(this.at, pattern, after);
      yield ids;
      after = next;
    } while (after !== undefined);
  }

  async terms(columns: readonly (readonly TermId[])[]): Promise<string[][]> {
    return this.at ? this.store.terms(this.at, columns) : [];
  }
}

/** The default graph and the named graphs are all read from the same version. Each revision is resolved only once. */
export class Dataset {
  readonly #graphs = new Map<string, Promise<GraphVersion | undefined>>();
  readonly #ranges = new Map<string, readonly string[]>();
  #versionIris: Promise<string[]> | undefined;
  /** The graphs whose names are IRIs. */
  readonly namedGraphs: readonly string[];
  /** Undefined where several graphs could be the default one, and nothing says which is. */
  readonly defaultName: string | undefined;
  readonly rangeOver: SparqlRange | undefined;
  /** Whether there are graphs, of which none is the default one. */
  readonly #lacksDefault: boolean;

  /** `names` are those of `store.graphs()`. */
  constructor(
    readonly store: RequestStore,
    readonly names: readonly string[],
    { graph, rangeOver }: Pick<RequestOptions, "graph" | "rangeOver">,
    readonly signal: AbortSignal,
  ) {
    this.rangeOver = rangeOver;
    this.namedGraphs = names.filter(isGraphIri);
    const others = names.filter((name) => !isGraphIri(name));
    const candidates = rangeOver === "graphs" ? others : names;
    const chosen = graph ?? (candidates.length === 1 ? candidates[0] : names.find((name) => name === FALLBACK_NAME));
    this.defaultName = chosen ?? (others.length === 0 ? FALLBACK_NAME : undefined);
    this.#lacksDefault = chosen === undefined && names.length > 0;
  }

  /** The name of the stored graph that a term stands for. */
  nameOf(term: RDF.Term): string {
    const name = term.termType === "DefaultGraph" || this.#isDefault(term.value) ? this.defaultName : term.value;
    if (name !== undefined) return name;
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `give the default graph with ${option("graph")}; there are ${listNames(this.names)}`,
    );
  }

  isDefaultOrVersion(iri: string): boolean {
    return iri.startsWith(VERSION_SCHEME) || this.#isDefault(iri);
  }

  #isDefault(iri: string): boolean {
    return this.rangeOver === "graphs" && isDefaultAlias(iri, this.names);
  }

  /** Opens a graph. Returns undefined if it does not exist, which a query treats as an empty graph. */
  graph(term: RDF.Term): Promise<GraphVersion | undefined> {
    if (term.termType !== "DefaultGraph" && term.termType !== "NamedNode") return Promise.resolve(undefined);
    if (term.value === NO_GRAPH) return Promise.resolve(undefined);
    const graph = this.#graphs.get(term.value) ?? this.#open(term);
    this.#graphs.set(term.value, graph);
    return graph;
  }

  /** The IRIs of the default graph's versions, oldest first. */
  async versions(): Promise<string[]> {
    if (this.#lacksDefault && this.rangeOver === undefined) return [];
    this.#versionIris ??= this.store.versions(this.nameOf(DEFAULT_GRAPH)).then((names) => names.map(iriOfRevision));
    return this.#versionIris;
  }

  /**
   * Records the IRIs over which `QuerySource` iterates a graph variable. Returns false if the variable already has a
   * different range.
   */
  setRange(variable: string, iris: readonly string[]): boolean {
    const known = this.#ranges.get(variable) ?? iris;
    this.#ranges.set(variable, known);
    return known.length === iris.length && known.every((iri, i) => iri === iris[i]);
  }

  rangeOf(variable: RDF.Variable): readonly string[] {
    const range = this.#ranges.get(variable.value);
    if (range) return range;
    throw new CoppiceError("INTERNAL", `GRAPH ?${variable.value} was given no graphs to range over`);
  }

  async #open(term: RDF.DefaultGraph | RDF.NamedNode): Promise<GraphVersion | undefined> {
    const at = await (term.value.startsWith(VERSION_SCHEME)
      ? this.store.locate(this.nameOf(DEFAULT_GRAPH), revisionOf(term.value))
      : this.store.locate(this.nameOf(term)));
    return at && new GraphVersion(this.store, at);
  }
}
