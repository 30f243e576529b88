/** Reads conflicts as `merge` printed them, in JSON Lines or CSV, with a `resolution` added to those that are settled. */
import { isSafeNumber, parse } from "lossless-json";
import type { Resolution } from "../api/merge.js";
import { CoppiceError } from "../errors.js";
import { convertToUtf8, textOf } from "../util/io/decode.js";
import { InputFile } from "../util/io/input-file.js";
import { nonEmpty } from "../util/objects.js";
import { CsvFile } from "./read/csv-file.js";

const JSON_CELLS = ["key", "fields", "base", "ours", "theirs"];
const WORD = /^[a-z]+$/i;

export interface ReadResolution {
  /** Unchecked here: the repository validates it. */
  readonly resolution: Resolution;
  /** The file and line, for messages. */
  readonly place: string;
}

/** A number that JavaScript would round stays text. A resolution accepts text for a column of any type. */
function parseNumber(text: string): number | string {
  const number = Number(text);
  return isSafeNumber(text) && (Number.isSafeInteger(number) || /[.e]/i.test(text)) ? number : text;
}

function parseJson(input: InputFile, line: number, what: string, text: string): unknown {
  try {
    return parse(text, null, parseNumber);
  } catch (cause) {
    throw input.errorAt(line, `${what} is not JSON: ${(cause as Error).message}`, "INVALID_FILE", { cause });
  }
}

function tidyChoice(choice: unknown): unknown {
  if (typeof choice !== "string") return choice ?? undefined;
  return choice.trim().toLowerCase() || undefined;
}

async function* jsonLines(input: InputFile): AsyncGenerator<[line: number, conflict: unknown]> {
  let [line, rest] = [0, ""];
  function* whole(texts: readonly string[]): Generator<[number, unknown]> {
    for (const text of texts) {
      line++;
      if (text.trim() !== "")
        yield [line, parseJson(input, line, "the line, which must hold one whole conflict,", text)];
    }
  }
  for await (const text of textOf(input)) {
    const texts = (rest + text).split(/\r\n|\n|\r(?!$)/);
    rest = texts.pop() as string;
    yield* whole(texts);
  }
  yield* whole([rest]);
}

async function* csvRows(input: InputFile): AsyncGenerator<[line: number, conflict: unknown]> {
  const csv = await CsvFile.open(input, { key: ["table", "key"], others: JSON_CELLS }, {});
  const names = csv.columns.map(({ name }) => name.trim().toLowerCase());
  const missing = ["table", ...JSON_CELLS, "resolution"].find((name) => !names.includes(name));
  if (missing) {
    const problem = `there is no column "${missing}"; keep the columns that merge printed, and add "resolution"`;
    throw input.errorAt(csv.headerPlace, problem);
  }
  for await (const rows of csv.rows()) {
    for (const row of rows) {
      const { line } = row;
      const cell = (name: string): string => csv.cellOf(row, names.indexOf(name)) ?? "";
      const json = (name: string): unknown =>
        cell(name).trim() ? parseJson(input, line, `"${name}"`, cell(name)) : null;
      const resolution = WORD.test(cell("resolution").trim()) ? cell("resolution") : json("resolution");
      yield [
        line,
        {
          table: cell("table"),
          ...Object.fromEntries(JSON_CELLS.map((name) => [name, json(name)])),
          ...(names.includes("constraint") && nonEmpty({ constraint: cell("constraint") })),
          resolution,
        },
      ];
    }
  }
}

export async function readResolutions(path: string): Promise<ReadResolution[]> {
  const input = await InputFile.open(path);
  try {
    await convertToUtf8(input);
    const start: string = (await textOf(input).next()).value?.trimStart() ?? "";
    const read: ReadResolution[] = [];
    for await (const [line, given] of /^[[{]|^$/.test(start) ? jsonLines(input) : csvRows(input)) {
      const conflict = given as Record<string, unknown> | null;
      if (conflict?.resolution !== undefined) conflict.resolution = tidyChoice(conflict.resolution);
      read.push({ resolution: given as Resolution, place: `${input.name}, line ${line}` });
    }
    if (read.length > 0) return read;
    throw new CoppiceError("INVALID_FILE", `${input.name} holds no conflicts; give the edited output of merge`);
  } finally {
    await input.close();
  }
}
