/**
 * The types that are stored as text. Each value has one stored spelling, so equal values are equal strings. Commit ids
 * depend on these spellings, so they never change.
 */
import { storedJson } from "./json.js";
import type { ColumnType } from "./types.js";

const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/;
const CLOCK = /^([+-]?)(\d{1,10}):(\d\d?)(?::(\d\d?)(?:\.(\d{1,6})0*)?)?$/;
const ISO_DURATION =
  /^p(?=.)(?:([-\d.]+)y)?(?:([-\d.]+)m)?(?:([-\d.]+)w)?(?:([-\d.]+)d)?(?:t(?=.)(?:([-\d.]+)h)?(?:([-\d.]+)m)?(?:([-\d.]+)s)?)?$/;
const AMOUNT = /^([+-]?)(?=\.?\d)(\d{0,19})(?:\.(\d{0,12}))?$/;
const MAX_INTERVAL_CHARACTERS = 256;

const SECOND = 1_000_000n;
const [MINUTE, HOUR, DAY] = [60n * SECOND, 3600n * SECOND, 86_400n * SECOND];

export interface IntervalParts {
  months: bigint;
  days: bigint;
  microseconds: bigint;
}

const UNITS: readonly (readonly [names: RegExp, part: keyof IntervalParts, size: bigint])[] = [
  [/^(?:y|yrs?|years?)$/, "months", 12n],
  [/^(?:mons?|months?)$/, "months", 1n],
  [/^(?:w|weeks?)$/, "days", 7n],
  [/^(?:d|days?)$/, "days", 1n],
  [/^(?:h|hrs?|hours?)$/, "microseconds", HOUR],
  [/^(?:m|mins?|minutes?)$/, "microseconds", MINUTE],
  [/^(?:s|secs?|seconds?)$/, "microseconds", SECOND],
  [/^(?:ms|milliseconds?)$/, "microseconds", 1000n],
  [/^(?:us|microseconds?)$/, "microseconds", 1n],
];

/** The microseconds of a signed `H:MM[:SS[.ffffff]]`. */
export function parseClock(text: string): bigint | undefined {
  const [matched, sign, hours = "", minutes = "", seconds = "0", fraction = ""] = CLOCK.exec(text) ?? [];
  if (!matched || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  const whole = BigInt(hours) * HOUR + BigInt(minutes) * MINUTE + BigInt(seconds) * SECOND;
  return (sign === "-" ? -1n : 1n) * (whole + BigInt(fraction.padEnd(6, "0")));
}

export function spellClock(microseconds: bigint): string {
  const size = microseconds < 0n ? -microseconds : microseconds;
  const parts = [size / HOUR, (size / MINUTE) % 60n, (size / SECOND) % 60n].map((part) => `${part}`.padStart(2, "0"));
  const fraction = `.${`${size % SECOND}`.padStart(6, "0")}`.replace(/\.?0*$/, "");
  return (microseconds < 0n ? "-" : "") + parts.join(":") + fraction;
}

/** A fraction passes to the smaller parts, with a month of 30 days. Returns false unless the amount is exact. */
function addAmount(parts: IntervalParts, amount: string, unit: string): boolean {
  const [matched, sign, whole = "", fraction = ""] = AMOUNT.exec(amount) ?? [];
  const [, first, size = 0n] = UNITS.find(([names]) => names.test(unit)) ?? [];
  if (!matched || !first) return false;
  const scale = 10n ** BigInt(fraction.length);
  let rest = BigInt(`${sign === "-" ? "-" : ""}${whole}${fraction}`) * size;
  const steps = [
    ["months", 30n],
    ["days", DAY],
    ["microseconds", 1n],
  ] as const;
  for (const [part, toNext] of steps.slice(steps.findIndex(([each]) => each === first))) {
    parts[part] += rest / scale;
    rest = (rest % scale) * toNext;
  }
  return rest === 0n;
}

/** Reads PostgreSQL's usual notations, such as `1 year 2 mons 03:00:00`, and ISO 8601's, such as `P1Y2MT3H`. */
export function parseInterval(given: string): IntervalParts | undefined {
  if (given.length > MAX_INTERVAL_CHARACTERS) return undefined;
  const text = given.trim().toLowerCase();
  const iso = ISO_DURATION.exec(text)?.slice(1);
  const words = iso
    ? iso.flatMap((amount, i) => (amount ? [amount, ["y", "mon", "w", "d", "h", "m", "s"][i] as string] : []))
    : (text.replace(/^@/, "").match(/[a-z]+|[^\sa-z]+/g) ?? []);
  const sign = words.at(-1) === "ago" && words.pop() ? -1n : 1n;
  const parts = { months: 0n, days: 0n, microseconds: 0n };
  if (words.length === 0) return undefined;
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const clock = parseClock(word);
    if (clock !== undefined) parts.microseconds += clock;
    else if (!addAmount(parts, word, words.shift() ?? "s")) return undefined;
  }
  const [months, days, microseconds] = [sign * parts.months, sign * parts.days, sign * parts.microseconds];
  const fits = [months, days].every((part) => BigInt.asIntN(32, part) === part);
  return fits && BigInt.asIntN(64, microseconds) === microseconds ? { months, days, microseconds } : undefined;
}

