/** Evaluates SPARQL with Comunica. */
import type { QueryType } from "@comunica/types";
import type { Algebra } from "@comunica/utils-algebra";
import type * as RDF from "@rdfjs/types";
import { CoppiceError, throwIfCancelled } from "../../errors.js";
import { factory } from "../rdfjs-terms.js";
import { engine, extensionFunctions, ON_FAILURE } from "./comunica.js";
import type { Dataset } from "./dataset.js";
import { QuerySource } from "./query-source.js";
import { problemOf } from "./syntax.js";

const SOURCES_KEY = "@comunica/bus-query-operation:querySources";

type ResultStream<T> = AsyncIterable<T> & { destroy(error?: Error): void };

function cannotRun(cause: unknown): CoppiceError {
  return new CoppiceError("INVALID_SPARQL", `this SPARQL cannot be run: ${problemOf(cause)}`, { cause });
}

/** One run of one query. The first failure ends it, and no result is given after that. */
export class Evaluation {
  readonly #failed = new AbortController();
  readonly #fail = (error: unknown): void =>
    this.#failed.abort(error instanceof CoppiceError ? error : cannotRun(error));
  readonly #source: QuerySource;
  readonly #signals: readonly AbortSignal[];

  constructor(private readonly dataset: Dataset) {
    this.#source = new QuerySource(dataset, this.#fail);
    this.#signals = [dataset.signal, this.#failed.signal];
  }

  start(operation: Algebra.Operation, base: string | undefined): Promise<QueryType> {
    const context = {
      [SOURCES_KEY]: [{ source: this.#source }],
      [ON_FAILURE]: this.#fail,
      baseIRI: base,
      dataFactory: factory,
      extensionFunctions,
    };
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
    return cause instanceof CoppiceError ? cause : cannotRun(cause);
  }
}
