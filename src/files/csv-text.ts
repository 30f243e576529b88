/** Writes CSV cells and rows, and guards text that a spreadsheet would run as a formula. */
import { spell } from "../schema/value-text.js";
import { isValue, type Printable, toJson } from "./json-text.js";

/**
 * Matches text that some spreadsheet would run as a formula. Guarded text matches too and gets another `'`, so that the
 * guard can be undone.
 */
const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** One CSV row without its line end. NULL is an empty cell, empty text is `""`, and a nested value is JSON. */
export function toCsvRow(values: readonly Printable[], delimiter = ","): string {
  return values.map((value) => toCsvCell(value, delimiter)).join(delimiter);
}

export function toCsvCell(value: Printable, delimiter: string): string {
  if (value === null) return "";
  const text = isValue(value) ? spell(value) : toJson(value);
  // Readers may trim an unquoted cell, skip a line of spaces, or take the start of a file for a byte order mark or a
  // `sep=` line.
  return /^$|^\s|\s$|^sep=|["\r\n]/i.test(text) || text.includes(delimiter) ? quoteCell(text) : text;
}

export function quoteCell(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

export function guardFormula(text: string): string {
  return FORMULA.test(text) ? `'${text}` : text;
}

export function unguardFormula(text: string): string {
  return text.startsWith("'") && FORMULA.test(text.slice(1)) ? text.slice(1) : text;
}
