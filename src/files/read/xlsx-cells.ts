/** Spells the cells of a sheet. Excel stores days, times of day and durations alike, as a count of days. */

import { spell } from "../../schema/value-text.js";
import { DAY_MS } from "../../util/timers.js";
import type { NumberKind } from "./xlsx-number-formats.js";

const HOUR_MS = 3_600_000;
const EPOCH_1900_MS = Date.UTC(1899, 11, 30);
const EPOCH_1904_MS = Date.UTC(1904, 0, 1);
/** The 1900 system counts a 29 February 1900 as its day 60. */
const FALSE_LEAP_DAY_MS = 60 * DAY_MS;
const FIRST_MS = Date.parse("0001-01-01T00:00:00Z");
const LAST_MS = Date.parse("9999-12-31T23:59:59.999Z");
/** A larger count whose format shows only the time of day is a date and time. */
const LONGEST_LIKELY_DURATION_MS = 3650 * DAY_MS;

const NUMBER = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE = /^(?:nan|[+-]?inf(?:inity)?)$/i;
const ISO_TIMESTAMP = /^(\d{4}-\d\d-\d\d)?T?(?:(\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?)?Z?$/;
const ISO_DURATION = /^(-)?P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;

/** `1900` is Excel's usual system. `1899` has the same numbers from March 1900 on, and no false leap day before. */
export type DateSystem = "1900" | "1899" | "1904";

/** The text of a `t` element, in which `_x000D_` stands for the character U+000D. */
export function unescapeText(text: string): string {
  if (!text.includes("_x")) return text;
  return text.replace(/_x([\da-fA-F]{4})_/g, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)));
}

/** Undefined unless `stored` is a number. A whole number keeps the digits that a float would round. */
export function numberText(stored: string): string | undefined {
  if (!NUMBER.test(stored)) return NOT_FINITE.test(stored) ? stored : undefined;
  const value = Number(stored);
  const isRounded = !Number.isSafeInteger(value) && /^-?\d+$/.test(stored);
  return isRounded || !Number.isFinite(value) ? stored : spell(value);
}

function durationText(ms: number): string {
  const hours = String(Math.floor(Math.abs(ms) / HOUR_MS)).padStart(2, "0");
  const rest = new Date(Math.abs(ms) % HOUR_MS).toISOString().slice(13, -1).replace(".000", "");
  return `${ms < 0 ? "-" : ""}${hours}${rest}`;
}

function timestampText(ms: number): string | undefined {
  return ms >= FIRST_MS && ms <= LAST_MS ? new Date(ms).toISOString().replace("T00:00:00.000Z", "") : undefined;
}

/**
 * A count of days, to the millisecond: spreadsheets show no more, and the digits beyond are rounding noise.
 * Undefined for a count that no calendar holds, which stays a number.
 */
export function daysText(days: number, kind: NumberKind, system: DateSystem): string | undefined {
  const ms = Math.round(days * DAY_MS);
  if (!Number.isSafeInteger(ms)) return undefined;
  const lacksDay = system === "1900" && ms >= 0 && ms < DAY_MS;
  if (kind === "duration" || lacksDay || (kind === "time" && Math.abs(ms) < LONGEST_LIKELY_DURATION_MS))
    return durationText(ms);
  if (system === "1904") return timestampText(EPOCH_1904_MS + ms);
  if (system === "1899" || ms < 0 || ms >= FALSE_LEAP_DAY_MS + DAY_MS) return timestampText(EPOCH_1900_MS + ms);
  if (ms < FALSE_LEAP_DAY_MS) return timestampText(EPOCH_1900_MS + DAY_MS + ms);
  return timestampText(EPOCH_1900_MS + ms)?.replace("02-28", "02-29");
}

function clockMs(hours = "0", minutes = "0", seconds = "0"): number {
  return Math.round(Number(hours) * HOUR_MS + Number(minutes) * 60_000 + Number(seconds) * 1000);
}

/** A cell of type `d`, which holds ISO 8601, spelt as the same count of days would be. Any other form stays as it is. */
export function isoText(stored: string, kind: NumberKind): string {
  const duration = ISO_DURATION.exec(stored);
  if (duration) {
    const [, sign, days = "0", hours, minutes, seconds] = duration;
    const ms = Number(days) * DAY_MS + clockMs(hours, minutes, seconds);
    return Number.isSafeInteger(ms) ? durationText(sign ? -ms : ms) : stored;
  }
  const [, day, hours, minutes, seconds] = ISO_TIMESTAMP.exec(stored) ?? [];
  const time = clockMs(hours, minutes, seconds);
  if (day === undefined) return hours === undefined ? stored : durationText(time);
  const midnight = Date.parse(day);
  if (timestampText(midnight) !== day) return stored;
  const sinceEpoch = midnight + time - EPOCH_1900_MS;
  const isSpan = kind === "duration" || (kind === "time" && Math.abs(sinceEpoch) < LONGEST_LIKELY_DURATION_MS);
  if (isSpan) return durationText(sinceEpoch);
  // Microseconds were written on purpose. More digits than that are the noise of a float.
  return /\.\d{4,6}$/.test(seconds ?? "")
    ? `${day}T${hours}:${minutes}:${seconds}Z`
    : (timestampText(midnight + time) ?? stored);
}
