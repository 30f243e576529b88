import { CoppiceError, show } from "../../errors.js";

const KINDS = ["number", "bytes", "word", "name", "string", "parameter", "symbol"] as const;

export interface Token {
  /** A `word` is bare and a `name` is in double quotes. */
  readonly kind: (typeof KINDS)[number] | "end";
  /** Without quotes or escapes. */
  readonly text: string;
  readonly at: number;
  readonly end: number;
}

/**
 * Has one group for each of KINDS. It matches only the opening quote of a quoted token, because a pattern for the rest
 * would overflow the stack on long tokens.
 */
const TOKEN =
  /((?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)|(x')|([\p{L}_][\p{L}\p{M}\p{N}_]*)|(")|(')|(\?|\$[\p{L}\p{N}_]+)|(<=|>=|<>|!=|==|\|\||\/\/|::|!?~~\*?|[-+*/%<>=(),[\]])/iuy;
const BLANK = /\s+|--[^\n]*/y;

export function invalidExpression(source: string, why: string, at?: number): CoppiceError {
  const place = at === undefined ? "" : ` at character ${at + 1}`;
  return new CoppiceError("INVALID_EXPRESSION", `${why}${place} in the expression ${show(source)}`);
}

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    BLANK.lastIndex = TOKEN.lastIndex = at;
    if (BLANK.test(source)) {
      at = BLANK.lastIndex;
      continue;
    }
    const match = TOKEN.exec(source);
    const kind = KINDS.find((_, group) => match?.[group + 1] !== undefined);
    if (!match || !kind) throw invalidExpression(source, `unexpected ${show(source.slice(at, at + 8))}`, at);
    if (kind === "number" && /[\p{L}_]/u.test(source.charAt(TOKEN.lastIndex)))
      throw invalidExpression(source, "a number runs into a name", at);
    const isQuoted = kind === "bytes" || kind === "name" || kind === "string";
    const [text, end] = isQuoted ? readQuoted(source, TOKEN.lastIndex - 1) : [match[0], TOKEN.lastIndex];
    tokens.push({ kind, text, at, end });
    at = end;
  }
  return [...tokens, { kind: "end", text: "", at: source.length, end: source.length }];
}

/** A doubled quote stands for one. Returns the text, and where the token ends. */
function readQuoted(source: string, opening: number): [string, number] {
  const quote = source.charAt(opening);
  let closing = source.indexOf(quote, opening + 1);
  while (closing >= 0 && source[closing + 1] === quote) closing = source.indexOf(quote, closing + 2);
  if (closing < 0) throw invalidExpression(source, "a quote is never closed", opening);
  return [source.slice(opening + 1, closing).replaceAll(quote + quote, quote), closing + 1];
}
