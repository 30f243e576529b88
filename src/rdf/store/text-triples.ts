/** Reads the triples of N-Triples or Turtle. */
import { CoppiceError } from "../../errors.js";
import { RdfSyntaxError, TripleParser } from "../parser.js";
import type { Terms } from "../terms.js";
import type { OpenText } from "../triple-source.js";
import { knownLines } from "./known-lines.js";
import type { Remainder } from "./remainder.js";

const LINE_FEED = 10;
/** Parsing this much keeps the event loop for a few milliseconds. */
const PARSED_BYTES = 128 << 10;

class TextReader {
  readonly parser: TripleParser;
  readonly #decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  #isFirst = true;

  constructor({ format }: OpenText, base: string | undefined) {
    this.parser = new TripleParser(format, base);
  }

  *read(bytes: Buffer): Generator<Terms[]> {
    for (let at = 0; at < bytes.length; at += PARSED_BYTES)
      yield this.parser.read(this.#decode(bytes.subarray(at, at + PARSED_BYTES)));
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

/** With a `remainder`, the source is all of a graph, and triples that were struck from that may be left out. */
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
      const known = maySkip ? await knownLines(piece, (lastByte ?? LINE_FEED) === LINE_FEED, remainder) : [];
      let readUpTo = 0;
      for (let i = 0; i < known.length; i += 2) {
        const start = known[i] as number;
        if (start > readUpTo) for (const triples of reader.read(piece.subarray(readUpTo, start))) yield triples;
        readUpTo = reader.parser.skipLine() ? (known[i + 1] as number) : start;
      }
      yield* reader.read(piece.subarray(readUpTo));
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
