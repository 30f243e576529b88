/** Resolves an expression's columns and parameters against a table, and types it. */
import { CoppiceError, show } from "../../errors.js";
import type { Table } from "../table.js";
import { BOOL, cast, ExpressionError, numberLiteral, valueLiteral, widen } from "./coercion.js";
import { FUNCTIONS, OPERATORS } from "./functions.js";
import { type Dialect, MAX_DEPTH, parse, type Syntax, tooDeep } from "./parser.js";
import { invalidExpression } from "./tokens.js";
import { encodeExpression, type Typed } from "./typed.js";

type Params = readonly unknown[] | Readonly<Record<string, unknown>>;

export class Binder {
  readonly #table: Table;
  readonly #params: Params;
  /** `CASE x WHEN …` repeats x. Binding x only once keeps nested CASE expressions from taking exponential time. */
  readonly #bound = new Map<Syntax, Typed>();

  constructor(table: Table, params: Params = []) {
    this.#table = table;
    this.#params = params;
  }

  /** Parses `source` and passes the syntax tree to `use`. An error from either step quotes the expression. */
  compile<T>(source: string, use: (syntax: Syntax) => T, dialect?: Dialect): T {
    try {
      return use(parse(source, dialect));
    } catch (error) {
      throw error instanceof ExpressionError ? invalidExpression(source, error.message) : error;
    }
  }

  condition(source: string, dialect?: Dialect): Typed {
    return this.compile(source, (syntax) => widen(this.bind(syntax), BOOL), dialect);
  }

  /** Compiles a WHERE condition for the engine. Without a condition, the result is empty. */
  filter(where: string | undefined): Uint8Array {
    return encodeExpression(where === undefined ? undefined : this.condition(where));
  }

  bind(syntax: Syntax, depth = 0): Typed {
    if (depth > MAX_DEPTH) throw tooDeep();
    const typed = this.#bound.get(syntax) ?? this.#bindAnew(syntax, depth);
    this.#bound.set(syntax, typed);
    return typed;
  }

  #bindAnew(syntax: Syntax, depth: number): Typed {
    switch (syntax.is) {
      case "column":
        return this.#column(syntax.name, syntax.quoted);
      case "number":
        return numberLiteral(syntax.text);
      case "value":
        return valueLiteral(syntax.value);
      case "parameter":
        return valueLiteral(this.#parameter(syntax.which));
      case "star":
        throw new ExpressionError("* is allowed only in count(*)");
      case "cast":
        return cast(this.bind(syntax.operand, depth + 1), syntax.type);
      case "call":
        return this.#call(syntax.name, syntax.operands, depth);
    }
  }

  /** An unquoted name may differ in letter case, provided that it then matches only one column. */
  #column(name: string, quoted: boolean): Typed {
    const table = this.#table;
    const alike =
      quoted || table.find(name) ? [] : table.columns.filter((c) => c.name.toLowerCase() === name.toLowerCase());
    if (quoted && !table.find(name)) {
      const message = `table ${show(table.name)} has no column ${show(name)}; double quotes name a column, and text goes in single quotes`;
      throw new CoppiceError("UNKNOWN_COLUMN", message);
    }
    const { type, position } = (alike.length === 1 ? alike[0] : undefined) ?? table.column(name);
    return { op: "column", type, operands: [], column: position };
  }

  #parameter(which: string | number): unknown {
    const value =
      Object.hasOwn(this.#params, which) && Array.isArray(this.#params) === (typeof which === "number")
        ? (this.#params as Record<string | number, unknown>)[which]
        : undefined;
    if (value === undefined)
      throw new ExpressionError(`params has no value for $${typeof which === "number" ? which + 1 : which}`);
    return value;
  }

  #call(name: string, operands: readonly Syntax[], depth: number): Typed {
    const signature = OPERATORS.get(name) ?? FUNCTIONS.get(name);
    if (!signature)
      throw new ExpressionError(`${show(name)} is none of the functions (${[...FUNCTIONS.keys()].join(", ")}) allowed`);
    const { min, max } = signature;
    if (operands.length < min || operands.length > max) {
      throw new ExpressionError(
        `${name} takes ${min === max ? min : `${min} or ${max}`} arguments, not ${operands.length},`,
      );
    }
    return signature.lower(operands.map((operand) => this.bind(operand, depth + 1)) as never);
  }
}
