/** The limits on a document that is read, and the error for one that cannot be. */
import type { ErrorCode } from "../../errors.js";

export const MAX_DEPTH = 256;
/** Of what has to be held until it ends: one value, or content that no key takes apart. */
export const MAX_HELD_CHARACTERS = 16 << 20;
/** An element or item that is larger gives up its keyed children as they come. */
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
