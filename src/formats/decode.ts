/** Turns a file's bytes into text. Bytes that its encoding forbids are an error, never U+FFFD. */
import type { InputFile } from "./input-file.js";

type Encoding = "UTF-8" | "UTF-16LE" | "UTF-16BE";

export interface TextChunk {
  readonly text: string;
  /** How much of the file has been read so far. */
  readonly readBytes: number;
}

/** Reads UTF-8, or UTF-16 with a byte order mark. The mark is dropped. */
export async function* decode(file: InputFile): AsyncGenerator<TextChunk> {
  const encoding = await detectEncoding(file);
  const decoder = new TextDecoder(encoding, { fatal: true });
  let readBytes = 0;
  try {
    for await (const chunk of file.chunks()) {
      const text = decoder.decode(chunk, { stream: true });
      readBytes += chunk.length;
      yield { text, readBytes };
    }
    decoder.decode();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
    throw file.errorAt(
      await lineOfInvalidBytes(file, encoding, readBytes),
      `the bytes here are not valid ${encoding}; save the file as CSV in UTF-8, or convert it with iconv`,
    );
  }
}

export function countLineEnds(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}

async function detectEncoding(file: InputFile): Promise<Encoding> {
  const { value: start = Buffer.alloc(0) } = await file.chunks().next();
  const mark: string = start.toString("hex", 0, 4);
  if (mark.startsWith("fffe") && mark !== "fffe0000") return "UTF-16LE";
  if (mark.startsWith("feff")) return "UTF-16BE";
  // Such files can be valid UTF-8 by accident, so the decoder alone would let them through.
  if (/^[^\r\n]*\0/.test(start.toString("latin1"))) {
    throw file.errorAt(
      1,
      "there are zero bytes here, so this is a binary file, UTF-32, or UTF-16 without a byte order mark; " +
        "save it as CSV in UTF-8",
    );
  }
  return "UTF-8";
}

/** A decoder does not say where it failed, so this decodes again, byte by byte once past `validBytes`. */
async function lineOfInvalidBytes(file: InputFile, encoding: Encoding, validBytes: number): Promise<number> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let [line, position, afterReturn] = [1, 0, false];
  for await (const chunk of file.chunks()) {
    const step = position < validBytes ? chunk.length : 1;
    position += chunk.length;
    for (let start = 0; start < chunk.length; start += step) {
      let text: string;
      try {
        text = decoder.decode(chunk.subarray(start, start + step), { stream: true });
      } catch {
        return line;
      }
      line += countLineEnds(text) - Number(afterReturn && text.startsWith("\n"));
      if (text !== "") afterReturn = text.endsWith("\r");
    }
  }
  return line;
}
