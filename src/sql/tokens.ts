/** Cuts SQL into tokens as DuckDB does, which is enough to find statements, parameters and clauses. */
import { show } from "../errors.js";
import { invalidSql } from "./errors.js";

export interface Token {
  /** A `word` is bare and a `name` is in double quotes. */
  readonly kind: "word" | "name" | "string" | "number" | "parameter" | "symbol";
  /** As written. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

const BLANK = /\s+|--[^\r\n]*/y;
const OPENING_QUOTE = /e?'|"|\$(?:[\p{L}_][\p{L}\p{N}_]*)?\$/iuy;
const PLAIN: readonly [Token["kind"], RegExp][] = [
  ["number", /(?:\d[\d_]*(?:\.[\d_]*)?|\.\d[\d_]*)(?:e[+-]?\d+)?/iy],
  ["word", /(?:[a-z_]|[^\0-\x7f\s])(?:[\w$]|[^\0-\x7f\s])*/iy],
  ["parameter", /\?\d*|\$[\p{L}\p{N}_]+/uy],
  ["symbol", /::|./sy],
];

function matchAt(pattern: RegExp, source: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(source)?.[0];
}

function neverClosed(what: string, source: string, start: number): never {
  throw invalidSql(`the ${what} that starts with ${show(source.slice(start, start + 20))} is never closed`);
}

function endOfQuote(source: string, start: number, opening: string): number {
  const closing = opening.startsWith("$") ? opening : opening.slice(-1);
  const hasEscapes = /^e/i.test(opening);
  for (let at = start + opening.length; at < source.length; at++) {
    if (hasEscapes && source[at] === "\\") at++;
    else if (source.startsWith(closing, at) && (closing.length > 1 || source[++at] !== closing)) {
      return closing.length > 1 ? at + closing.length : at;
    }
  }
  return neverClosed("quote", source, start);
}

function endOfComment(source: string, start: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start;
  for (let depth = 0, mark = marks.exec(source); mark; mark = marks.exec(source)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return marks.lastIndex;
  }
  return neverClosed("comment", source, start);
}

function tokenAt(source: string, start: number): Token {
  const opening = matchAt(OPENING_QUOTE, source, start);
  if (opening) {
    const end = endOfQuote(source, start, opening);
    return { kind: opening === '"' ? "name" : "string", text: source.slice(start, end), start, end };
  }
  const [kind, pattern] = PLAIN.find(([, each]) => matchAt(each, source, start)) as (typeof PLAIN)[number];
  return { kind, text: source.slice(start, pattern.lastIndex), start, end: pattern.lastIndex };
}

export function tokenize(source: string): Token[] {
  if (source.includes("\0")) throw invalidSql("SQL cannot hold a NUL character; pass such text as a parameter");
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    if (matchAt(BLANK, source, at)) at = BLANK.lastIndex;
    else if (source.startsWith("/*", at)) at = endOfComment(source, at);
    else {
      const token = tokenAt(source, at);
      tokens.push(token);
      at = token.end;
    }
  }
  return tokens;
}

/** Replaces each parameter by text. All parameters of `source` must be numbered. */
export function replaceParameters(source: string, replacement: (number: number) => string): string {
  let [result, copied] = ["", 0];
  for (const { kind, text, start, end } of tokenize(source)) {
    if (kind !== "parameter") continue;
    result += source.slice(copied, start) + replacement(Number(text.slice(1)));
    copied = end;
  }
  return result + source.slice(copied);
}

/** What a word or a name in quotes stands for. */
export function nameOf({ kind, text }: Token): string | undefined {
  return kind === "word" ? text : kind === "name" ? text.slice(1, -1).replaceAll('""', '"') : undefined;
}
