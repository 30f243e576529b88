/** A version's schema in PostgreSQL's syntax. */
import type { Sequence } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { chooseName, isForeignKey, isIndex, keyNameOf, rulesOf, spellRule } from "../schema/constraints.js";
import { readDefaultExpression, sequenceOf } from "../schema/defaults.js";
import { dependenciesOf } from "../schema/dependencies.js";
import { quoteName } from "../schema/names.js";
import {
  type ColumnSchema,
  type IndexSchema,
  parseType,
  type TableSchema,
  type Value,
  type ViewQuery,
} from "../schema/types.js";
import { spell } from "../schema/value-text.js";
import { postgresNameOf } from "../sql/ddl/types.js";
import { foldName, quoteText } from "../sql/duckdb/quoting.js";
import { nameOf, tokenize } from "../sql/tokens.js";
import { boundQuery } from "../sql/views.js";
import { withPlainDivision } from "./dialects.js";

export const qualified = (name: string): string => `public.${quoteName(name)}`;
const listOf = (names: readonly string[]): string => `(${names.map(quoteName).join(", ")})`;

/** The value as PostgreSQL reads it. A NUMERIC without a scale loses the zeros that Coppice's scale has added. */
export function postgresText({ declaredType }: ColumnSchema, value: NonNullable<Value>): string {
  const text = spell(value);
  return declaredType === "numeric" && text.includes(".") ? text.replace(/\.?0*$/, "") : text;
}

function defaultOf(column: ColumnSchema): string | undefined {
  const { kind } = parseType(column.type);
  const constant = (text: string): string =>
    kind !== "text" && /^(?:\d+(?:\.\d+)?|true|false)$/.test(text) ? text : quoteText(text);
  if (column.defaultExpression === undefined)
    return column.default === undefined ? undefined : constant(postgresText(column, column.default));
  const expression = readDefaultExpression(column.defaultExpression);
  if (expression?.is === "sequence") return `nextval(${quoteText(qualified(expression.name))})`;
  if (expression?.is === "constant") return constant(expression.text);
  return expression?.is === "uuid" ? "gen_random_uuid()" : `(${column.defaultExpression})`;
}

function optionsOf({ start, increment }: Sequence): string {
  const limit = increment > 0n ? start < 1n && `MINVALUE ${start}` : start > -1n && `MAXVALUE ${start}`;
  return [`START WITH ${start} INCREMENT BY ${increment}`, limit].filter(Boolean).join(" ");
}

/** Text from a schema must stay one expression or query for psql, which runs what follows a backslash. */
function checkedText(what: string, text: string): string {
  let depth = 0;
  for (const token of tokenize(text)) {
    depth += Number(token.text === "(") - Number(token.text === ")");
    if (depth < 0 || token.text === ";" || token.text === "\\") depth = Number.NaN;
  }
  if (depth !== 0)
    throw new CoppiceError("UNSUPPORTED", `${what} cannot be written for PostgreSQL; drop it, or define it again`);
  return /--[^\n]*$/.test(text) ? `${text}\n` : text;
}

export class SchemaScript {
  /** In PostgreSQL, tables, indexes and keys share one set of names. */
  readonly #names: Set<string>;
  /** The sequences that PostgreSQL creates with their identity columns. */
  readonly #identities = new Map<string, Sequence>();

  constructor(
    private readonly tables: readonly TableSchema[],
    private readonly views: readonly TableSchema[],
    private readonly sequences: readonly Sequence[],
  ) {
    this.#names = new Set([...tables, ...views, ...sequences].map(({ name }) => name));
    const columns = tables.flatMap((table) => table.columns).filter((column) => column.defaultExpression);
    for (const sequence of sequences) {
      const [user, another] = columns.filter((column) => sequenceOf(column) === sequence.name);
      if (user?.identity && user.identity !== "serial" && !another) this.#identities.set(sequence.name, sequence);
    }
  }

