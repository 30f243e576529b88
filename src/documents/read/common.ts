/** What the XML and JSON readers share: their limits, their errors, and the interfaces of their input and output. */
import type { ErrorCode } from "../../errors.js";

export const MAX_DEPTH = 256;
/** Limits what must be buffered until it ends: one value, or content that no key divides. */
export const MAX_HELD_CHARACTERS = 16 << 20;
/** A larger element or item is streamed: its keyed children are emitted as they arrive. */
export const STREAMED_CHARACTERS = 2 << 20;

export class DocumentProblem extends Error {
  constructor(
    problem: string,
    readonly line: number,
    readonly code: ErrorCode = "INVALID_FILE",
  ) {
    super(problem);
  }
}

export function tooDeep(line: number): DocumentProblem {
  return new DocumentProblem(`the document is nested more than ${MAX_DEPTH} deep`, line, "LIMIT_EXCEEDED");
}

export const ADVICE = {
  noKey: 'give what repeats in it a key, as "coppice doc keys" suggests',
  lateKey: "put the values of its own key before the rest",
};

export function tooMuchHeld(what: string, line: number, advice?: string): DocumentProblem {
  const problem = `${what} has more than the ${MAX_HELD_CHARACTERS} characters that may be kept whole`;
  return new DocumentProblem(advice ? `${problem}; ${advice}` : problem, line, "LIMIT_EXCEEDED");
}

export function brokenKey(problem: string, line: number): DocumentProblem {
  return new DocumentProblem(`${problem}; correct the file, or give other keys`, line, "DUPLICATE_KEY");
}

export function missingKey(what: string, label: string, line: number): DocumentProblem {
  return new DocumentProblem(
    `${what} lacks ${label}, which is part of its key; correct the file, or give other keys`,
    line,
    "NULL_KEY",
  );
}

/** Takes a document's text piece by piece, and throws `DocumentProblem`. */
export interface TextReader {
  write(text: string): void;
  end(): void;
}

/** Takes the nodes of a document. A node comes before those below it, unless it is very large. */
export interface NodeSink {
  node(path: string, shape: string, value: string, line: number): void;
  /** Reports that `name` repeats without a key below the node at `path`, and so is stored as one value. */
  unkeyed(path: string, name: string): void;
}
