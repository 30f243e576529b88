/**
 * The entry point of a SPARQL child process. It runs one request at a time, and reads and writes data only through
 * calls to its parent.
 */

import type { Solution, Triple } from "../../../api/rdf.js";
import { connect, type Port } from "../../../util/process/channel.js";
import { watchFromThread } from "../../../util/process/watchdog.js";
import { sharedController } from "../../../util/waiting.js";
import * as evaluator from "../evaluator.js";
import type { RequestStore } from "../request-store.js";
import type { ChildCalls, Page, ParentCalls } from "./channel.js";

const PAGE_CHARACTERS = 256 << 10;
const ITEM_OVERHEAD = 32;

watchFromThread(process.argv[2] ? Number(process.argv[2]) : undefined);

// A late rejection from a finished request must not crash the process while it runs the next one.
process.on("unhandledRejection", () => {});

let running = sharedController();
let items: AsyncIterator<Solution | Triple> | undefined;

function begin(request: number): RequestStore {
  running = sharedController();
  const call =
    (method: keyof RequestStore) =>
    (...args: unknown[]) =>
      parent.store(request, method, args);
  return new Proxy({} as RequestStore, { get: (_, method) => call(method as keyof RequestStore) });
}

/** Stops whatever the request has left running. */
function end(): void {
  running.abort();
  items = undefined;
}

async function nextPage(): Promise<Page> {
  const page: (Solution | Triple)[] = [];
  for (let size = 0; size < PAGE_CHARACTERS; ) {
    const item = await items?.next();
    if (!item || item.done) {
      end();
      return { items: page, isLast: true };
    }
    page.push(item.value);
    size += Object.values(item.value).reduce((sum, term) => sum + term.length, ITEM_OVERHEAD);
  }
  return { items: page, isLast: false };
}

function endAndThrow(error: unknown): never {
  end();
  throw error;
}

const calls: ChildCalls = {
  async query(request, sparql, options) {
    const store = begin(request);
    const answer = await evaluator.query(store, sparql, options, running.signal).catch(endAndThrow);
    if (answer.type === "boolean") return { heading: answer, page: await nextPage() };
    items = (answer.type === "triples" ? answer.triples : answer.solutions)[Symbol.asyncIterator]();
    const heading =
      answer.type === "triples" ? { type: answer.type } : { type: answer.type, variables: answer.variables };
    return { heading, page: await calls.more() };
  },
  more: () => nextPage().catch(endAndThrow),
  update(request, sparql, options) {
    const store = begin(request);
    return evaluator.update(store, sparql, options, running.signal).finally(end);
  },
};
const parent = connect<ParentCalls>(process as Port, calls);
