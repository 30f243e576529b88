/** Opens the sources of triples that a caller can give: a file, text, or an iterable of triples. */

import type { GraphFileOptions, GraphFormat, TripleSource } from "../api/rdf.js";
import { checkRules, isObject } from "../api/validation/rules.js";
import { CoppiceError, show } from "../errors.js";
import { convertToUtf8 } from "../util/io/decode.js";
import { InputFile } from "../util/io/input-file.js";
import { bytesOfText, isIterable } from "../util/io/text-input.js";
import { storedTriple } from "./input-terms.js";
import { GRAPH_RULES } from "./options.js";
import type { Terms } from "./terms.js";

const BATCH_TRIPLES = 2048;

/** UTF-8. A piece may be overwritten once the next is asked for. */
export interface OpenText {
  readonly text: AsyncIterable<Buffer>;
  readonly format: GraphFormat;
  readonly name: string | undefined;
}

export type OpenSource = OpenText | { readonly batches: AsyncIterable<readonly Terms[]> };

async function* givenTriples(source: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator<Terms[]> {
  let batch: Terms[] = [];
  let row = 0;
  for await (const triple of source) {
    if (batch.push(storedTriple(triple, row++)) < BATCH_TRIPLES) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}

/** Opens sources of triples. Call `close` after they have been read. */
export class SourceOpener {
  readonly #files: InputFile[] = [];

  constructor(private readonly options: GraphFileOptions) {}

  /** Opens a file. A pipe is read to its end here, so that a slow writer cannot keep a branch locked later. */
  async file(path: string): Promise<OpenText> {
    const { format = /\.nt(?:\.gz)?$/i.test(path) ? "n-triples" : "turtle", encoding = "utf-8" } = this.options;
    if (path === "-" && this.#files.some(({ name }) => name === "standard input"))
      throw new CoppiceError(
        "INVALID_ARGUMENT",
        "standard input cannot be both the triples to add and those to remove",
      );
    const input = await InputFile.open(path);
    this.#files.push(input);
    await convertToUtf8(input, encoding);
    return { text: input.chunks(), format, name: input.name };
  }

  async open(source: TripleSource): Promise<OpenSource> {
    if (typeof source === "string") return this.file(source);
    if (isIterable(source)) return { batches: givenTriples(source) };
    if (!isObject(source as unknown) || !("text" in source)) {
      const message = `give a file's path, { text } or an iterable of triples, not ${show(source)}`;
      throw new CoppiceError("INVALID_ARGUMENT", message);
    }
    checkRules(GRAPH_RULES.text, source);
    const { text, format = this.options.format ?? "turtle", name } = source;
    // An array of strings is taken as whole. The added line break keeps `CutDetector` from suspecting its last term.
    const last: unknown = Array.isArray(text) ? text.at(-1) : undefined;
    const whole = typeof last === "string" && last.endsWith(".") ? [...(text as string[]), "\n"] : text;
    return { text: bytesOfText(whole), format, name };
  }

  async close(): Promise<void> {
    await Promise.all(this.#files.map((file) => file.close()));
  }
}
