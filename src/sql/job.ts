/** Runs one job in an SQL process, and feeds it the rows that it asks for. */

import { CoppiceError } from "../errors.js";
import type { PlainBatch, ResultColumn } from "../schema/arrow/plain-arrays.js";
import { awaitedLater, onAbort } from "../util/waiting.js";
import { fromDuckDb } from "./errors.js";
import type { Answer, Answers, Job, ProcessSettings, Report, SourceKind } from "./process/messages.js";
import { checkNamesDiffer, type Source } from "./sources.js";
import { SqlProcess } from "./sql-process.js";

export type JobEvent = Extract<Report, { is: "columns" | "rows" | "done" }>;

export interface Feed {
  find(kind: SourceKind, given: readonly string[]): Promise<Source>;
  readonly wantsEstimates: boolean;
  draw?(sequence: string, count: number): Promise<() => bigint>;
}

/** Reads one batch ahead, so that the engine works while DuckDB does. */
interface OpenScan {
  readonly batches: AsyncIterator<PlainBatch>;
  ahead?: Promise<IteratorResult<PlainBatch>>;
}

class Feeder {
  readonly #feed: Feed | undefined;
  readonly #stopping = new AbortController();
  readonly #sources: Source[] = [];
  /** DuckDB binds a source several times. */
  readonly #bound = new Map<string, Answers["bind"]>();
  readonly #scans: OpenScan[] = [];

  constructor(feed: Feed | undefined) {
    this.#feed = feed;
  }

  async answer(report: Extract<Report, { is: "bind" | "open" | "read" | "draw" }>): Promise<Answer> {
    if (report.is === "draw") return { values: await this.#draw(report.sequences) };
    if (report.is === "bind") return this.#bind(report.kind, report.given);
    if (report.is === "open") {
      const batches = (this.#sources[report.source] as Source).scan(report.columns, this.#stopping.signal);
      return { scan: this.#scans.push({ batches: batches[Symbol.asyncIterator]() }) - 1 };
    }
    const scan = this.#scans[report.scan] as OpenScan;
    const { value } = await (scan.ahead ?? scan.batches.next());
    scan.ahead = awaitedLater(scan.batches.next());
    return { batch: value };
  }

  interrupt(): void {
    this.#stopping.abort();
  }

  async close(): Promise<void> {
    this.interrupt();
    await Promise.allSettled(this.#scans.map(({ batches }) => batches.return?.()));
  }

  async #draw(sequences: readonly (string | null)[]): Promise<(bigint | null)[]> {
    if (!this.#feed?.draw)
      throw new CoppiceError("NOT_ALLOWED", "nextval() changes a sequence, so it needs a transaction");
    const drawn = new Map<string | null, () => bigint>();
    for (const name of new Set(sequences))
      if (name !== null) drawn.set(name, await this.#feed.draw(name, sequences.filter((each) => each === name).length));
    return sequences.map((name) => drawn.get(name)?.() ?? null);
  }

  async #bind(kind: SourceKind, given: readonly string[]): Promise<Answers["bind"]> {
    const key = JSON.stringify([kind, given]);
    const known = this.#bound.get(key);
    if (known) return known;
    if (!this.#feed) throw new CoppiceError("INTERNAL", "a job without tables asked for one");
    const source = await this.#feed.find(kind, given);
    const columns: readonly ResultColumn[] = source.columns;
    checkNamesDiffer(columns);
    const rowEstimate = this.#feed.wantsEstimates ? await source.estimateRows?.() : undefined;
    const bound = { source: this.#sources.push(source) - 1, columns, rowEstimate };
    this.#bound.set(key, bound);
    return bound;
  }
}

/**
 * Runs the job, and fails with the signal's reason if the signal is aborted. Leaving the loop early ends the process.
 * If the caller passes a `held` process, the caller must release it.
 */
export async function* runJob(
  job: Job,
  settings: ProcessSettings,
  signal: AbortSignal,
  feed?: Feed,
  held?: SqlProcess,
): AsyncGenerator<JobEvent> {
  signal.throwIfAborted();
  const [child, feeder] = [held ?? SqlProcess.take(settings), new Feeder(feed)];
  const unwatch = onAbort(signal, () => {
    child.end(signal.reason);
    feeder.interrupt();
  });
  let ownFailure: unknown;
  let last: Extract<Report, { is: "done" | "failed" }> | undefined;
  try {
    for (let message: Job | Answer = job; !last; ) {
      const report: Report = await child.exchange(message);
      if (report.is === "done" || report.is === "failed") last = report;
      else if (report.is === "columns" || report.is === "rows") {
        yield report;
        message = {};
      } else {
        message = await feeder.answer(report).catch((error) => {
          ownFailure ??= error;
          return null;
        });
      }
    }
  } finally {
    unwatch();
    if (last?.is !== "done" && !last?.isReusable) child.end(new CoppiceError("CANCELLED", "the statement was stopped"));
    else if (!held) child.release();
    await feeder.close();
  }
  if (last.is === "failed") throw ownFailure ?? fromDuckDb(last.message, settings.memoryBytes);
  if (ownFailure) throw ownFailure;
  yield last;
}
