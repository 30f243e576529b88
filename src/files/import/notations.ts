/** The ways in which people write numbers and times. Each turns a cell into the spelling that Coppice prints. */
import type { SpellingOptions } from "../../api/files.js";

export type NotationName = "plain" | "point" | "comma" | "unambiguous" | "dmy" | "mdy" | "ymd";

export interface Notation {
  readonly name: NotationName;
  /** Returns undefined if the cell is not in this notation. The result is not checked to be a valid value. */
  read(cell: string): string | undefined;
}

const MONTHS = "january february march april may june july august september october november december".split(" ");
const NUMERIC_DAY = /^(\d{1,4})([./-]) ?(\d\d?)\2 ?(\d{1,4})/;
const DAY_THEN_MONTH = /^(\d\d?)(?:st|nd|rd|th|\.)?[ -]([a-z]{3,9})\.?(?:,? |-)(\d{4}|\d\d)/i;
const MONTH_THEN_DAY = /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})/i;
const WEEKDAYS = "sunday monday tuesday wednesday thursday friday saturday".split(" ");
const WEEKDAY = /^((?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)\.?,? /i;
const TIME = /^(?:T|,? )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s?([ap])m)?\s?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i;

/** `group` is what may stand between thousands, beside spaces and apostrophes. */
function numberNotation(name: NotationName, separator: string, group: string): Notation {
  const whole = `\\d+|[1-9]\\d{0,2}(?<group>[${group}'’ \u00a0\u202f])(?:\\d{3}\\k<group>)*\\d{3}|[1-9]\\d?(?:,\\d\\d)+,\\d{3}`;
  const pattern = new RegExp(
    `^(?<sign>[-−+]?)(?<whole>${whole})(?:[${separator}](?<fraction>\\d+))?(?<exponent>[eE][+-]?\\d+)?$`,
  );
  return {
    name,
    read(cell) {
      const { sign, whole: digits, fraction, exponent = "" } = pattern.exec(cell)?.groups ?? {};
      if (digits === undefined || digits.includes(separator))
        return /^(?:NaN|-?Infinity|true|false)$/i.test(cell) ? cell : undefined;
      return `${sign?.replace("−", "-")}${digits.replace(/\D/g, "")}${fraction ? `.${fraction}` : ""}${exponent}`;
    },
  };
}

export const PLAIN: Notation = { name: "plain", read: (cell) => cell };
const POINT = numberNotation("point", ".", ",");
const COMMA = numberNotation("comma", ",", ".");

/** Lists the notations in order of preference, with the strictest first. */
export function numberNotations({ decimalSeparator }: SpellingOptions): Notation[] {
  return decimalSeparator === "," ? [COMMA] : decimalSeparator === "." ? [PLAIN, POINT] : [PLAIN, POINT, COMMA];
}

export function isNumberNotation({ name }: Notation): boolean {
  return name === "plain" || name === "point" || name === "comma";
}

/** `isNumber` says that the file stores the cell as a number, so that nobody chose its spelling. */
export function readCell(notation: Notation, cell: string, isNumber: boolean): string | undefined {
  return isNumber && isNumberNotation(notation) ? cell : notation.read(cell);
}

type Day = readonly [year: string, month: number, day: number];

function monthNamed(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function numericDay(
  order: NotationName,
  isChosen: boolean,
  [, a = "", separator, b = "", c = ""]: RegExpExecArray,
): Day | undefined {
  if (a.length === 4) return c.length <= 2 ? [a, +b, +c] : undefined;
  // 1.2.24 and 1-2-24 are more often versions and codes.
  const isShort = c.length === 2 && (isChosen || separator === "/" || a.length + b.length === 4);
  if (a.length > 2 || !(c.length === 4 || isShort)) return undefined;
  if (order === "ymd") return isShort ? [a, +b, +c] : undefined;
  // Where dots are used, the day comes first.
  if (order === "dmy" || (separator === "." && !isChosen)) return [c, +b, +a];
  return order === "mdy" || +a === +b ? [c, +a, +b] : undefined;
}

function timeOf(rest: string): string | undefined {
  const [, hour, minute, second = "00", fraction, half, zone = ""] = TIME.exec(rest) ?? [];
  if (hour === undefined || (half && (+hour < 1 || +hour > 12))) return undefined;
  const hours = half ? (+hour % 12) + (/p/i.test(half) ? 12 : 0) : +hour;
  return `T${String(hours).padStart(2, "0")}:${minute}:${second}${fraction ? `.${fraction}` : ""}${zone.replace(/UTC|GMT|z/i, "Z")}`;
}

function timeNotation(name: NotationName, isChosen: boolean, firstYear: number): Notation {
  function dayOf(text: string): [Day | undefined, length: number] {
    const [numeric, named] = [NUMERIC_DAY.exec(text), DAY_THEN_MONTH.exec(text)];
    if (numeric) return [numericDay(name, isChosen, numeric), numeric[0].length];
    if (named) return [[named[3] as string, monthNamed(named[2] as string), Number(named[1])], named[0].length];
    const [all = "", month = "", day, year = ""] = MONTH_THEN_DAY.exec(text) ?? [];
    return [all ? [year, monthNamed(month), Number(day)] : undefined, all.length];
  }
  return {
    name,
    read(cell) {
      const [prefix = "", weekday] = WEEKDAY.exec(cell) ?? [];
      const text = cell.slice(prefix.length);
      const [[year = "", month = 0, day = 0] = [], length] = dayOf(text);
      const time = length === text.length ? "" : timeOf(text.slice(length));
      if (time === undefined || month < 1 || month > 12 || day < 1 || day > 31) return undefined;
      const fullYear = year.length === 4 ? year : firstYear + ((((+year - firstYear) % 100) + 100) % 100);
      const date = `${fullYear}-${String(month).padStart(2, "0")}-${String(day).padStart(2, "0")}`;
      // A word other than the date's own weekday carries information that would be lost.
      if (weekday && !WEEKDAYS[new Date(date).getUTCDay()]?.startsWith(weekday.toLowerCase())) return undefined;
      return date + time;
    },
  };
}

/**
 * Lists the notations in order of preference. Without `firstYear` the century is a guess, so callers must check
 * `hasShortYear`.
 */
export function timeNotations({ dateOrder, firstYear = 2000 }: SpellingOptions): Notation[] {
  const orders = dateOrder ? [dateOrder] : (["unambiguous", "dmy", "mdy"] as const);
  return orders.map((order) => timeNotation(order, dateOrder !== undefined, firstYear));
}

/** Whether a date or timestamp has a two-digit year. */
export function hasShortYear(cell: string): boolean {
  return !/\d{4}/.test(cell.replace(/(?:T|,? )\d\d?:.*/i, ""));
}
