/** Turns a text file's bytes into UTF-8. Bytes that its encoding forbids are an error, never U+FFFD. */
import { isAscii, isUtf8 } from "node:buffer";
import { CoppiceError, option, show } from "../../errors.js";
import type { InputFile } from "./input-file.js";

const MARKS = { fffe0000: "UTF-32LE", "0000feff": "UTF-32BE", fffe: "UTF-16LE", feff: "UTF-16BE", efbbbf: "UTF-8" };
const WESTERN = "Windows-1252";
const WAY_OUT = `give the file's encoding with ${option("encoding")}, or save it as UTF-8`;
/** A UTF-8 sequence of several bytes, read as Latin-1. */
const MULTIBYTE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;

interface Decoder {
  /** Throws on bytes that the encoding forbids. Without bytes, it ends the input. */
  decode(bytes?: Buffer): string;
}

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}

async function decoderFor(encoding: string): Promise<Decoder> {
  if (/^utf-(?:8|16[lb]e)$/i.test(encoding)) {
    const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    return { decode: (bytes) => decoder.decode(bytes, { stream: bytes !== undefined }) };
  }
  const { default: iconv } = await import("iconv-lite");
  if (!iconv.encodingExists(encoding) || /^(?:base64|hex)$/i.test(encoding)) {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `unknown encoding ${show(encoding)}; give one such as utf-8, windows-1252 or shift_jis`,
    );
  }
  const decoder = iconv.getDecoder(encoding, { stripBOM: false });
  return {
    decode(bytes) {
      const text = (bytes ? decoder.write(bytes) : decoder.end()) ?? "";
      if (text.includes("\ufffd")) throw new TypeError("not valid");
      return text;
    },
  };
}

/**
 * Finds the line of the first invalid byte. A decoder does not report the position, so this decodes the file again,
 * byte by byte after `validBytes`.
 */
async function lineOfInvalidBytes(file: InputFile, encoding: string, validBytes: number): Promise<number> {
  const decoder = await decoderFor(encoding);
  let [line, position, afterReturn] = [1, 0, false];
  for await (const chunk of file.chunks()) {
    position += chunk.length;
    const step = position <= validBytes ? chunk.length : 1;
    for (let start = 0; start < chunk.length; start += step) {
      let text: string;
      try {
        text = decoder.decode(chunk.subarray(start, start + step));
      } catch {
        return line;
      }
      line += countLineEnds(text) - Number(afterReturn && text.startsWith("\n"));
      if (text !== "") afterReturn = text.endsWith("\r");
    }
  }
  return line;
}

async function* decode(file: InputFile, encoding: string, chunkBytes?: number): AsyncGenerator<string> {
  const decoder = await decoderFor(encoding);
  let readBytes = 0;
  const checked = async (bytes?: Buffer): Promise<string> => {
    try {
      return decoder.decode(bytes);
    } catch {
      throw file.errorAt(
        await lineOfInvalidBytes(file, encoding, readBytes),
        `the bytes here are not valid ${encoding}; ${WAY_OUT}`,
      );
    }
  };
  for await (const chunk of file.chunks(chunkBytes)) {
    yield await checked(chunk);
    readBytes += chunk.length;
  }
  yield await checked();
}

/** The text of a file that is UTF-8, without a byte order mark. */
export async function* textOf(file: InputFile, chunkBytes?: number): AsyncGenerator<string> {
  let isFirst = true;
  for await (const text of decode(file, "UTF-8", chunkBytes)) {
    yield isFirst ? text.replace(/^\ufeff+/, "") : text;
    isFirst &&= text === "";
  }
}

async function isAllUtf8(file: InputFile): Promise<boolean> {
  const buffer = Buffer.allocUnsafe(Math.min(file.sizeBytes, 1 << 20));
  for (let position = 0; position < file.sizeBytes; ) {
    const chunk = await file.readInto(buffer, position);
    // A character may continue in the next chunk, so the last character is decoded with that chunk.
    let end = chunk.length;
    if (position + end < file.sizeBytes)
      for (end--; end > chunk.length - 4 && (chunk[end] as number) >> 6 === 2; ) end--;
    if (end <= 0 || !isUtf8(chunk.subarray(0, end))) return false;
    position += end;
  }
  return true;
}

/**
 * Whether the file looks like Windows-1252. Western text has accented letters one or two at a time, unlike other
 * scripts and UTF-8 with a stray byte.
 */
async function looksWestern(file: InputFile): Promise<boolean> {
  const counts = { all: 0, inUtf8: 0, inRuns: 0 };
  const sizeOf = (found: readonly string[] | null): number => found?.join("").length ?? 0;
  for await (const chunk of file.chunks()) {
    if (isAscii(chunk)) continue;
    const text = chunk.toString("latin1");
    counts.all += sizeOf(text.match(/[\x80-\xff]+/g));
    counts.inUtf8 += sizeOf(text.match(MULTIBYTE));
    counts.inRuns += sizeOf(text.match(/[\x80-\xff]{4,}/g));
  }
  return counts.inUtf8 < counts.all / 50 && counts.inRuns < counts.all / 10;
}

function markedEncoding(start: Buffer): string | undefined {
  const hex = start.toString("hex", 0, 4);
  const marked = Object.entries(MARKS).find(([mark]) => hex.startsWith(mark))?.[1];
  if (marked) return marked;
  // Without a byte order mark, UTF-16 is recognized by the zero byte in each ASCII character.
  const text = start.toString("latin1");
  return /^(?:[^\0]\0){3}/.test(text) ? "UTF-16LE" : /^(?:\0[^\0]){3}/.test(text) ? "UTF-16BE" : undefined;
}

/** Converts the input to UTF-8. Returns a note for the user if the encoding was guessed. */
export async function convertToUtf8(file: InputFile, given?: string): Promise<string[]> {
  const start = await file.read(0, 1024);
  const marked = markedEncoding(start);
  if (!marked && !given && /^[^\r\n]*\0/.test(start.toString("latin1"))) {
    throw file.errorAt(
      1,
      "there are zero bytes here, so this is not a text file; give a file in one of the formats that import reads",
    );
  }
  const declared = marked ?? (given && /^utf-?8$/i.test(given) ? "UTF-8" : given);
  if ((declared ?? "UTF-8") === "UTF-8" && (await isAllUtf8(file))) return [];
  const encoding = declared ?? ((await looksWestern(file)) ? WESTERN : "UTF-8");
  await file.replaceWith(decode(file, encoding));
  return declared
    ? []
    : [
        `${file.name} is not UTF-8, and was read as ${WESTERN}; if it is in another encoding, give ${option("encoding")}`,
      ];
}
