/** Timing: the median of repeated trials that alternate between the systems. */

/** Sets up untimed, and passes the part to be measured to `timed`. */
export type Trial = (timed: <T>(work: () => T | Promise<T>) => Promise<T>, round: number) => Promise<unknown>;

export interface Comparison {
  readonly row: number;
  readonly work: string;
  readonly peer: string;
  readonly coppiceMs: number;
  readonly peerMs: number;
  /** Both are for the peer's time over Coppice's. */
  readonly floor?: number;
  readonly goal?: number;
  /** For concurrent calls, whose times above are the inverse of a rate: what the slowest 1% of them took. */
  readonly slowest?: { readonly coppiceMs: number; readonly peerMs: number };
}

/** Each contender's median time in milliseconds. A first round warms them up, and is not counted. */
export async function race<Name extends string>(
  rounds: number,
  contenders: Record<Name, Trial>,
): Promise<Record<Name, number>> {
  const entries = (Object.entries(contenders) as [Name, Trial][]).map(([name, trial]) => ({
    name,
    trial,
    times: [] as number[],
  }));
  for (let round = 0; round <= rounds; round++) {
    for (const { trial, times } of round % 2 ? entries.toReversed() : entries) {
      await trial(async (work) => {
        const start = performance.now();
        const result = await work();
        if (round > 0) times.push(performance.now() - start);
        return result;
      }, round);
    }
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, median(times)])) as Record<Name, number>;
}

/** `operation` gets a number that is new each time, and the same for every contender. */
export function repeated(repeats: number, operation: (number: number) => unknown): Trial {
  return (timed, round) =>
    timed(async () => {
      for (let i = 0; i < repeats; i++) {
        const pending = operation(round * repeats + i);
        if (pending instanceof Promise) await pending;
      }
    });
}

export function median(times: readonly number[]): number {
  const sorted = times.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] as number) + (sorted[sorted.length >> 1] as number)) / 2;
}

/** The time that the slowest 1% exceed. */
export function percentile99(times: readonly number[]): number {
  return times.toSorted((a, b) => a - b)[Math.floor(times.length * 0.99)] as number;
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

export async function countRows(batches: AsyncIterable<{ readonly numRows: number }>): Promise<number> {
  let rows = 0;
  for await (const { numRows } of batches) rows += numRows;
  return rows;
}
