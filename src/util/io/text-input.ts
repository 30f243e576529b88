/** Reads text that a caller passes whole or in chunks. */

import { CoppiceError, show } from "../../errors.js";
import { bufferOf } from "../bytes.js";

const MAX_PIECE_BYTES = 1 << 20;

export function isIterable(given: unknown): given is Iterable<unknown> | AsyncIterable<unknown> {
  return typeof given === "object" && given !== null && (Symbol.iterator in given || Symbol.asyncIterator in given);
}

function refuse(problem: string): never {
  throw new CoppiceError("INVALID_ARGUMENT", problem);
}

/** Yields the text as bytes, encoding strings as UTF-8. Empty chunks are skipped, and large ones are split. */
export async function* bytesOfText(text: unknown): AsyncGenerator<Buffer> {
  if (!isIterable(text) || text instanceof Uint8Array)
    refuse(`"text" must be an array or a stream of strings or bytes, not ${show(text)}`);
  let halfPair = "";
  for await (const piece of text) {
    let bytes: Buffer;
    if (typeof piece === "string") {
      const joined = halfPair + piece;
      halfPair = /[\ud800-\udbff]/.test(joined.slice(-1)) ? joined.slice(-1) : "";
      const whole = halfPair ? joined.slice(0, -1) : joined;
      if (!whole.isWellFormed()) refuse("the text has half of a surrogate pair, which is no character");
      bytes = Buffer.from(whole);
    } else if (piece instanceof Uint8Array) {
      bytes = bufferOf(piece);
    } else {
      refuse(`a piece of text must be a string or bytes, not ${show(piece)}`);
    }
    for (let at = 0; at < bytes.length; at += MAX_PIECE_BYTES) yield bytes.subarray(at, at + MAX_PIECE_BYTES);
  }
  if (halfPair) refuse("the text ends in half of a surrogate pair, which is no character");
}
