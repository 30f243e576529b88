/** Evaluates SPARQL with Comunica. */
import { QueryEngine } from "@comunica/query-sparql-rdfjs";
import type { QueryType } from "@comunica/types";
import type { Algebra } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { CoppiceError, throwIfCancelled } from "../../errors.js";
import { spell } from "../input-terms.js";
import { factory } from "../rdfjs-terms.js";
import type { Dataset } from "./dataset.js";
import { problemOf } from "./parsing.js";
import { QuerySource } from "./query-source.js";

const SOURCES_KEY = "@comunica/bus-query-operation:querySources";
/** What Comunica puts before the label of a blank node from its first source. */
const STORED_NODE = "bc_0_";

const engine = new QueryEngine();

type ResultStream<T> = AsyncIterable<T> & { destroy(error?: Error): void };

/** The label of a blank node that the request has made, and undefined for any other term. */
export function freshLabel({ termType, value }: RDF.Term): string | undefined {
  return termType === "BlankNode" && !value.startsWith(STORED_NODE) ? value : undefined;
}

/** As it is stored, without Comunica's mark. */
export function storedTerm(term: RDF.Term): RDF.Term {
  return term.termType === "BlankNode" ? factory.blankNode(term.value.slice(STORED_NODE.length)) : term;
}

export function markedAsStored(term: RDF.Term): RDF.Term {
  return term.termType === "BlankNode" ? factory.blankNode(STORED_NODE + term.value) : term;
}

export function spellResult(term: RDF.Term): string {
  const label = freshLabel(term);
  const spelling = label === undefined ? spell(storedTerm(term)) : `_:new-${Buffer.from(label).toString("hex")}`;
  if (spelling === undefined)
    throw new CoppiceError("UNSUPPORTED", "a triple is used as a term, which SPARQL 1.1 lacks");
  return spelling;
}

/** One run of one query. The first failure ends it, and no result is given after that. */
export class Evaluation {
  readonly #failed = new AbortController();
  readonly #source: QuerySource;
  readonly #signals: readonly AbortSignal[];

  constructor(private readonly dataset: Dataset) {
    this.#source = new QuerySource(dataset, (error) => this.#failed.abort(error));
    this.#signals = [dataset.signal, this.#failed.signal];
  }

  start(operation: Algebra.Operation, base: string | undefined): Promise<QueryType> {
    const context = { [SOURCES_KEY]: [{ source: this.#source }], baseIRI: base, dataFactory: factory };
    return this.settled(engine.query(operation, context as never));
  }

  async settled<T>(work: Promise<T>): Promise<T> {
    let stopWatching = (): void => {};
    const stopped = new Promise<never>((_, reject) => {
      stopWatching = this.#watch(reject);
    });
    try {
      const result = await Promise.race([stopped, work]);
      this.#check();
      return result;
    } catch (cause) {
      throw this.#explained(cause);
    } finally {
      stopWatching();
    }
  }

  async *items<T, Shown>(execute: () => Promise<ResultStream<T>>, show: (item: T) => Shown): AsyncGenerator<Shown> {
    const stream = await this.settled(execute());
    const stopWatching = this.#watch(() => stream.destroy(new Error("stopped")));
    try {
      for await (const item of stream) {
        this.#check();
        yield show(item);
      }
      this.#check();
    } catch (cause) {
      throw this.#explained(cause);
    } finally {
      stopWatching();
      stream.destroy();
    }
  }

  async *solutions(operation: Algebra.Operation, base: string | undefined): AsyncGenerator<RDF.Bindings> {
    const result = await this.start(operation, base);
    if (result.resultType === "bindings")
      yield* this.items(
        () => result.execute(),
        (bindings) => bindings,
      );
  }

  #watch(stop: () => void): () => void {
    for (const signal of this.#signals) signal.addEventListener("abort", stop);
    return () => {
      for (const signal of this.#signals) signal.removeEventListener("abort", stop);
    };
  }

  #check(): void {
    throwIfCancelled(this.dataset.signal);
    this.#failed.signal.throwIfAborted();
  }

  #explained(cause: unknown): unknown {
    this.#check();
    if (cause instanceof CoppiceError) return cause;
    return new CoppiceError("INVALID_SPARQL", `this SPARQL cannot be run: ${problemOf(cause)}`, { cause });
  }
}
