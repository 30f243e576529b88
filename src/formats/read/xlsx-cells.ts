/** Spells the cells of a sheet. Excel stores days, times of day and durations alike, as a count of days. */

import { type CellValue, readXlsx } from "hucre/xlsx";
import { DAY_MS } from "../../base/durations.js";
import { spell } from "../../schema/value-text.js";

/** Sheets are read in this system, whatever their own, since it has no gap and so gives the stored count back. */
export const COUNTING = { dateSystem: "1904" } as const;
const COUNTED_FROM_MS = Date.UTC(1904, 0, 1);
/** The 1900 system counts a 29 February 1900 as its day 60. */
const FALSE_LEAP_DAY_MS = 60 * DAY_MS;
const LONGEST_LIKELY_DURATION_MS = 3650 * DAY_MS;
const ELAPSED_TIME = /\[(?:h+|m+|s+)\]/i;

export interface Calendar {
  readonly is1904: boolean;
  /** By their places in a row. */
  readonly durationColumns: ReadonlySet<number>;
}

function countedMs(value: Date): number {
  return value.getTime() - COUNTED_FROM_MS;
}

function durationText(ms: number): string {
  const hours = String(Math.floor(Math.abs(ms) / 3_600_000)).padStart(2, "0");
  const rest = new Date(Math.abs(ms) % 3_600_000).toISOString().slice(13, -1).replace(".000", "");
  return `${ms < 0 ? "-" : ""}${hours}${rest}`;
}

export function cellText(value: CellValue, column: number, { is1904, durationColumns }: Calendar): string | null {
  if (!(value instanceof Date)) return value === null ? null : spell(value);
  const ms = countedMs(value);
  if (Number.isNaN(ms)) return "#NUM!";
  if (durationColumns.has(column) || (ms >= 0 && ms < DAY_MS)) return durationText(ms);
  const start = is1904 ? COUNTED_FROM_MS : Date.UTC(1899, 11, ms > 0 && ms < FALSE_LEAP_DAY_MS ? 31 : 30);
  return new Date(start + ms).toISOString().replace("T00:00:00.000Z", "");
}

export function mayBeDuration(value: CellValue): boolean {
  return value instanceof Date && Math.abs(countedMs(value)) < LONGEST_LIKELY_DURATION_MS;
}

/** Those with a format such as [h]:mm in the first `rows`. Only a reading that holds the whole sheet gives formats. */
export async function findDurationColumns(workbook: Uint8Array, sheet: string, rows: number): Promise<Set<number>> {
  const { sheets } = await readXlsx(workbook, { sheets: [sheet], readStyles: true, maxRows: rows });
  const columns = new Set<number>();
  for (const [place, { style, value }] of sheets[0]?.cells ?? []) {
    if (value instanceof Date && ELAPSED_TIME.test(style?.numFmt ?? "")) columns.add(Number(place.split(",")[1]));
  }
  return columns;
}
