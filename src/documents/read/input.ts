/** Opens a document, and reads it as often as is needed. */

import type { DocumentSource } from "../../api/documents.js";
import { checkRules, isObject } from "../../api/validation/rules.js";
import { CoppiceError, show } from "../../errors.js";
import { convertToUtf8, textOf } from "../../util/io/decode.js";
import { InputFile } from "../../util/io/input-file.js";
import { bytesOfText, isIterable } from "../../util/io/text-input.js";
import type { DocumentFormat } from "../model/heading.js";
import { DOCUMENT_RULES } from "../model/options.js";
import { DocumentProblem, type TextReader } from "./common.js";

/** Parsing a piece of this size blocks the event loop for a few milliseconds. */
const PIECE_BYTES = 128 << 10;
const DECLARED_ENCODING = /^<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.-]+)["']/;

/** A file, which its opener closes, or bytes that can be read once. */
export type OpenSource = InputFile | { readonly name: string | undefined; readonly bytes: AsyncIterable<Buffer> };

/** Puts a byte order mark before strings. They are already decoded, so the mark overrides any declared encoding. */
async function* markingStrings(text: Iterable<unknown> | AsyncIterable<unknown>): AsyncGenerator<unknown> {
  let isFirst = true;
  for await (const piece of text) {
    if (isFirst && typeof piece === "string") yield "\ufeff";
    isFirst = false;
    yield piece;
  }
}

export async function withSource<Result>(
  source: DocumentSource,
  work: (opened: OpenSource) => Promise<Result>,
): Promise<Result> {
  if (typeof source === "string") {
    const file = await InputFile.open(source);
    return work(file).finally(() => file.close());
  }
  if (!isObject(source as unknown) || !("text" in source))
    throw new CoppiceError("INVALID_ARGUMENT", `give a file's path or { text }, not ${show(source)}`);
  checkRules(DOCUMENT_RULES.text, source);
  const { name, text } = source;
  return work({
    name,
    bytes: bytesOfText(isIterable(text) && !(text instanceof Uint8Array) ? markingStrings(text) : text),
  });
}

async function formatOf(file: InputFile): Promise<DocumentFormat> {
  for await (const text of textOf(file, PIECE_BYTES))
    if (text.trim()) return text.trimStart().startsWith("<") ? "xml" : "json";
  throw file.error("is empty, so it is no document");
}

export class DocumentInput {
  private constructor(
    readonly file: InputFile,
    readonly format: DocumentFormat,
  ) {}

  static async use<Result>(
    source: OpenSource,
    encoding: string | undefined,
    work: (input: DocumentInput) => Promise<Result>,
  ): Promise<Result> {
    const file = source instanceof InputFile ? source : await InputFile.of(source.name ?? "the text", source.bytes);
    try {
      const declared = DECLARED_ENCODING.exec((await file.read(0, 1024)).toString("latin1"))?.[1];
      // A declaration that is readable as ASCII cannot be in UTF-16 or UTF-32, although some programs declare so.
      await convertToUtf8(file, encoding ?? (declared && !/^utf-?(?:16|32)/i.test(declared) ? declared : "utf-8"));
      return await work(new DocumentInput(file, await formatOf(file)));
    } finally {
      if (file !== source) await file.close();
    }
  }

  /** Gives all of the text to `reader`, and yields after each piece. */
  async *read(reader: TextReader): AsyncGenerator<void> {
    try {
      for await (const text of textOf(this.file, PIECE_BYTES)) yield reader.write(text);
      yield reader.end();
    } catch (error) {
      throw error instanceof DocumentProblem ? this.file.errorAt(error.line, error.message, error.code) : error;
    }
  }
}
