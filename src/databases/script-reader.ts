/** Cuts a script into statements and the lines of COPY, as psql does, without holding more than one of them. */
import { textOf } from "../util/io/decode.js";
import type { InputFile } from "../util/io/input-file.js";

export interface ScriptPart {
  /** A statement without its semicolon, or a command of psql with its backslash. */
  readonly text: string;
  readonly line: number;
}

const MAX_STATEMENT_MIB = 256;
/** What starts or ends something. An `E` counts only at the start of a word. */
const MARK = /--|\/\*|(?<![\w$])[eE]'|['";()\\]|(?<![\w$])\$(?:[\p{L}_][\p{L}\p{N}_]*)?\$/gu;
const ESCAPED_STRING_MARK = /\\.|''|'/gs;
const END_OF_COPY = /(?<=^|\n)\\\.\r?\n/;
const COMMENT_MARK = /\/\*|\*\//g;

function find(pattern: RegExp, text: string, from: number): RegExpExecArray | null {
  pattern.lastIndex = from;
  return pattern.exec(text);
}

/** Where what `mark` opens ends, or -1 if the text ends first. */
function endOf(mark: string, text: string, from: number): number {
  if (mark === "/*") {
    for (let depth = 1, found = find(COMMENT_MARK, text, from); found; found = COMMENT_MARK.exec(text)) {
      depth += found[0] === "/*" ? 1 : -1;
      if (depth === 0) return COMMENT_MARK.lastIndex;
    }
    return -1;
  }
  if (/^e'$/i.test(mark)) {
    for (let found = find(ESCAPED_STRING_MARK, text, from); found; found = ESCAPED_STRING_MARK.exec(text))
      if (found[0] === "'") return found.index + 1;
    return -1;
  }
  const closing = mark === "--" || mark === "\\" ? "\n" : mark;
  const at = text.indexOf(closing, from);
  return at < 0 ? at : at + closing.length;
}

function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

export class ScriptReader {
  readonly #chunks: AsyncIterator<string>;
  /** Whole lines that have not been taken. The last line of the file is given a line end. */
  #text = "";
  #partialLine = "";
  #line = 1;
  #taken = 0;

  constructor(private readonly input: InputFile) {
    this.#chunks = textOf(input);
  }

  /** About how much of the file has been taken. */
  get fraction(): number {
    return this.#taken / Math.max(1, this.input.sizeBytes);
  }

  async next(): Promise<ScriptPart | undefined> {
    let [start, depth] = [-1, 0];
    for (let at = 0; ; ) {
      const found = find(MARK, this.#text, at);
      const gap = start < 0 ? this.#text.slice(at, found?.index).search(/\S/) : -1;
      if (gap >= 0) start = at + gap;
      if (!found) {
        at = this.#text.length;
        if (await this.#readMore()) continue;
        // psql runs a last statement that has no semicolon.
        return start < 0 ? undefined : this.#take(start, at, at);
      }
      const [mark, after] = [found[0], MARK.lastIndex];
      const end = "();".includes(mark) ? after : await this.#endOf(mark, found.index, after);
      if (mark === "\\" && start < 0) return this.#take(found.index, end, end);
      if (mark === ";" && depth === 0 && start >= 0 && !isInsideBody(this.#text.slice(start, found.index)))
        return this.#take(start, found.index, end);
      if (start < 0 && !["--", "/*", ";"].includes(mark)) start = found.index;
      depth = Math.max(0, depth + Number(mark === "(") - Number(mark === ")"));
      at = end;
    }
  }

  /** Yields the lines that follow a COPY … FROM stdin, in batches, each with the number of its first line. */
  async *copiedLines(): AsyncGenerator<{ lines: string[]; line: number }> {
    const start = this.#line;
    this.#drop(this.#text.indexOf("\n") + 1);
    do {
      const [at, line] = [END_OF_COPY.exec(this.#text)?.index, this.#line];
      const lines = this.#drop(at ?? this.#text.length).split("\n");
      lines.pop();
      if (lines.length > 0) yield { lines, line };
      if (at !== undefined) return void this.#drop(this.#text.indexOf("\n") + 1);
    } while (await this.#readMore());
    throw this.input.errorAt(start, "the rows of this COPY do not end with \\.; the file may be cut short");
  }

  async #endOf(mark: string, start: number, from: number): Promise<number> {
    while (true) {
      const end = endOf(mark, this.#text, from);
      if (end >= 0) return end;
      if (!(await this.#readMore()))
        throw this.input.errorAt(
          this.#line + countLines(this.#text.slice(0, start)),
          `the ${mark} here is never closed; the file may be cut short`,
        );
    }
  }

  #take(start: number, end: number, next: number): ScriptPart {
    const part = {
      text: this.#text.slice(start, end).trimEnd(),
      line: this.#line + countLines(this.#text.slice(0, start)),
    };
    this.#drop(next);
    return part;
  }

  #drop(length: number): string {
    const dropped = this.#text.slice(0, length);
    this.#text = this.#text.slice(length);
    this.#line += countLines(dropped);
    this.#taken += length;
    return dropped;
  }

  async #readMore(): Promise<boolean> {
    while (true) {
      if (this.#text.length + this.#partialLine.length > MAX_STATEMENT_MIB << 20)
        throw this.input.errorAt(
          this.#line,
          `the statement or row that starts here is longer than ${MAX_STATEMENT_MIB} MiB`,
          "LIMIT_EXCEEDED",
        );
      const { value, done } = await this.#chunks.next();
      if (done && this.#partialLine === "") return false;
      const chunk: string = done ? "\n" : value;
      const end = chunk.lastIndexOf("\n") + 1;
      if (end > 0) this.#text += this.#partialLine + chunk.slice(0, end);
      this.#partialLine = (end > 0 ? "" : this.#partialLine) + chunk.slice(end);
      if (end > 0) return true;
    }
  }
}

/** The body of a function may have semicolons between BEGIN ATOMIC and END. */
function isInsideBody(statement: string): boolean {
  return (
    /^CREATE\s+(?:OR\s+REPLACE\s+)?(?:FUNCTION|PROCEDURE)\b/i.test(statement) &&
    /\bBEGIN\s+ATOMIC\b/i.test(statement) &&
    !/(?:;|ATOMIC)\s*END\s*$/i.test(statement)
  );
}
