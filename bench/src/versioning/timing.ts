/** Clocks, the order of turns, and summaries of times. */

export interface Summary {
  readonly count: number;
  readonly medianMs: number;
  readonly lowerQuartileMs: number;
  readonly upperQuartileMs: number;
  readonly meanMs: number;
}

export async function timed<T>(work: () => T | Promise<T>): Promise<{ ms: number; result: T }> {
  const start = performance.now();
  const result = await work();
  return { ms: performance.now() - start, result };
}

/** Each round starts one further on, and turns round, so that none always goes first or after the same rival. */
export function inTurn<T>(contenders: readonly T[], round: number): T[] {
  const count = contenders.length;
  return contenders.map((_, i) => contenders[(round + (round % 2 ? count - i : i)) % count] as T);
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  const [below, above] = [sorted[Math.floor(place)] as number, sorted[Math.ceil(place)] as number];
  return below + (above - below) * (place % 1);
}

export function summarise(timesMs: readonly number[]): Summary {
  return {
    count: timesMs.length,
    medianMs: quantile(timesMs, 0.5),
    lowerQuartileMs: quantile(timesMs, 0.25),
    upperQuartileMs: quantile(timesMs, 0.75),
    meanMs: sum(timesMs) / timesMs.length,
  };
}
