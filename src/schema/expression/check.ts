/** The columns in the expression of a CHECK, which is stored as text. */
import { quoteName } from "../names.js";
import { parse, type Syntax } from "./parser.js";

type ColumnSyntax = Extract<Syntax, { is: "column" }>;

/** In the order of the text. */
function referencesIn(expression: string): ColumnSyntax[] {
  // A part may be shared, as the subject of a CASE is.
  const parts = new Set([parse(expression, "postgresql")]);
  for (const part of parts) {
    if (part.is === "cast") parts.add(part.operand);
    if (part.is === "call") for (const operand of part.operands) parts.add(operand);
  }
  return [...parts].filter((part) => part.is === "column").sort((a, b) => a.token.at - b.token.at);
}

export function columnsOfCheck(expression: string): string[] {
  return [...new Set(referencesIn(expression).map(({ name }) => name))];
}

/** A name stays bare only if it is unchanged and in lower case, so that PostgreSQL reads it as the same column. */
export function renameInCheck(expression: string, rename: (name: string, quoted: boolean) => string): string {
  let [result, copied] = ["", 0];
  for (const { name, quoted, token } of referencesIn(expression)) {
    const next = rename(name, quoted);
    if (next === name && !/[A-Z]/.test(name)) continue;
    result += expression.slice(copied, token.at) + quoteName(next);
    copied = token.end;
  }
  return result + expression.slice(copied);
}
