import { CoppiceError, show } from "../errors.js";
import { foldName } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";
import { nameOf, type Token, tokenize } from "./tokens.js";

const CLOSING: Readonly<Record<string, string>> = { "(": ")", "[": "]", "{": "}" };

/**
 * Reads the keywords and names of one statement. The expressions between them are passed on as text, for DuckDB to
 * parse.
 */
export class Cursor {
  readonly #source: string;
  readonly #tokens: readonly Token[];
  readonly #foldsNames: boolean;
  #next = 0;

  /** With `foldsNames`, a name without quotes is read in lower case, as PostgreSQL reads it. */
  constructor(source: string, foldsNames = false) {
    this.#foldsNames = foldsNames;
    this.#source = source;
    this.#tokens = tokenize(source);
  }

  get atEnd(): boolean {
    return this.#next >= this.#tokens.length;
  }

  /** Whether these keywords or symbols, with spaces between them, come next. */
  sees(phrase: string): boolean {
    return phrase.split(" ").every((word, i) => this.#tokens[this.#next + i]?.text.toUpperCase() === word);
  }

  /** Takes the first of the phrases that comes next. */
  accept<Phrase extends string>(...phrases: Phrase[]): Phrase | undefined {
    const found = phrases.find((phrase) => this.sees(phrase));
    this.#next += found?.split(" ").length ?? 0;
    return found;
  }

  expect<Phrase extends string>(...phrases: Phrase[]): Phrase {
    return (
      this.accept(...phrases) ??
      this.fail(phrases.map((phrase) => (/\w/.test(phrase) ? phrase : show(phrase))).join(" or "))
    );
  }

  expectEnd(): void {
    if (!this.atEnd) this.fail("the end of the statement");
  }

  fail(expected: string): never {
    const token = this.#tokens[this.#next];
    throw invalidSql(`expected ${expected} but found ${token ? show(token.text) : "the end"} in ${show(this.#source)}`);
  }

  name(): string {
    const token = this.#tokens[this.#next];
    const name = (token && nameOf(token)) ?? this.fail("a name");
    this.#next++;
    return this.#foldsNames && token?.kind === "word" ? foldName(name) : name;
  }

  /** Takes the next token if it passes the test, and returns its text. */
  take(test: (token: Token) => boolean): string | undefined {
    const token = this.#tokens[this.#next];
    return token && test(token) ? this.#tokens[this.#next++]?.text : undefined;
  }

  /** The name of a table, a view or a sequence. PostgreSQL's usual schema may stand before it. */
  tableName(): string {
    this.accept("PUBLIC .", '"PUBLIC" .');
    const name = this.name();
    if (!this.sees(".")) return name;
    throw new CoppiceError(
      "UNSUPPORTED",
      `there are no schemas such as ${show(name)}; name a table alone, or in "public"`,
    );
  }

  /** The text inside a pair of parentheses. */
  enclosed(what: string): string {
    this.expect("(");
    const text = this.textUntil(what);
    this.expect(")");
    return text;
  }

  commaSeparated<T>(item: () => T): T[] {
    const items = [item()];
    // DuckDB allows a comma after the last.
    while (this.accept(",") && !(this.atEnd || this.sees(")"))) items.push(item());
    return items;
  }

  inParentheses<T>(item: () => T): T[] {
    this.expect("(");
    const items = this.commaSeparated(item);
    this.expect(")");
    return items;
  }

  /** Takes one or more tokens, up to the end, an unmatched bracket, or one of `stops` outside brackets. */
  textUntil(what: string, ...stops: string[]): string {
    const tokens = this.tokensUntil(what, ...stops);
    return this.#source.slice(tokens[0]?.start, tokens.at(-1)?.end);
  }

  tokensUntil(what: string, ...stops: string[]): Token[] {
    const first = this.#next;
    const open: string[] = [];
    for (; !this.atEnd; this.#next++) {
      const { text } = this.#tokens[this.#next] as Token;
      if (
        open.length === 0 &&
        this.#next > first &&
        !this.#continuesExpression() &&
        stops.some((stop) => this.sees(stop))
      )
        break;
      if (Object.hasOwn(CLOSING, text)) open.push(CLOSING[text] as string);
      else if (text === open.at(-1)) open.pop();
      else if (")]}".includes(text)) break;
    }
    if (open.length > 0) this.fail(show(open.at(-1)));
    if (this.#next === first) this.fail(what);
    return this.#tokens.slice(first, this.#next);
  }

  /** Runs `read`, and moves the cursor back if it returns undefined. */
  attempt<T>(read: () => T | undefined): T | undefined {
    const before = this.#next;
    const result = read();
    if (result === undefined) this.#next = before;
    return result;
  }

  /** Whether the next word is part of an expression, as the FROM of `IS DISTINCT FROM` is, or any word after a dot. */
  #continuesExpression(): boolean {
    const previous = this.#tokens[this.#next - 1]?.text.toUpperCase();
    return previous === "." || (previous === "DISTINCT" && this.sees("FROM"));
  }
}
