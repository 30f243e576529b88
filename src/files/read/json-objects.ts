/**
 * Splits JSON into objects, and an object into its members, keeping them as text. `JSON.parse` only validates each
 * object: it and DuckDB would both round numbers, and neither reports line numbers.
 */
import { option, show } from "../../errors.js";
import { countLineEnds } from "../../util/io/decode.js";
import type { InputFile } from "../../util/io/input-file.js";

export const MAX_OBJECT_MIB = 128;
const STRING = /"[^"\\]*(?:\\[\s\S][^"\\]*)*"/y;
const STRUCTURE = /["{}[\]]/g;
const BARE = /[^\s,}]+/y;
const SPACE = /\s*/y;
/** Matches NaN and Infinity, which Python writes without quotes. */
const NOT_FINITE = new RegExp(`(${STRING.source})|-?\\b(?:NaN|Infinity)\\b`, "g");

export interface JsonObject {
  readonly line: number;
  readonly text: string;
}

/** Returns the end of the match at `start`, or -1 if there is none. */
function endOf(pattern: RegExp, text: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : -1;
}

/** Returns the end of the object or array that opens at `start`, or -1 if the text ends first. */
function endOfNested(text: string, start: number): number {
  let depth = 0;
  for (let at = endOf(STRUCTURE, text, start); at >= 0; at = at < 0 ? at : endOf(STRUCTURE, text, at)) {
    const mark = text[at - 1];
    if (mark === '"') at = endOf(STRING, text, at - 1);
    else depth += mark === "{" || mark === "[" ? 1 : -1;
    if (depth === 0) return at;
  }
  return -1;
}

export function checkSyntax(input: InputFile, line: number, text: string): void {
  try {
    JSON.parse(
      /NaN|Infinity/.test(text) ? text.replace(NOT_FINITE, (all, string) => string ?? "0".padEnd(all.length)) : text,
    );
  } catch (cause) {
    const { message } = cause as Error;
    const at = Number(/ at position (\d+)/.exec(message)?.[1] ?? 0);
    const problem = `this is not valid JSON (${message.replace(/ in JSON at position.*/s, "")}), near ${show(text.slice(Math.max(0, at - 20), at + 20))}`;
    throw input.errorAt(line + countLineEnds(text.slice(0, at)), problem, "INVALID_FILE", { cause });
  }
}

/** Each member's name, and its value as JSON. */
export function membersOf(input: InputFile, line: number, text: string): [name: string, json: string][] {
  checkSyntax(input, line, text);
  const members: [string, string][] = [];
  for (let at = text.indexOf('"'); at >= 0; ) {
    const nameEnd = endOf(STRING, text, at);
    const start = endOf(SPACE, text, text.indexOf(":", nameEnd) + 1);
    const mark = text[start];
    const end =
      mark === "{" || mark === "[" ? endOfNested(text, start) : endOf(mark === '"' ? STRING : BARE, text, start);
    const name = text.slice(at + 1, nameEnd - 1);
    members.push([name.includes("\\") ? JSON.parse(`"${name}"`) : name, text.slice(start, end)]);
    at = text.indexOf('"', end);
  }
  return members;
}

/** The objects of an array, or those that follow one another. `chunks` is the text of `input`, or a part of it. */
export async function* jsonObjects(input: InputFile, chunks: AsyncIterable<string>): AsyncGenerator<JsonObject[]> {
  let [text, line, triedLength] = ["", 1, 0];
  let place: "start" | "among lines" | "in the array" | "after the array" = "start";

  function cut(): JsonObject[] {
    const objects: JsonObject[] = [];
    let [at, counted] = [0, 0];
    const lineAt = (position: number): number => {
      line += countLineEnds(text.slice(counted, position));
      counted = position;
      return line;
    };
    for (let start = endOf(SPACE, text, at); start < text.length; start = endOf(SPACE, text, at)) {
      const mark = text[start];
      if (mark === "{" && place !== "after the array") {
        const end = endOfNested(text, start);
        if (end < 0) break;
        objects.push({ line: lineAt(start), text: text.slice(start, end) });
        if (place === "start") place = "among lines";
        at = end;
        continue;
      }
      if (mark === "[" && place === "start") place = "in the array";
      else if (mark === "]" && place === "in the array") place = "after the array";
      else if (mark !== "," || place === "start") {
        const found = show(/.*/.exec(text.slice(start, start + 80))?.[0]);
        const expected =
          place === "after the array" ? "the end of the file" : 'an object such as {"id": 1} for each row';
        throw input.errorAt(lineAt(start), `expected ${expected}, but found ${found}`);
      }
      at = start + 1;
    }
    lineAt(at);
    text = text.slice(at);
    triedLength = text.length;
    return objects;
  }

  for await (const chunk of chunks) {
    text += chunk;
    if (triedLength > MAX_OBJECT_MIB << 20) {
      const problem = `the object that starts here is never closed, or is longer than ${MAX_OBJECT_MIB} MiB`;
      throw input.errorAt(line, `${problem}; if the rows are in an array inside it, give ${option("jsonPath")}`);
    }
    // An object that is still open is searched again only once the text has doubled.
    const objects = text.length >= 2 * triedLength ? cut() : [];
    if (objects.length > 0) yield objects;
  }
  const last = cut();
  if (last.length > 0) yield last;
  if (text.trim() !== "") checkSyntax(input, line, text);
  if ((place as string) === "in the array")
    throw input.errorAt(line, "the file ends before its array does; it may be cut short");
}
