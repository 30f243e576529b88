/** Reads the triples of N-Triples or Turtle. */

import { CoppiceError } from "../../errors.js";
import { awaitedLater } from "../../util/waiting.js";
import { RdfSyntaxError, TripleParser } from "../parser.js";
import type { Terms } from "../terms.js";
import type { OpenText } from "../triple-source.js";
import { knownLines } from "./known-lines.js";
import type { Remainder } from "./remainder.js";

const LINE_FEED = 10;
/** Parsing this many bytes blocks the event loop for only a few milliseconds. */
const PART_BYTES = 256 << 10;

function* partsOf(piece: Buffer): Generator<Buffer> {
  for (let at = 0; at < piece.length; at += PART_BYTES) yield piece.subarray(at, at + PART_BYTES);
}

class TextReader {
  private readonly parser: TripleParser;
  readonly #decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  #isFirst = true;

  constructor({ format }: OpenText, base: string | undefined) {
    this.parser = new TripleParser(format, base);
  }

  /** `known` has the start and the end of each line that may be skipped. */
  read(bytes: Buffer, known: readonly number[]): Terms[] {
    const found: Terms[][] = [];
    let readUpTo = 0;
    for (let i = 0; i < known.length; i += 2) {
      const start = known[i] as number;
      if (start > readUpTo) found.push(this.parser.read(this.#decode(bytes.subarray(readUpTo, start))));
      readUpTo = this.parser.skipLine() ? (known[i + 1] as number) : start;
    }
    const last = this.parser.read(this.#decode(bytes.subarray(readUpTo)));
    return found.length === 0 ? last : [...found, last].flat();
  }

  end(): Terms[] {
    this.#decode();
    return this.parser.end();
  }

  #decode(bytes?: Buffer): string {
    let text: string;
    try {
      text = this.#decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw new RdfSyntaxError("bytes from here on are not valid UTF-8", this.parser.line);
    }
    if (this.#isFirst) text = text.replace(/^\ufeff+/, "");
    this.#isFirst &&= text === "";
    return text;
  }
}

/**
 * Yields the triples of a text. With a `remainder`, the text replaces a whole graph. Triples that the graph already has
 * may then be marked as seen and not yielded.
 */
export async function* triplesOfText(
  source: OpenText,
  base: string | undefined,
  remainder?: Remainder,
): AsyncGenerator<Terms[]> {
  const { name = "the text" } = source;
  const reader = new TextReader(source, base);
  let lastByte: number | undefined;
  try {
    for await (const piece of source.text) {
      const maySkip = source.format === "n-triples" && remainder && !remainder.isEmpty;
      const parts = [...partsOf(piece)];
      // The engine searches all parts at once, so it works on later parts while the first are parsed.
      const searches = parts.map((part, i) =>
        maySkip
          ? awaitedLater(knownLines(part, (parts[i - 1]?.at(-1) ?? lastByte ?? LINE_FEED) === LINE_FEED, remainder))
          : [],
      );
      for (const [i, part] of parts.entries()) yield reader.read(part, (await searches[i]) ?? []);
      lastByte = piece.at(-1);
    }
    yield reader.end();
  } catch (error) {
    if (!(error instanceof RdfSyntaxError)) throw error;
    throw new CoppiceError("INVALID_FILE", `${name}, line ${error.line}: ${error.message}`);
  }
  if (remainder && lastByte === undefined) {
    const message = `${name} is empty, which is more likely a failed export than an empty graph; put a comment in it`;
    throw new CoppiceError("INVALID_FILE", message);
  }
}
