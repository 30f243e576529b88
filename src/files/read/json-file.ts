/** Reads JSON Lines, and a JSON array of objects. */
import { show } from "../../errors.js";
import { textOf } from "../../util/io/decode.js";
import type { InputFile } from "../../util/io/input-file.js";
import { type JsonObject, jsonObjects, membersOf } from "./json-objects.js";
import { pathAdvice, textAtPath } from "./json-path.js";
import { batchOfCells, type FileBatch, type FileColumn, lineOfRow, type RowFile } from "./row-file.js";

const NUMBER_START = /^[-\dNI]/;

interface Seen {
  readonly place: number;
  /** The number of objects that have the member. */
  objects: number;
  hasStrings: boolean;
  hasNumbers: boolean;
}

/** A number keeps its digits, and a nested value stays JSON. */
function cellOf(json: string): string | null {
  if (json === "null") return null;
  if (!json.startsWith('"')) return json;
  return json.includes("\\") ? JSON.parse(json) : json.slice(1, -1);
}

/** The input must be UTF-8. Opening reads the whole file once, because any object may add a column. */
export async function openJson(input: InputFile, path: string | undefined): Promise<RowFile> {
  const read = (): AsyncGenerator<JsonObject[]> =>
    jsonObjects(input, path === undefined ? textOf(input) : textAtPath(input, path));
  let [count, first] = [0, ""];
  const seen = new Map<string, Seen>();
  for await (const objects of read()) {
    for (const { line, text } of objects) {
      if (count++ === 0) first = text;
      const names = new Set<string>();
      for (const [name, json] of membersOf(input, line, text)) {
        if (names.has(name)) throw input.errorAt(line, `the object has ${show(name)} twice; remove one`);
        names.add(name);
        const column = seen.get(name) ?? { place: seen.size, objects: 0, hasStrings: false, hasNumbers: false };
        seen.set(name, column);
        column.objects++;
        if (!json.startsWith('"')) column.hasNumbers ||= NUMBER_START.test(json);
        else if (/\\ud/i.test(json) && !cellOf(json)?.isWellFormed()) {
          throw input.errorAt(
            line,
            `column ${show(name)} holds ${json.slice(0, 80)}, which has half a character; correct it`,
          );
        } else column.hasStrings = true;
      }
    }
  }
  const kept = new Set<string>();
  const columns = [...seen].map(
    ([name, { objects, hasStrings, hasNumbers }]): FileColumn => ({
      name,
      isSparse: objects < count,
      holds: hasNumbers ? "numbers" : hasStrings ? "strings" : undefined,
    }),
  );
  return {
    input,
    columns,
    headerPlace: "line 1",
    layoutAdvice: count === 1 && path === undefined ? pathAdvice(first) : undefined,
    notes: [],
    keepAsJson: ({ name }) => kept.add(name),
    async *batches(): AsyncGenerator<FileBatch> {
      let characters = 0;
      for await (const objects of read()) {
        const rows = objects.map(({ line, text }) => {
          const cells: (string | null)[] = [];
          const areNumbers: boolean[] = [];
          for (const [name, json] of membersOf(input, line, text)) {
            const place = seen.get(name)?.place as number;
            cells[place] = kept.has(name) && json !== "null" ? json : cellOf(json);
            areNumbers[place] = NUMBER_START.test(json);
          }
          characters += text.length;
          return { cells, areNumbers };
        });
        yield batchOfCells(rows, [...columns.keys()], characters / input.sizeBytes);
      }
    },
    placeOf: async (row) => `line ${await lineOfRow(read(), row)}`,
  };
}