  *beforeRows(): Generator<string> {
    for (const sequence of this.sequences) {
      if (!this.#identities.has(sequence.name))
        yield `CREATE SEQUENCE ${qualified(sequence.name)} AS ${postgresNameOf(sequence)} ${optionsOf(sequence)};\n`;
    }
    for (const table of this.tables) {
      const checks = rulesOf(table).flatMap((rule) =>
        "expression" in rule
          ? `CONSTRAINT ${quoteName(rule.name)} CHECK (${checkedText(`the constraint ${show(rule.name)}`, rule.expression)})`
          : [],
      );
      yield `\nCREATE TABLE ${qualified(table.name)} (\n    ${[...table.columns.map((column) => this.#column(column)), ...checks].join(",\n    ")}\n);\n`;
      for (const column of table.columns) {
        const sequence = sequenceOf(column) as string;
        if (column.identity && !this.#identities.has(sequence))
          yield `ALTER SEQUENCE ${qualified(sequence)} OWNED BY ${qualified(table.name)}.${quoteName(column.name)};\n`;
      }
    }
  }

  *afterRows(): Generator<string> {
    const add = (table: TableSchema, name: string, definition: string): string =>
      `ALTER TABLE ONLY ${qualified(table.name)} ADD CONSTRAINT ${quoteName(name)} ${definition};\n`;
    for (const table of this.tables) {
      if (table.key.length > 0)
        yield add(table, this.#freeName(table, keyNameOf(table)), `PRIMARY KEY ${listOf(table.key)}`);
      for (const rule of rulesOf(table)) {
        if (isIndex(rule)) yield this.#index(table, rule);
        else if (rule.kind === "unique") yield add(table, this.#freeName(table, rule.name), spellRule(rule));
      }
    }
    for (const table of this.tables)
      for (const rule of rulesOf(table).filter(isForeignKey)) yield add(table, rule.name, spellRule(rule));
  }

  /** Each view comes after those that it reads. */
  *viewDefinitions(): Generator<string> {
    const left = new Map(this.views.map((schema) => [schema.name, schema]));
    while (left.size > 0) {
      for (const schema of left.values()) {
        if (dependenciesOf(schema).some((name) => left.has(name))) continue;
        left.delete(schema.name);
        yield `\nCREATE VIEW ${qualified(schema.name)} ${listOf(schema.columns.map(({ name }) => name))} AS\n${this.#query(schema.name, schema.view as ViewQuery)};\n`;
      }
    }
  }

  /** The query as it was written, unless PostgreSQL would now bind it to other tables or columns. */
  #query(name: string, view: ViewQuery): string {
    const query = checkedText(`the view ${show(name)}`, view.query);
    const hasStar = /(?:select|distinct|[.,])\s*\*/i.test(query);
    const isPlain = view.reads.every((input) => {
      const { columns = [] } = [...this.tables, ...this.views].find((each) => each.name === input.name) ?? {};
      const isWhole =
        !hasStar || `${columns.map((column) => column.name)}` === `${input.columns.map((column) => column.name)}`;
      return isWhole && [input, ...input.columns].every((each) => each.name === each.as);
    });
    const exact = withExactNames(withPlainDivision(query), view);
    return isPlain ? exact : boundQuery({ ...view, query: exact }, qualified);
  }

  #column(column: ColumnSchema): string {
    const sequence = this.#identities.get(sequenceOf(column) ?? "");
    const value = defaultOf(column);
    const generated =
      sequence &&
      `GENERATED ${column.identity?.toUpperCase()} AS IDENTITY (SEQUENCE NAME ${qualified(sequence.name)} ${optionsOf(sequence)})`;
    return [
      quoteName(column.name),
      postgresNameOf(column),
      generated ?? (value && `DEFAULT ${value}`),
      !column.nullable && "NOT NULL",
    ]
      .filter(Boolean)
      .join(" ");
  }

  #index(table: TableSchema, { name, columns, unique, nullsNotDistinct }: IndexSchema): string {
    const nulls = nullsNotDistinct ? " NULLS NOT DISTINCT" : "";
    return `CREATE ${unique ? "UNIQUE " : ""}INDEX ${quoteName(this.#freeName(table, name))} ON ${qualified(table.name)} ${listOf(columns)}${nulls};\n`;
  }

  #freeName(table: TableSchema, wanted: string): string {
    const name = this.#names.has(wanted)
      ? chooseName([table.name], wanted.slice(-20), (each) => this.#names.has(each))
      : wanted;
    this.#names.add(name);
    return name;
  }
}

/** DuckDB ignores the case of a name, and PostgreSQL reads a bare one in lower case. */
function withExactNames(query: string, { reads }: ViewQuery): string {
  const exact = new Map(reads.flatMap((input) => [input, ...input.columns]).map(({ as }) => [foldName(as), as]));
  let [result, copied] = ["", 0];
  const tokens = tokenize(query);
  for (const [i, token] of tokens.entries()) {
    const name = exact.get(foldName(nameOf(token) ?? ""));
    if (name === undefined || tokens[i + 1]?.text === "(" || tokens[i - 1]?.text === "::") continue;
    if (name === (token.kind === "word" ? foldName(token.text) : nameOf(token))) continue;
    result += query.slice(copied, token.start) + quoteName(name);
    copied = token.end;
  }
  return result + query.slice(copied);
}
