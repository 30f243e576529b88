/**
 * Parses an SQL expression. Operators become calls, named by their symbol or keyword, so that the binder has one
 * table for operators and functions. Numbers stay text, so no digit is lost.
 */
import { CoppiceError, show } from "../../errors.js";
import { type ColumnType, parseType } from "../types.js";
import { invalidExpression, type Token, tokenize } from "./tokens.js";

export type Syntax =
  | { readonly is: "column"; readonly name: string; readonly quoted: boolean; readonly token: Token }
  | { readonly is: "number"; readonly text: string }
  | { readonly is: "value"; readonly value: null | boolean | string | Uint8Array }
  /** A name, or a position from 0. */
  | { readonly is: "parameter"; readonly which: string | number }
  | { readonly is: "star" }
  | { readonly is: "cast"; readonly operand: Syntax; readonly type: ColumnType }
  | { readonly is: "call"; readonly name: string; readonly operands: readonly Syntax[] };

export const MAX_DEPTH = 200;

/** Binary operators, from the lowest precedence to the highest. */
const BINARY_LEVELS = [["||"], ["+", "-"], ["*", "/", "//", "%"]];
const COMPARISONS = ["=", "==", "<>", "!=", "<", "<=", ">", ">="];
const RESERVED = new Set("and or not in is like ilike between when then else end as escape select from".split(" "));
const KEYWORD_VALUES = new Map([
  ["null", null],
  ["true", true],
  ["false", false],
]);
const TYPE_ALIASES = new Map(
  Object.entries({
    int: "int32",
    integer: "int32",
    bigint: "int64",
    double: "float64",
    varchar: "text",
    boolean: "bool",
    blob: "bytes",
    smallint: "int32",
    int2: "int32",
    int4: "int32",
    int8: "int64",
    real: "float64",
    float8: "float64",
    "double precision": "float64",
    "character varying": "text",
    bpchar: "text",
    bytea: "bytes",
    jsonb: "json",
    timestamptz: "timestamp",
    "timestamp with time zone": "timestamp",
    "timestamp without time zone": "timestamp_ntz",
    "time without time zone": "time",
  }),
);

const TYPE_ENDINGS = ["precision", "varying", "with", "without", "time", "zone"];
const TYPED_LITERALS = ["date", "timestamp", "timestamptz", "time", "interval", "uuid"];

/** A CHECK has PostgreSQL's meaning, in which integers divide to an integer, and a backslash escapes in LIKE. */
export type Dialect = "duckdb" | "postgresql";

export function parse(source: string, dialect: Dialect = "duckdb"): Syntax {
  return new Parser(source, dialect).whole();
}

export function tooDeep(): CoppiceError {
  return new CoppiceError("LIMIT_EXCEEDED", `the expression is nested more than ${MAX_DEPTH} deep`);
}

function call(name: string, ...operands: Syntax[]): Syntax {
  return { is: "call", name, operands };
}

class Parser {
  readonly #source: string;
  readonly #tokens: Token[];
  #next = 0;
  #depth = 0;
  #questionMarks = 0;

  constructor(
    source: string,
    private readonly dialect: Dialect,
  ) {
    this.#source = source;
    this.#tokens = tokenize(source);
  }

  whole(): Syntax {
    const syntax = this.#expression();
    if (this.#token.kind !== "end") this.#fail("an operator or the end");
    return syntax;
  }

  get #token(): Token {
    return this.#tokens[this.#next] as Token;
  }

