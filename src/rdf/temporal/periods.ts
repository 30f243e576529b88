/** Sets of instants, as periods in order that neither overlap nor touch. */
import { DAY_MS } from "../../util/timers.js";

/** A half-open interval in milliseconds. `end` is Infinity for a period that has not ended. */
export type Period = readonly [start: number, end: number];
export const UNITS = ["day", "month", "year"] as const;
export type Unit = (typeof UNITS)[number];

export function merged(periods: readonly Period[]): Period[] {
  const result: Period[] = [];
  for (const [start, end] of periods.filter(([from, to]) => from < to).sort((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && start <= last[1]) result[result.length - 1] = [last[0], Math.max(last[1], end)];
    else result.push([start, end]);
  }
  return result;
}

export function intersection(some: readonly Period[], others: readonly Period[]): Period[] {
  return merged(some.flatMap(([a, b]) => others.map(([c, d]): Period => [Math.max(a, c), Math.min(b, d)])));
}

export function daysIn([start, end]: Period, now: number): number {
  return Math.max(0, (end === Infinity ? now : end) - start) / DAY_MS;
}

function nextStart(unit: Unit, instant: number): number {
  const date = new Date(instant);
  date.setUTCHours(0, 0, 0, 0);
  if (unit === "day") return date.getTime() + DAY_MS;
  return date.setUTCMonth(unit === "month" ? date.getUTCMonth() + 1 : 12, 1);
}

/**
 * Splits a period at each of `instants`, and at each start of a `unit` in UTC. A period without an end is not split
 * after `now`.
 */
export function pieces(
  [start, end]: Period,
  unit: Unit | undefined,
  instants: readonly number[],
  now: number,
): Period[] {
  const result: Period[] = [];
  for (let from = start; from < end; ) {
    const cut = Math.min(unit ? nextStart(unit, from) : Infinity, ...instants.filter((instant) => instant > from));
    const to = cut < end && (end !== Infinity || cut <= now) ? cut : end;
    result.push([from, to]);
    from = to;
  }
  return result;
}

/** Formats a period as an ISO 8601 interval. */
export function spellPeriod([start, end]: Period): string {
  return `${new Date(start).toISOString()}/${end === Infinity ? ".." : new Date(end).toISOString()}`;
}
