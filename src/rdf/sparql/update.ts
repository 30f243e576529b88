/** Runs a SPARQL update in one transaction. Comunica finds each step's solutions, before any of its changes is made. */
import { Algebra } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { CoppiceError, show } from "../../errors.js";
import { pages } from "../../util/paging.js";
import { POSITIONS } from "../graph-tables.js";
import { storedAs } from "../input-terms.js";
import { unknownGraph } from "../options.js";
import { factory } from "../rdfjs-terms.js";
import { idBytes, idOf, type Terms } from "../terms.js";
import { VERSION_SCHEME } from "../version-iris.js";
import { freshLabel, storedTerm } from "./blank-nodes.js";
import { Dataset } from "./dataset.js";
import { expandDeleteWhere, setUpdateDataset } from "./dataset-clauses.js";
import { Evaluation } from "./evaluation.js";
import { algebra } from "./packed-patterns.js";
import type { RequestOptions, RequestStore } from "./request-store.js";
import { readSyntax, type SyntaxNode } from "./syntax.js";
import { translate } from "./translation.js";

const WRITTEN_CHARACTERS = 4 << 20;

type Target = "DEFAULT" | RDF.NamedNode;
type Changes = Map<string, { added: Terms[]; removed: Terms[] }>;

const termOf = (target: Target): RDF.Term => (target === "DEFAULT" ? factory.defaultGraph() : target);
const allOf = (target: Target): Algebra.Pattern =>
  algebra.createPattern(factory.variable("s"), factory.variable("p"), factory.variable("o"), termOf(target));

/** One operation of an update, which sees what those before it did. */
class Step {
  /** The labels of new blank nodes are derived from `seed`. */
  constructor(
    private readonly dataset: Dataset,
    private readonly base: string | undefined,
    private readonly seed: string,
  ) {}

  async run(operation: Algebra.Operation): Promise<void> {
    const known = operation as Algebra.KnownOperation;
    try {
      if (known.type === Algebra.Types.DELETE_INSERT) await this.#apply(await this.#changesOf(known));
      else if (known.type === Algebra.Types.CLEAR || known.type === Algebra.Types.DROP) await this.#clear(known);
      else if (known.type === Algebra.Types.CREATE) await this.#create(known.source);
      else if (known.type === Algebra.Types.LOAD)
        throw new CoppiceError("UNSUPPORTED", "LOAD reaches nothing outside this repository; import the file instead");
      else if (known.type !== Algebra.Types.NOP)
        await this.#transfer(known as Algebra.Add | Algebra.Copy | Algebra.Move);
    } catch (error) {
      const isRefusal =
        error instanceof CoppiceError && ["UNSUPPORTED", "UNKNOWN_GRAPH", "TABLE_EXISTS"].includes(error.code);
      if (!isRefusal || !(known as Algebra.Load).silent) throw error;
    }
  }

