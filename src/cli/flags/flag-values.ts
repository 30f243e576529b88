/** Parsers for the values of flags. Commander reports what they throw as wrong usage. */

import { InvalidArgumentError } from "commander";
import { isDelimiter } from "../../api/files.js";
import { TypeInference } from "../../files/type-inference.js";
import { type ColumnType, type InputValue, parseType, type TypeName } from "../../schema/types.js";
import { expectedText, parseValue } from "../../schema/value-text.js";
import { parseTimestamp } from "../../schema/values.js";

const MAX_WORKERS = 1024;

export function parseCount(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("Give a whole number, 0 or more.");
  return Number(text);
}

export function parsePositiveCount(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError("Give a whole number, 1 or more.");
  return Number(text);
}

export function parseAmount(text: string): number {
  if (!/^\d*\.?\d+$/.test(text)) throw new InvalidArgumentError("Give a number, 0 or more.");
  return Number(text);
}

export function parsePositive(text: string): number {
  if (parseAmount(text) === 0) throw new InvalidArgumentError("Give a number above 0.");
  return Number(text);
}

export function parseWorkers(text: string): number {
  if (!/^[1-9]\d*$/.test(text) || Number(text) > MAX_WORKERS) {
    throw new InvalidArgumentError(`Give a whole number from 1 to ${MAX_WORKERS}.`);
  }
  return Number(text);
}

export function parseDate(text: string): string {
  if (parseTimestamp(text) === undefined)
    throw new InvalidArgumentError(`Give ${expectedText(parseType("timestamp"))}.`);
  return text;
}

export function parseThreshold(text: string): "any" | "all" | number {
  if (text === "any" || text === "all") return text;
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError('Give "any", "all" or a whole number, 1 or more.');
  return Number(text);
}

/** Parts are counted from 1 here, and from 0 in the library. */
export function parsePart(text: string): { index: number; count: number } {
  const [, number = 0, count = 0] = (/^(\d{1,5})\/(\d{1,5})$/.exec(text) ?? []).map(Number);
  if (number < 1 || number > count) throw new InvalidArgumentError("Give a part and their number, from 1/4 to 4/4.");
  return { index: number - 1, count };
}

export function parseShare(text: string): number {
  const share = text.endsWith("%") ? parseAmount(text.slice(0, -1)) / 100 : parseAmount(text);
  if (share === 0 || share > 1) throw new InvalidArgumentError("Give a share of the rows, such as 0.05 or 5%.");
  return share;
}

export function parseSize(text: string): number {
  const [, digits, unit = ""] = /^(\d{1,15})\s*(?:([KMGT])(?:iB)?|B)?$/i.exec(text) ?? [];
  if (!digits) throw new InvalidArgumentError("Give a number of bytes, or a size such as 512MiB or 4GiB.");
  return Number(digits) * 1024 ** ["", "K", "M", "G", "T"].indexOf(unit.toUpperCase());
}

/** Names with commas between them. One that holds a comma goes in quotes, as in CSV. */
export function parseNames(text: string, earlier: readonly string[] = []): string[] {
  const matches = [...text.matchAll(/\s*"((?:[^"]|"")+)"\s*(?=,|$)|[^,]+/g)];
  const names = [...earlier, ...matches.map(([plain, quoted]) => quoted?.replaceAll('""', '"') ?? plain.trim())];
  if (matches.length === 0 || new Set(names).size < names.length) {
    throw new InvalidArgumentError("Give one or more different column names, such as a,b.");
  }
  return names;
}

export function parseDelimiter(text: string): string {
  if (text === "tab" || text === "\\t") return "\t";
  if (!isDelimiter(text)) throw new InvalidArgumentError('Give "tab", or one character that is not a quote.');
  return text;
}

export function parseLine(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("Give a line's number, counted from 1.");
  return Number(text);
}

export function parseYear(text: string): number {
  if (!/^[1-8]\d{3}$/.test(text)) throw new InvalidArgumentError("Give a year such as 1950.");
  return Number(text);
}

export function parseRename(text: string, earlier?: ReadonlyMap<string, string>): Map<string, string> {
  const [, from, to] = /^(.+?)=(.+)$/s.exec(text) ?? [];
  if (!from || !to) throw new InvalidArgumentError("Give OLD=NEW, such as zip=postcode.");
  if (earlier?.has(from)) throw new InvalidArgumentError("Rename each column once.");
  return new Map(earlier).set(from, to);
}

export function parsePrefix(text: string, earlier?: ReadonlyMap<string, string>): Map<string, string> {
  const [, name, iri] = /^(.*?)=(.+)$/s.exec(text) ?? [];
  if (name === undefined || !iri) throw new InvalidArgumentError("Give NAME=IRI, such as ex=http://example.org/.");
  if (earlier?.has(name)) throw new InvalidArgumentError("Give each prefix once.");
  return new Map(earlier).set(name, iri);
}

export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}

export function parseColumnType(text: string, earlier?: ReadonlyMap<string, TypeName>): Map<string, TypeName> {
  const [, name, type] = /^(.+)=(.+)$/s.exec(text) ?? [];
  if (!name || !type) throw new InvalidArgumentError("Give COLUMN=TYPE, such as zip=text.");
  if (earlier?.has(name)) throw new InvalidArgumentError("Give each column's type once.");
  return new Map(earlier).set(name, typeNamed(type).name);
}

/** Without a type, the value gets the one that a CSV cell would: 7 is a number and 007 is text. */
export function parseParameter(text: string, earlier?: Record<string, InputValue>): Record<string, InputValue> {
  const [, name, typeName, spelling = ""] = /^([a-z_]\w*)(?::([^=]+))?=(.*)$/is.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError("Give NAME=VALUE or NAME:TYPE=VALUE, such as least=10 or zip:text=10115.");
  if (earlier && Object.hasOwn(earlier, name)) throw new InvalidArgumentError("Give each parameter once.");
  const inference = new TypeInference("exact");
  inference.see(spelling);
  const type = typeName ? typeNamed(typeName) : inference.type;
  const value = parseValue(type, spelling);
  if (value === undefined) throw new InvalidArgumentError(`Give ${expectedText(type)}.`);
  return { ...earlier, [name]: value };
}

export function parseTypeName(text: string): TypeName {
  return typeNamed(text).name;
}

function typeNamed(name: string): ColumnType {
  try {
    return parseType(name);
  } catch (error) {
    throw new InvalidArgumentError((error as Error).message);
  }
}

export function timerMs(seconds: number): number {
  return Math.ceil(seconds * 1000);
}
