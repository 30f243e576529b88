/** Reads constants as PostgreSQL writes them. */
import { CoppiceError } from "../../errors.js";
import type { ColumnType, Value } from "../../schema/types.js";
import { parseValue } from "../../schema/value-text.js";
import type { Token } from "../tokens.js";

const ESCAPES: Readonly<Record<string, string>> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };
const BOOLS = new Map([
  ...["t", "true", "y", "yes", "on", "1"].map((text) => [text, true] as const),
  ...["f", "false", "n", "no", "off", "0"].map((text) => [text, false] as const),
]);

/** Reads the backslashes of an `E'…'` string, or of a field of COPY. */
export function withoutEscapes(text: string): string {
  // Several escaped bytes may be one character.
  return text.replace(
    /(?:\\(?:[0-7]{1,3}|x[\da-fA-F]{1,2}))+|\\(u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/gs,
    (whole, single?: string) => {
      if (single !== undefined)
        return single.length > 2
          ? String.fromCodePoint(Math.min(0x10ffff, Number.parseInt(single.slice(1), 16)))
          : (ESCAPES[single] ?? single);
      const bytes = whole
        .split("\\")
        .slice(1)
        .map((digits) => (digits.startsWith("x") ? Number.parseInt(digits.slice(1), 16) : Number.parseInt(digits, 8)));
      try {
        return new TextDecoder("utf-8", { fatal: true }).decode(Uint8Array.from(bytes));
      } catch (cause) {
        throw new CoppiceError("WRONG_TYPE", `the escapes ${whole} are not UTF-8`, { cause });
      }
    },
  );
}

export function textOfString({ text }: Pick<Token, "text">): string {
  if (text.startsWith("$")) return text.slice(text.indexOf("$", 1) + 1, text.lastIndexOf("$", text.length - 2));
  if (text.startsWith("'")) return text.slice(1, -1).replaceAll("''", "'");
  return withoutEscapes(text.slice(2, -1).replace(/\\.|''/gs, (pair) => (pair === "''" ? "'" : pair)));
}

/** The text of a constant, without its casts and parentheses. Null for NULL, and undefined for any other expression. */
export function literalOf(tokens: readonly Token[]): string | null | undefined {
  let at = 0;
  const accept = (test: (token: Token) => boolean): Token | undefined =>
    tokens[at] && test(tokens[at] as Token) ? tokens[at++] : undefined;
  const acceptText = (text: string): Token | undefined => accept((token) => token.text.toUpperCase() === text);
  const skipType = (): void => {
    while (accept(({ kind, text }) => kind === "word" || kind === "name" || ".[]".includes(text))) {
      if (tokens[at]?.text === "(" && tokens[at + 1]?.kind === "number")
        while (tokens[at] && tokens[at++]?.text !== ")");
    }
  };
  let depth = 0;
  while (acceptText("(")) depth++;
  const sign = accept(({ text }) => text === "-" || text === "+")?.text === "-" ? "-" : "";
  // A type may stand before a string, as in DATE '2026-01-31', and so may the N of a national one.
  if (
    tokens.slice(at + 1, at + 5).some(({ kind }) => kind === "string") &&
    /^(?:n|date|time|timestamp|timestamptz|interval|uuid|jsonb?)$/i.test(tokens[at]?.text ?? "")
  )
    skipType();
  const token = accept(
    ({ kind, text }) => kind === "number" || (!sign && (kind === "string" || /^(?:null|true|false)$/i.test(text))),
  );
  if (!token) return undefined;
  while (true) {
    if (acceptText("::")) skipType();
    else if (depth > 0 && acceptText(")")) depth--;
    else break;
  }
  if (at < tokens.length || depth > 0) return undefined;
  return token.kind === "string" ? textOfString(token) : /^null$/i.test(token.text) ? null : sign + token.text;
}

/** Like `parseValue`, with PostgreSQL's further spellings. */
export function parsePostgresValue(type: ColumnType, text: string): NonNullable<Value> | undefined {
  if (type.kind === "bool") return BOOLS.get(text.trim().toLowerCase());
  if (type.kind === "text") return parseValue(type, text);
  if (type.kind === "bytes" && !text.startsWith("\\x")) {
    const bytes = Buffer.from(text)
      .toString("latin1")
      .replace(/\\(\\|[0-3][0-7]{2})/g, (_, code: string) =>
        code === "\\" ? code : String.fromCharCode(Number.parseInt(code, 8)),
      );
    return new Uint8Array(Buffer.from(bytes, "latin1"));
  }
  const parsed = parseValue(type, text);
  if (parsed !== undefined || (type.kind !== "date" && type.kind !== "timestamp"))
    return parsed ?? parseValue(type, text.trim());
  // Scripts write days such as 2021/1/3. An old time may have a zone with seconds.
  const [, year, month = "", day = "", time = "", zone, seconds = "0"] =
    /^\s*(\d{4})[-/.](\d\d?)[-/.](\d\d?)([ T][\d:.]+)?(?:(Z|[+-]\d\d(?::?\d\d)?)(?::(\d\d))?)?\s*$/.exec(text) ?? [];
  if (!year || (type.kind === "date" && /[1-9]/.test(time))) return undefined;
  const date = `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  const value = parseValue(type, type.kind === "date" ? date : date + time.replace(/^ (\d:)/, " 0$1") + (zone ?? ""));
  if (value === undefined || seconds === "0") return value;
  const shifted = new Date(
    Date.parse(`${(value as string).slice(0, 19)}Z`) + (zone?.startsWith("-") ? 1000 : -1000) * Number(seconds),
  );
  return parseValue(type, shifted.toISOString().slice(0, 19) + (value as string).slice(19));
}
