/** Reads JSON with `stream-json`, which keeps every digit of a number. */
import { getManyValues, type Many, none } from "stream-chain/core";
import { jsonParser, type Token } from "stream-json/core/parser.js";
import { DocumentProblem, MAX_DEPTH, MAX_HELD_CHARACTERS, type TextReader, tooDeep, tooMuchHeld } from "./common.js";

/** `name` is undefined for an item of an array, and at the top. `position` counts the characters so far, roughly. */
export interface JsonListener {
  open(name: string | undefined, isArray: boolean, line: number, position: number): void;
  close(): void;
  /** `text` is the value as JSON. */
  scalar(name: string | undefined, text: string, line: number): void;
  /** After each piece of the input. */
  pause?(position: number): void;
}

export function jsonReader(listener: JsonListener): TextReader {
  const options = { streamValues: false, maxDepth: Number.POSITIVE_INFINITY, maxPackedLength: MAX_HELD_CHARACTERS };
  const parse = jsonParser(options) as unknown as (text: string | typeof none) => Many<Token> | typeof none;
  let [depth, line, position] = [0, 1, 0];
  let member: { name: string; line: number } | undefined;

  function take(token: Token): void {
    const [name, start] = [member?.name, member?.line ?? line];
    member = undefined;
    if (token.name === "keyValue") {
      member = { name: token.value, line };
    } else if (token.name === "startObject" || token.name === "startArray") {
      if (++depth > MAX_DEPTH) throw tooDeep(line);
      listener.open(name, token.name === "startArray", start, position);
    } else if (token.name === "endObject" || token.name === "endArray") {
      depth--;
      listener.close();
    } else if ("value" in token) {
      listener.scalar(name, token.name === "numberValue" ? token.value : JSON.stringify(token.value), start);
    }
  }

  function feed(text: string | typeof none): void {
    let tokens: ReturnType<typeof parse>;
    try {
      tokens = parse(text);
    } catch (error) {
      if (error instanceof RangeError) throw tooMuchHeld("the value that reaches here", line);
      throw new DocumentProblem(
        `this is not valid JSON: ${(error as Error).message.replace(/^Parser (?:cannot parse input: |has )/, "")}`,
        line,
      );
    }
    if (tokens !== none) for (const token of getManyValues(tokens)) take(token);
  }

  return {
    // The parser counts no lines, so it gets one at a time.
    write(text) {
      for (let start = 0, end = 0; start < text.length; start = end) {
        end = text.indexOf("\n", start) + 1 || text.length;
        feed(text.slice(start, end));
        position += end - start;
        if (text[end - 1] === "\n") line++;
      }
      listener.pause?.(position);
    },
    end: () => feed(none),
  };
}