  /** Takes the next token if it is one of these keywords or symbols. */
  #accept(...choices: string[]): string | undefined {
    const { kind, text } = this.#token;
    const found =
      kind === "word" || kind === "symbol" ? choices.find((choice) => choice === text.toLowerCase()) : undefined;
    if (found !== undefined) this.#next++;
    return found;
  }

  #expect(text: string): void {
    if (!this.#accept(text)) this.#fail(show(text.toUpperCase()));
  }

  #fail(expected: string): never {
    const { kind, text, at } = this.#token;
    throw invalidExpression(
      this.#source,
      `expected ${expected} but found ${kind === "end" ? "the end" : show(text)}`,
      at,
    );
  }

  #nested(parse: () => Syntax): Syntax {
    if (++this.#depth > MAX_DEPTH) throw tooDeep();
    const syntax = parse();
    this.#depth--;
    return syntax;
  }

  #expression(): Syntax {
    return this.#nested(() => this.#chain("or", () => this.#chain("and", () => this.#negation())));
  }

  #chain(name: string, operand: () => Syntax): Syntax {
    const operands = [operand()];
    while (this.#accept(name)) operands.push(operand());
    return operands.length === 1 ? (operands[0] as Syntax) : { is: "call", name, operands };
  }

  #negation(): Syntax {
    if (this.#accept("not"))
      return call(
        "not",
        this.#nested(() => this.#negation()),
      );
    let syntax = this.#comparison();
    while (this.#accept("is")) {
      const negated = this.#accept("not");
      const what =
        this.#accept("null", "true", "false", "distinct") ?? this.#fail("NULL, TRUE, FALSE or DISTINCT FROM");
      if (what === "distinct") this.#expect("from");
      syntax = what === "distinct" ? call("is distinct", syntax, this.#comparison()) : call(`is ${what}`, syntax);
      if (negated) syntax = call("not", syntax);
    }
    return syntax;
  }

  #comparison(): Syntax {
    const left = this.#match();
    const symbol = this.#accept(...COMPARISONS);
    if (!symbol) return left;
    const quantifier = this.#tokens[this.#next + 1]?.text === "(" && this.#accept("any", "all");
    if (!quantifier) return call(symbol, left, this.#match());
    const items = this.#array();
    if (symbol === "=" && quantifier === "any") return { is: "call", name: "in", operands: [left, ...items] };
    const tests = items.map((item) => call(symbol, left, item));
    return { is: "call", name: quantifier === "any" ? "or" : "and", operands: tests };
  }

  /** Reads `ARRAY[…]`, in any parentheses and with any casts, as PostgreSQL prints the list of an IN. */
  #array(): Syntax[] {
    let items: Syntax[] = [];
    if (this.#accept("(")) {
      this.#nested(() => {
        items = this.#array();
        return items[0] as Syntax;
      });
      this.#expect(")");
    } else {
      for (const part of ["array", "["]) this.#expect(part);
      items = this.#list("]");
    }
    while (this.#accept("::")) {
      items = items.map(this.#cast());
      for (const part of "[]") this.#expect(part);
    }
    return items;
  }

  #match(): Syntax {
    const subject = this.#binary(0);
    const symbol = this.#accept("~~", "!~~", "~~*", "!~~*");
    const negated = symbol ? symbol.startsWith("!") : this.#accept("not");
    const name = symbol ? (symbol.endsWith("*") ? "ilike" : "like") : this.#accept("in", "between", "like", "ilike");
    if (!name) return negated ? this.#fail("IN, BETWEEN or LIKE") : subject;
    let others: Syntax[];
    if (name === "in") {
      this.#expect("(");
      others = this.#list();
    } else {
      others = [this.#binary(0)];
      if (name === "between") this.#expect("and");
      const usual = this.dialect === "postgresql" ? "\\" : "";
      others.push(name === "between" || this.#accept("escape") ? this.#binary(0) : { is: "value", value: usual });
    }
    const test: Syntax = { is: "call", name, operands: [subject, ...others] };
    return negated ? call("not", test) : test;
  }

  /** Parses a list whose opening parenthesis has been consumed. */
  #list(closing = ")"): Syntax[] {
    const items = [this.#expression()];
    while (this.#accept(",")) items.push(this.#expression());
    this.#expect(closing);
    return items;
  }

  #binary(level: number): Syntax {
    const symbols = BINARY_LEVELS[level];
    if (!symbols) return this.#signed();
    let left = this.#binary(level + 1);
    for (let symbol = this.#accept(...symbols); symbol; symbol = this.#accept(...symbols)) {
      left = call(symbol === "/" && this.dialect === "postgresql" ? "//" : symbol, left, this.#binary(level + 1));
    }
    return left;
  }

  #signed(): Syntax {
    const sign = this.#accept("-", "+");
    if (sign) {
      const operand = this.#nested(() => this.#signed());
      // The sign is folded into the literal, so that the smallest int64 can be written and a negative bound can skip
      // row groups.
      if (sign === "-" && operand.is === "number" && !operand.text.startsWith("-"))
        return { is: "number", text: `-${operand.text}` };
      return call(`unary ${sign}`, operand);
    }
    let syntax = this.#primary();
    while (this.#accept("::")) syntax = this.#cast()(syntax);
    return syntax;
  }

  #primary(): Syntax {
    if (this.#accept("(")) {
      const inner = this.#expression();
      this.#expect(")");
      return inner;
    }
    const token = this.#token;
    const { kind, text } = token;
    if (kind === "symbol" || kind === "end" || (kind === "word" && RESERVED.has(text.toLowerCase())))
      this.#fail("a value");
    if (kind === "bytes" && (text.length % 2 === 1 || /[^\da-f]/i.test(text))) this.#fail("pairs of hex digits");
    this.#next++;
    switch (kind) {
      case "number":
        return { is: "number", text };
      case "string":
        return { is: "value", value: text };
      case "bytes":
        return { is: "value", value: Buffer.from(text, "hex") };
      case "name":
        if (this.#token.kind === "symbol" && this.#token.text === "(") return this.#afterWord(token);
        return { is: "column", name: text, quoted: true, token };
      case "parameter":
        if (text === "?") return { is: "parameter", which: this.#questionMarks++ };
        return { is: "parameter", which: /^\$\d+$/.test(text) ? Number(text.slice(1)) - 1 : text.slice(1) };
      default:
        return this.#afterWord(token);
    }
  }

  #afterWord(token: Token): Syntax {
    const name = token.text.toLowerCase();
    const value = KEYWORD_VALUES.get(name);
    if (value !== undefined) return { is: "value", value };
    if (name === "case") return this.#case();
    if (TYPED_LITERALS.includes(name) && this.#token.kind === "string") {
      return { is: "cast", operand: this.#primary(), type: parseType(TYPE_ALIASES.get(name) ?? name) };
    }
    if (!this.#accept("(")) return { is: "column", name: token.text, quoted: false, token };
    if (name === "trim" && this.#acceptsFrom()) return call(name, ...this.#list());
    if (name === "cast") {
      const operand = this.#expression();
      this.#expect("as");
      const cast = this.#cast();
      this.#expect(")");
      return cast(operand);
    }
    if (!this.#accept("*")) return { is: "call", name, operands: this.#list() };
    this.#expect(")");
    return call(name, { is: "star" });
  }

  #case(): Syntax {
    let subject: Syntax | undefined;
    if (!this.#accept("when")) {
      subject = this.#expression();
      this.#expect("when");
    }
    const operands: Syntax[] = [];
    do {
      const test = this.#expression();
      this.#expect("then");
      operands.push(subject ? call("=", subject, test) : test, this.#expression());
    } while (this.#accept("when"));
    operands.push(this.#accept("else") ? this.#expression() : { is: "value", value: null });
    this.#expect("end");
    return { is: "call", name: "case", operands };
  }

  /** Takes the `BOTH FROM` with which PostgreSQL prints a call of `trim`. */
  #acceptsFrom(): boolean {
    const words = this.#tokens.slice(this.#next, this.#next + 2).map(({ text }) => text.toLowerCase());
    return words.join(" ") === "both from" && Boolean(this.#accept("both") && this.#accept("from"));
  }

  /** Reads a type, and returns the function that casts to it. */
  #cast(): (operand: Syntax) => Syntax {
    const { kind, text, at } = this.#token;
    if (kind !== "word" && kind !== "name") this.#fail("a type");
    this.#next++;
    let written = text.toLowerCase();
    for (let word = this.#accept(...TYPE_ENDINGS); word; word = this.#accept(...TYPE_ENDINGS)) written += ` ${word}`;
    const sizes = this.#accept("(") ? this.#list().map((size) => (size.is === "number" ? size.text : "?")) : [];
    if (written === "numeric" && sizes.length === 0) return (operand) => call("as numeric", operand);
    const name = written === "numeric" ? "decimal" : (TYPE_ALIASES.get(written) ?? written);
    try {
      const type = parseType(sizes.length > 0 ? `${name}(${sizes.join(",")})` : name);
      return (operand) => ({ is: "cast", operand, type });
    } catch (error) {
      throw invalidExpression(this.#source, `${(error as Error).message},`, at);
    }
  }
}
