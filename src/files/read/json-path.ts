/** Finds the array of rows inside a larger JSON value, such as `{"data": […]}`, without holding the array in memory. */
import { option, show } from "../../errors.js";
import { textOf } from "../../util/io/decode.js";
import type { InputFile } from "../../util/io/input-file.js";
import { checkSyntax, MAX_OBJECT_MIB } from "./json-objects.js";

const MAX_SUGGESTIONS = 4;
const MAX_SUGGESTED_DEPTH = 4;

/** `a.b`, `$.a[0].b`, or a JSON Pointer such as `/a/b`, which can name a member that holds a dot. */
function parsePath(path: string): string[] {
  if (path.startsWith("/")) {
    const steps = path.slice(1).split("/");
    return steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
  }
  const dotted = path.replace(/\[\*?\]$/, "").replace(/\[(\d+)\]/g, ".$1");
  const steps = dotted.replace(/^\$(?=\.|$)/, "").replace(/^\./, "");
  return steps === "" ? [] : steps.split(".");
}

function spellPath(steps: readonly string[]): string {
  if (steps.every((step) => /^[^.[\]$/]+$/.test(step))) return steps.join(".");
  return steps.map((step) => `/${step.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

/** The paths of the arrays of objects in a value. */
function arrayPaths(value: unknown, steps: readonly string[] = []): string[] {
  if (Array.isArray(value)) return value[0]?.constructor === Object ? [spellPath(steps)] : [];
  if (typeof value !== "object" || value === null || steps.length === MAX_SUGGESTED_DEPTH) return [];
  return Object.entries(value).flatMap(([name, member]) => arrayPaths(member, [...steps, name]));
}

/** For a file that is one object: how to read an array inside it as the rows. Undefined if it has none. */
export function pathAdvice(json: string): string | undefined {
  let paths: string[];
  try {
    paths = arrayPaths(JSON.parse(json)).slice(0, MAX_SUGGESTIONS);
  } catch {
    // Python's bare NaN is no JSON, and advice is not worth a second parser.
    return undefined;
  }
  const options = paths.map((path) => option("jsonPath", path));
  return paths.length > 0 ? `give ${options.join(" or ")} if the rows are in that array` : undefined;
}

function unescaped(name: string): string {
  try {
    return JSON.parse(`"${name}"`);
  } catch {
    // The check of the whole text reports this, with its line.
    return name;
  }
}

/** An object or array that is open. `step` is the name or index of the member that is being read. */
interface Level {
  readonly isArray: boolean;
  step: string;
  /** In an object, whether the next string is a name. */
  expectsName: boolean;
}

/** Splits JSON text, piece by piece, into the array at a path and all else. It leaves syntax errors to `JSON.parse`. */
class Splitter {
  /** The text around the array, which has the array's brackets and line ends. */
  outside = "";
  /** How many arrays were at the path. A repeated name can make that more than one. */
  found = 0;
  readonly #levels: Level[] = [];
  /** The depth inside the array, or 0 outside it. */
  #depth = 0;
  #isInString = false;
  #isEscaped = false;
  /** The name that is being read, as written. */
  #name: string | undefined;

  constructor(private readonly path: readonly string[]) {}

  /** Returns the array's part of `text`. The rest is cut down to its line ends, so that errors name the right line. */
  take(text: string): string {
    let [inside, start] = ["", 0];
    const flush = (end: number, isInside: boolean): void => {
      const piece = text.slice(start, end);
      const lineEnds = piece.replace(/[^\r\n]+/g, " ");
      inside += isInside ? piece : lineEnds;
      this.outside += isInside ? lineEnds : piece;
      start = end;
    };
    for (let at = 0; at < text.length; at++) {
      const character = text[at] as string;
      if (this.#isInString) this.#readString(character);
      else if (character === '"') this.#startString();
      else if (this.#depth > 0) {
        if (character === "[" || character === "{") this.#depth++;
        else if ((character === "]" || character === "}") && --this.#depth === 0) {
          flush(at + 1, true);
          this.outside += "]";
        }
      } else if (character === "[" && this.#isAtPath()) {
        flush(at, false);
        this.outside += "[";
        this.#depth = 1;
        this.found++;
      } else this.#readMark(character);
    }
    flush(text.length, this.#depth > 0);
    return inside;
  }

  #isAtPath(): boolean {
    return this.#levels.length === this.path.length && this.#levels.every(({ step }, i) => step === this.path[i]);
  }

  #startString(): void {
    this.#isInString = true;
    if (this.#depth === 0 && this.#levels.at(-1)?.expectsName) this.#name = "";
  }

  #readString(character: string): void {
    this.#isInString = this.#isEscaped || character !== '"';
    this.#isEscaped = !this.#isEscaped && character === "\\";
    if (this.#name === undefined) return;
    if (this.#isInString) {
      this.#name += character;
      return;
    }
    Object.assign(this.#levels.at(-1) as Level, { step: unescaped(this.#name), expectsName: false });
    this.#name = undefined;
  }

  #readMark(character: string): void {
    const level = this.#levels.at(-1);
    if (character === "{") this.#levels.push({ isArray: false, step: "", expectsName: true });
    else if (character === "[") this.#levels.push({ isArray: true, step: "0", expectsName: false });
    else if (character === "}" || character === "]") this.#levels.pop();
    else if (character === "," && level?.isArray) level.step = String(Number(level.step) + 1);
    else if (character === "," && level) level.expectsName = true;
  }
}

/** The text of the array at `path`. Before it ends, it checks that the JSON around the array is whole. */
export async function* textAtPath(input: InputFile, path: string): AsyncGenerator<string> {
  const splitter = new Splitter(parsePath(path));
  const given = option("jsonPath", path);
  for await (const text of textOf(input)) {
    const inside = splitter.take(text);
    if (splitter.found > 1) throw input.error(`has two arrays at ${given}; remove or rename one`);
    if (splitter.outside.length > MAX_OBJECT_MIB << 20)
      throw input.error(`has more than ${MAX_OBJECT_MIB} MiB outside the array at ${given}`);
    yield inside;
  }
  checkSyntax(input, 1, splitter.outside);
  if (splitter.found > 0) return;
  const advice = pathAdvice(splitter.outside) ?? `it starts with ${show(splitter.outside.trim())}`;
  throw input.error(`has no array at ${given}; ${advice}`);
}