  #writable(graph: RDF.Term): string {
    if (!graph.value.startsWith(VERSION_SCHEME)) return this.dataset.nameOf(graph);
    throw new CoppiceError("UNSUPPORTED", `${show(graph.value)} is a version, which cannot change; update a branch`);
  }

  async #existing(target: Target): Promise<void> {
    if (target !== "DEFAULT" && !(await this.dataset.graph(target)))
      throw unknownGraph(target.value, this.dataset.names);
  }

  async #create(graph: RDF.NamedNode): Promise<void> {
    const name = this.#writable(graph);
    if (this.dataset.names.includes(name))
      throw new CoppiceError("TABLE_EXISTS", `the graph ${show(name)} exists already`);
    await this.dataset.store.create(name);
  }

  /** The default graph is emptied, and stays. `NAMED` is the other graphs that an IRI can name. */
  async #clear({ type, source }: Pick<Algebra.Clear | Algebra.Drop, "type" | "source">): Promise<void> {
    const { names, namedGraphs, defaultName, store } = this.dataset;
    const named = namedGraphs.filter((name) => name !== defaultName).map((name) => factory.namedNode(name));
    const targets: Target[] = source === "NAMED" ? named : source === "ALL" ? ["DEFAULT", ...named] : [source];
    for (const target of targets) {
      const name = this.#writable(termOf(target));
      await this.#existing(target);
      if (!names.includes(name)) continue;
      await (type === Algebra.Types.DROP && target !== "DEFAULT" ? store.drop(name) : store.clear(name));
    }
  }

  async #transfer({ type, source, destination }: Algebra.Add | Algebra.Copy | Algebra.Move): Promise<void> {
    const name = this.#writable(termOf(destination));
    if (type === Algebra.Types.MOVE) this.#writable(termOf(source));
    await this.#existing(source);
    if (this.dataset.nameOf(termOf(source)) === name) return;
    const changes = await this.#changesOf(algebra.createDeleteInsert(undefined, [allOf(destination)], allOf(source)));
    changes.set(name, changes.get(name) ?? { added: [], removed: [] });
    await this.#apply(changes, type !== Algebra.Types.ADD);
    if (type === Algebra.Types.MOVE) await this.#clear({ type: Algebra.Types.DROP, source });
  }

  /**
   * Instantiates the templates for each solution. As the standard says, a template that gives no valid triple is
   * skipped.
   */
  async #changesOf(operation: Algebra.DeleteInsert): Promise<Changes> {
    const changes: Changes = new Map();
    const { where } = operation;
    let number = 0;
    for await (const solution of where ? new Evaluation(this.dataset).solutions(where, this.base) : [undefined]) {
      const newNode = (label: string): RDF.Term =>
        factory.blankNode(`u${idBytes(idOf(`${this.seed} ${label}`)).toString("hex")}`);
      const filled = (term: RDF.Term): RDF.Term | undefined => {
        if (term.termType === "BlankNode") return newNode(`${number} ${term.value}`);
        if (term.termType !== "Variable") return term;
        const bound = solution?.get(term);
        if (!bound || freshLabel(bound) === undefined) return bound && storedTerm(bound);
        // Comunica numbers the nodes of `BNODE()`. Those of `BNODE("name")` are new in each solution.
        return newNode(`made ${bound.value.startsWith("BNODE_") ? "" : number} ${bound.value}`);
      };
      for (const [sign, templates = []] of [
        ["removed", operation.delete],
        ["added", operation.insert],
      ] as const) {
        for (const template of templates) {
          const [graph, terms] = [
            filled(template.graph),
            POSITIONS.map((position) => storedAs(position, filled(template[position]))),
          ];
          if (graph?.termType !== "DefaultGraph" && graph?.termType !== "NamedNode") continue;
          if (!terms.every(Boolean)) {
            if (solution) continue;
            throw new CoppiceError(
              "INVALID_SPARQL",
              `a graph cannot hold the triple of ${show(template.subject.value)} and ${show(template.predicate.value)}`,
            );
          }
          const name = this.#writable(graph);
          const own = changes.get(name) ?? { added: [], removed: [] };
          changes.set(name, own);
          own[sign].push(terms as unknown as Terms);
        }
      }
      number++;
    }
    return changes;
  }

  async #apply(changes: Changes, isWhole = false): Promise<void> {
    const { store, names } = this.dataset;
    const inPages = (triples: readonly Terms[]): AsyncIterable<Terms[]> =>
      pages(
        triples,
        WRITTEN_CHARACTERS,
        ([subject, predicate, object]) => subject.length + predicate.length + object.length,
      );
    for (const [name, { added, removed }] of changes) {
      if (added.length === 0 && !isWhole && !names.includes(name)) continue;
      await store.create(name);
      if (isWhole) await store.clear(name);
      for await (const triples of inPages(removed)) await store.remove(name, triples);
      for await (const triples of inPages(added)) await store.add(name, triples);
    }
  }
}

export async function runUpdate(
  store: RequestStore,
  update: string,
  options: RequestOptions,
  signal: AbortSignal,
): Promise<void> {
  const { tree, isUpdate, base } = readSyntax(update, options.base);
  if (!isUpdate) throw new CoppiceError("INVALID_SPARQL", "this is a query, and not an update; send it as one");
  const seed = idOf(JSON.stringify([options.commit, update]));
  let { graph } = options;
  for (const [i, each] of (tree.updates as SyntaxNode[]).entries()) {
    const dataset = new Dataset(store, await store.graphs(), { ...options, graph }, signal);
    // A graph that the update makes must not change which is the default.
    graph ??= dataset.defaultName;
    const step = (each.operation ?? {}) as SyntaxNode;
    expandDeleteWhere(step);
    if (options.protocol) setUpdateDataset(step, options.protocol);
    const operation = await translate({ ...tree, updates: [each] }, dataset, base);
    await new Step(dataset, base, JSON.stringify([seed, graph, i])).run(operation);
  }
}
