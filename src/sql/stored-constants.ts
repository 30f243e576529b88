/** DuckDB compares `json` and `char(n)` as text, so a constant must be spelt as such a column stores it. */
import { storedText } from "../schema/text-types.js";
import { type ColumnSchema, type ColumnType, parseType } from "../schema/types.js";
import { foldName, quoteText } from "./duckdb/quoting.js";
import type { BoundSql } from "./script.js";
import { nameOf, type Token, tokenize } from "./tokens.js";

/** These match tokens joined by spaces, in which a constant is `c`. A constant that is part of an expression is left alone. */
const CONSTANT = "c(?: :: jsonb?)?";
const COMPARISON = new RegExp(
  String.raw`^(?:(?:= =|=|< >|! =) ${CONSTANT}(?= [a-z),;]|$)|(?:not )?in \( ${CONSTANT}(?: , ${CONSTANT})* \))`,
);
const MAX_TOKENS = 256;

const isConstant = ({ kind, text }: Token): boolean => kind === "parameter" || text.startsWith("'");

/** By folded name. A name that also stands for a column of another type is left out. */
function typesByName(columns: readonly ColumnSchema[]): Map<string, ColumnType> {
  const types = new Map(
    columns.flatMap(({ name, type }) => (/^(?:json|char\()/.test(type) ? [[foldName(name), parseType(type)]] : [])),
  );
  if (types.size === 0) return types;
  for (const { name, type } of columns) if (types.get(foldName(name))?.name !== type) types.delete(foldName(name));
  return types;
}

/** Respells the constants in `column = …` and `column IN (…)`. Returns `query` itself if none changes. */
export function withStoredConstants(query: BoundSql, columns: readonly ColumnSchema[]): BoundSql {
  const types = typesByName(columns);
  if (types.size === 0) return query;
  const [tokens, parameters] = [tokenize(query.sql), [...query.parameters]];
  let [sql, copied, isChanged] = ["", 0, false];
  for (const [i, token] of tokens.entries()) {
    const type = types.get(foldName(nameOf(token) ?? ""));
    if (!type || tokens[i - 1]?.text === "|") continue;
    const rest = tokens.slice(i + 1, i + MAX_TOKENS);
    const shape = rest.map((each) => (isConstant(each) ? "c" : each.text.toLowerCase().replace(/^c$/, "x")));
    const length = COMPARISON.exec(shape.join(" "))?.[0].split(" ").length ?? 0;
    for (const { kind, text, start, end } of rest.slice(0, length).filter(isConstant)) {
      const place = Number(text.slice(1)) - 1;
      const given = kind === "string" ? text.slice(1, -1).replaceAll("''", "'") : parameters[place];
      const stored = typeof given === "string" ? storedText(type, given) : undefined;
      if (stored === undefined || stored === given) continue;
      if (kind === "string") [sql, copied] = [sql + query.sql.slice(copied, start) + quoteText(stored), end];
      else if (tokens.filter((each) => each.text === text).length === 1) parameters[place] = stored;
      isChanged = true;
    }
  }
  return isChanged ? { sql: sql + query.sql.slice(copied), parameters } : query;
}