/** As DuckDB prints an interval, so that SQL and the library agree. PostgreSQL reads it as the same value. */
function spellInterval({ months, days, microseconds }: IntervalParts): string {
  const counts = Object.entries({ year: months / 12n, month: months % 12n, day: days });
  const words = counts.flatMap(([unit, count]) =>
    count === 0n ? [] : `${count} ${unit}${count === 1n || count === -1n ? "" : "s"}`,
  );
  return [...words, ...(microseconds !== 0n || words.length === 0 ? [spellClock(microseconds)] : [])].join(" ");
}

/** As in PostgreSQL, spaces beyond the length are dropped, and anything else there is refused. */
function withinLength(text: string, length: number): string | undefined {
  if (text.length <= length) return text;
  let end = 0;
  for (let count = 0; count < length && end < text.length; count++)
    end += (text.codePointAt(end) as number) > 0xffff ? 2 : 1;
  return withoutTrailingSpaces(text).length <= end ? text.slice(0, end) : undefined;
}

function withoutTrailingSpaces(text: string): string {
  let end = text.length;
  while (text[end - 1] === " ") end--;
  return text.slice(0, end);
}

/** The stored spelling of well-formed text, or undefined if it is no value of the type. */
export function storedText({ subtype, length }: ColumnType, text: string): string | undefined {
  switch (subtype) {
    case "uuid":
      return UUID.exec(text.replace(/^\{(.{32,36})\}$/, "$1").toLowerCase())
        ?.slice(1)
        .join("-");
    case "time": {
      const microseconds = /^\d/.test(text) ? parseClock(text) : undefined;
      return microseconds === undefined || microseconds > DAY ? undefined : spellClock(microseconds);
    }
    case "interval": {
      const parts = parseInterval(text);
      return parts && spellInterval(parts);
    }
    case "json":
      return storedJson(text);
    case "char":
      return withinLength(withoutTrailingSpaces(text), length);
    case "varchar":
      return withinLength(text, length);
    default:
      return text;
  }
}

/** What a value of a type with a subtype must be, for messages. */
export function expectedOfSubtype({ subtype, length }: ColumnType): string | undefined {
  const expected = {
    uuid: "a UUID such as 123e4567-e89b-12d3-a456-426614174000",
    time: "a time of day such as 08:30:00",
    interval: "an interval such as 1 day 02:30:00",
    json: "JSON, nested at most 512 deep",
    char: `text of at most ${length} characters`,
    varchar: `text of at most ${length} characters`,
    timestamp_ntz: "a time without a zone, such as 2026-01-31T08:00:00",
  };
  return subtype && expected[subtype];
}
