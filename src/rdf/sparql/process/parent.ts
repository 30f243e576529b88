/** Runs SPARQL in child processes, so that a request can be killed. This process answers their reads and writes. */

import type { Solution, Triple } from "../../../api/rdf.js";
import { CoppiceError } from "../../../errors.js";
import { packageFile } from "../../../util/package-files.js";
import { oneByOne } from "../../../util/paging.js";
import { connect } from "../../../util/process/channel.js";
import { ReusedProcess } from "../../../util/process/reused-process.js";
import { OVERHEAD_BYTES } from "../../../util/process/watchdog.js";
import { onAbort, untilAborted } from "../../../util/waiting.js";
import type { Answer, Evaluator, RequestOptions, RequestStore } from "../request-store.js";
import type { ChildCalls, Page, ParentCalls } from "./channel.js";

const MIB = 2 ** 20;

function outOfMemory(memoryBytes: number | undefined): CoppiceError {
  const limit = memoryBytes === undefined ? "there is" : `its limit of ${Math.round(memoryBytes / MIB)} MiB`;
  return new CoppiceError(
    "LIMIT_EXCEEDED",
    `the SPARQL request needs more memory than ${limit}; narrow its patterns, so that they match fewer triples`,
  );
}

class SparqlProcess extends ReusedProcess {
  readonly #calls: ChildCalls;
  #request = 0;
  #store: RequestStore | undefined;
  #unwatch = (): void => {};

  private constructor(key: string, memoryBytes: number | undefined) {
    // With this heap limit, V8 collects its garbage before the memory watchdog would count it.
    const heap =
      memoryBytes === undefined ? [] : [`--max-old-space-size=${Math.ceil((memoryBytes + OVERHEAD_BYTES / 2) / MIB)}`];
    super({
      key,
      language: "SPARQL",
      args: [...heap, packageFile("dist/rdf/sparql/process/main.js"), String(memoryBytes ?? "")],
      channel: "ipc",
      outOfMemory: () => outOfMemory(memoryBytes),
    });
    const own: ParentCalls = {
      store: async (request, method, args) => {
        if (request !== this.#request || !this.#store) throw new CoppiceError("CLOSED", "the request has ended");
        return Reflect.apply(this.#store[method], this.#store, args);
      },
    };
    this.#calls = connect<ChildCalls>(this.port, own);
  }

  /**
   * Takes an idle process or starts one. The process can call `store` until the request ends. Aborting `signal` kills
   * it.
   */
  static take(memoryBytes: number | undefined, store: RequestStore, signal: AbortSignal): SparqlProcess {
    const key = `SPARQL ${memoryBytes}`;
    const taken = ReusedProcess.reuse(key, () => new SparqlProcess(key, memoryBytes));
    taken.#request++;
    taken.#store = store;
    taken.#unwatch = onAbort(signal, () => taken.end(signal.reason));
    return taken;
  }

  async query(sparql: string, options: RequestOptions): Promise<Answer> {
    const { heading, page } = await this.#awaited(this.#calls.query(this.#request, sparql, options));
    let isRunning = true;
    const taken = (next: Page): Page => {
      isRunning = !next.isLast;
      if (next.isLast) this.#finish();
      return next;
    };
    const more = async (): Promise<Page> => {
      const next = this.#awaited(this.#calls.more());
      next.catch(() => (isRunning = false));
      return taken(await next);
    };
    async function* pages(): AsyncGenerator<Page["items"]> {
      yield page.items;
      while (isRunning) yield (await more()).items;
    }
    taken(page);
    const items = oneByOne(pages, () => {
      if (!isRunning) return;
      this.#unwatch();
      this.end(new CoppiceError("CANCELLED", "the caller stopped reading the result"));
    });
    if (heading.type === "boolean") return heading;
    if (heading.type === "triples") return { ...heading, triples: items as AsyncIterable<Triple> };
    return { ...heading, solutions: items as AsyncIterable<Solution> };
  }

  async update(sparql: string, options: RequestOptions): Promise<void> {
    await this.#awaited(this.#calls.update(this.#request, sparql, options));
    this.#finish();
  }

  /** Waits for a call to the child, and ends the request if the call fails. */
  async #awaited<Result>(call: Promise<Result>): Promise<Result> {
    try {
      return await untilAborted(call, this.ended);
    } catch (error) {
      if ((error as CoppiceError).code === "INTERNAL") this.end(error);
      this.#finish();
      throw error;
    }
  }

  #finish(): void {
    this.#unwatch();
    this.#store = undefined;
    this.release();
  }
}

export function childProcessEvaluator(memoryBytes: number | undefined): Evaluator {
  return {
    query: (store, sparql, options, signal) => SparqlProcess.take(memoryBytes, store, signal).query(sparql, options),
    update: (store, sparql, options, signal) => SparqlProcess.take(memoryBytes, store, signal).update(sparql, options),
  };
}
