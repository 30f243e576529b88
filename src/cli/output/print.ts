/** Streams results to standard output, as a table, CSV or JSON lines. */

import { fstatSync, statSync } from "node:fs";
import { CoppiceError } from "../../errors.js";
import { toCsvRow } from "../../files/csv-text.js";
import { type Fields, jsonObjectWriter } from "../../files/json-text.js";
import type { Format } from "../flags/flags.js";
import { escapeControls } from "./terminal.js";
import { type LineFormat, TextTable } from "./text-table.js";

const FLUSH_CHARACTERS = 1 << 16;

export interface Listing<Item> {
  readonly columns: readonly (keyof Item & string)[];
  /**
   * Optional columns, each with whether a flag asks for it. CSV prints one only if asked, so that scripts keep getting
   * the same columns. The other formats also print it wherever it has values.
   */
  readonly optional?: Readonly<Partial<Record<keyof Item & string, boolean | undefined>>>;
  readonly items: AsyncIterable<Item> | Iterable<Item>;
  /** The columns whose text is JSON, which JSON lines show as values and not as strings. */
  readonly holdingJson?: readonly string[];
  /** Makes an item easier to read in a table. The formats for programs always get all of it. */
  readonly abridge?: (item: Item) => Fields;
  /** Whether to flush the output after this item, because the next may take a long time to arrive. */
  readonly isUrgent?: (item: Item) => boolean;
}

export function chooseFormat(chosen: Format | undefined): Format {
  return chosen ?? (process.stdout.isTTY ? "table" : "csv");
}

/** Prints a listing with backpressure. It stops without an error if the reader closes the pipe. */
export async function print<Item extends object>(chosen: Format | undefined, listing: Listing<Item>): Promise<void> {
  const format = chooseFormat(chosen);
  const optional = Object.entries(listing.optional ?? {});
  const columns = [...new Set([...listing.columns, ...optional.flatMap(([name, isAsked]) => (isAsked ? name : []))])];
  const lines = lineFormat(
    format,
    columns,
    optional.flatMap(([name]) => (columns.includes(name) ? [] : name)),
    listing.holdingJson,
  );
  const abridge = format === "table" ? listing.abridge : undefined;
  await stream(
    listing.items,
    (item) => lines.add(abridge ? abridge(item) : (item as Fields)),
    () => lines.finish(),
    listing.isUrgent,
  );
}

/** As `print`, for text that is ready to show. */
export function printLines(lines: AsyncIterable<string>, isUrgent?: (line: string) => boolean): Promise<void> {
  return stream(
    lines,
    (line) => line,
    () => "",
    isUrgent,
  );
}

/** Prints the text of a file. On a terminal, control characters other than tabs and line ends are escaped. */
export function printText(pieces: AsyncIterable<string> | Iterable<string>): Promise<void> {
  const shown = (text: string): string => (process.stdout.isTTY ? text.replace(/[^\t\n]+/g, escapeControls) : text);
  return stream(pieces, shown, () => "", undefined);
}

async function stream<Item>(
  items: Listing<Item>["items"],
  textOf: (item: Item) => string,
  finish: () => string,
  isUrgent: Listing<Item>["isUrgent"],
): Promise<void> {
  let pending = "";
  for await (const item of items) {
    pending += textOf(item);
    if (pending.length < FLUSH_CHARACTERS && !isUrgent?.(item)) continue;
    if (!(await write(pending))) return;
    pending = "";
  }
  await write(pending + finish());
}

function lineFormat(
  format: Format,
  columns: readonly string[],
  optional: readonly string[],
  holdingJson?: readonly string[],
): LineFormat {
  if (format === "table") return new TextTable(columns, optional);
  if (format === "csv") return csvFormat(columns);
  const toObject = jsonObjectWriter(columns, holdingJson);
  const add = (fields: Fields): string => {
    const present = optional.filter((name) => fields[name] !== undefined);
    const toText = present.length > 0 ? jsonObjectWriter([...columns, ...present]) : toObject;
    return `${escapeControls(toText(fields))}\n`;
  };
  return { add, finish: () => "" };
}

function csvFormat(columns: readonly string[]): LineFormat {
  // CSV has no escapes. Control characters are therefore escaped only on a terminal, and pipes get the exact text.
  const line = process.stdout.isTTY ? (row: string) => `${escapeControls(row)}\n` : (row: string) => `${row}\n`;
  let header = line(toCsvRow(columns));
  return {
    add(fields) {
      const text = header + line(toCsvRow(columns.map((name) => fields[name] ?? null)));
      header = "";
      return text;
    },
    finish: () => header,
  };
}

/** Resolves to false when the reader has gone, as `head` does. */
export function write(text: string | Uint8Array): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (cause?: NodeJS.ErrnoException | null) => {
      if (!cause || cause.code === "EPIPE" || cause.code === "ECONNRESET") resolve(!cause);
      else reject(new CoppiceError("IO_ERROR", `cannot write to standard output: ${cause.message}`, { cause }));
    });
  });
}

/** Whether a path such as `/dev/fd/1` leads to standard output, where a line of results would corrupt the exported file. */
export function isStandardOutput(path: string): boolean {
  try {
    const [file, output] = [statSync(path), fstatSync(process.stdout.fd)];
    return file.dev === output.dev && file.ino === output.ino;
  } catch {
    return false;
  }
}
