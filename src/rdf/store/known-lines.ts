/**
 * Finds the lines of N-Triples that a graph already holds, so that they need not be parsed. A line is split at its
 * first two spaces. If the three parts hash to the ids of a stored triple, they are that triple's terms, and the line
 * is valid.
 */
import { hashSpans } from "../../engine/view.js";
import { ID_BYTES } from "../terms.js";
import type { Remainder } from "./remainder.js";

const SHORTEST_LINE = '_:a <a:> "" .\n'.length;

/**
 * Marks the known lines' triples as seen in `remainder`. Returns two offsets for each such line: its start, and the
 * start of the next line.
 */
export async function knownLines(piece: Buffer, startsLine: boolean, remainder: Remainder): Promise<number[]> {
  const text = piece.toString("latin1");
  const bounds = new Uint32Array(6 * Math.floor(text.length / SHORTEST_LINE));
  let size = 0;
  let start = startsLine ? 0 : text.indexOf("\n") + 1;
  for (let end = text.indexOf("\n", start); end >= 0; start = end + 1, end = text.indexOf("\n", start)) {
    const last = end - (text[end - 1] === "\r" ? 3 : 2);
    if (end + 1 - start < SHORTEST_LINE || !text.startsWith(" .", last)) continue;
    const first = text.indexOf(" ", start);
    const second = first < last ? text.indexOf(" ", first + 1) : last;
    if (second === last) continue;
    bounds[size++] = start;
    bounds[size++] = first;
    bounds[size++] = first + 1;
    bounds[size++] = second;
    bounds[size++] = second + 1;
    bounds[size++] = last;
  }
  if (size === 0) return [];
  const found = await remainder.markSeen(await hashSpans(piece, bounds.subarray(0, size), ID_BYTES));
  const known: number[] = [];
  for (let line = 0; line < found.length; line++) {
    const last = bounds[6 * line + 5] as number;
    if (found[line]) known.push(bounds[6 * line] as number, last + (text[last + 2] === "\r" ? 4 : 3));
  }
  return known;
}
