import { spell } from "../schema/value-text.js";
import { isValue, type Printable, toJson } from "./json-text.js";

/** One CSV row without its line end. NULL is an empty cell, empty text is `""`, and a nested value is JSON. */
export function toCsvRow(values: readonly Printable[]): string {
  return values.map(toCell).join(",");
}

function toCell(value: Printable): string {
  if (value === null) return "";
  const text = isValue(value) ? spell(value) : toJson(value);
  return text === "" || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
