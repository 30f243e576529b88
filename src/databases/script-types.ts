/** A script's enums and domains, which become a type and constraints in each column that has them. */
import { quoteName } from "../schema/names.js";
import type { Cursor } from "../sql/cursor.js";
import { textOfString } from "../sql/ddl/literals.js";
import { quoteText } from "../sql/duckdb/quoting.js";
import { nameOf, tokenize } from "../sql/tokens.js";
import type { Loading } from "./loading.js";

export class ScriptTypes {
  /** By name, the rest of a column's definition. VALUE stands for the column. */
  readonly #definitions = new Map<string, string>();

  constructor(private readonly loading: Loading) {}

  /** Returns false unless the statement creates or extends an enum or a domain. */
  read(cursor: Cursor): boolean {
    const verb = cursor.accept("CREATE TYPE", "CREATE DOMAIN", "ALTER DOMAIN", "ALTER TYPE");
    if (!verb) return false;
    const name = cursor.tableName();
    if (verb.startsWith("ALTER")) {
      const isRule = cursor.sees("ADD") || cursor.sees("SET NOT NULL");
      if (isRule) this.loading.unsupported(`a later change to the type ${name}`, true);
      return isRule;
    }
    if (verb === "CREATE DOMAIN") {
      cursor.accept("AS");
      this.#definitions.set(name, cursor.textUntil("a type"));
    } else {
      if (!cursor.accept("AS ENUM")) return false;
      const labels = cursor.sees("( )")
        ? []
        : cursor.inParentheses(() => cursor.take(({ kind }) => kind === "string") ?? cursor.fail("a label"));
      this.#definitions.set(
        name,
        `text CHECK (${labels.length > 0 ? `VALUE IN (${labels.map((text) => quoteText(textOfString({ text }))).join(", ")})` : "VALUE IS NULL"})`,
      );
    }
    this.loading.skip(
      `${verb === "CREATE TYPE" ? "enum, kept as text" : "domain, kept as its base type"} with a check in each column`,
      name,
    );
    return true;
  }

  readonly expand = (name: string, column: string): string | undefined => {
    const definition = this.#definitions.get(name);
    if (definition === undefined) return undefined;
    // A constraint's name is dropped, because two columns of one table may have the type.
    const tokens = tokenize(definition).filter(
      (token, i, all) => ![token, all[i - 1]].some((each) => each?.text.toUpperCase() === "CONSTRAINT"),
    );
    const texts = tokens.map(({ text }) => (text.toUpperCase() === "VALUE" ? quoteName(column) : text));
    const base = tokens[0] && nameOf(tokens[0]);
    const inner = base !== undefined && base !== name && this.expand(base, column);
    if (inner) texts[0] = inner;
    return texts.map((text, i) => (tokens[i]?.start === tokens[i - 1]?.end ? text : ` ${text}`)).join("");
  };

  /** Whether a cast to this name can be left out of an expression. */
  has(name: string): boolean {
    return this.#definitions.has(name);
  }
}
