/** Reads what SQLite keeps only in the text of a CREATE statement. */
import { quoteName } from "../schema/names.js";
import type { ConstraintDefinition } from "../schema/types.js";
import { Cursor } from "../sql/cursor.js";

const QUOTED = /'(?:[^']|'')*'|"(?:[^"]|"")*"|--[^\n]*|\/\*[\s\S]*?(?:\*\/|$)|\[([^\]]*)\]|`((?:[^`]|``)*)`|==/g;

/** The same statement with standard quotes, and without comments. */
export function inStandardSql(sql: string): string {
  return sql.replace(QUOTED, (whole, bracketed?: string, backquoted?: string) => {
    const name = bracketed ?? backquoted?.replaceAll("``", "`");
    return name !== undefined ? quoteName(name) : whole === "==" ? "=" : /^[-/]/.test(whole) ? " " : whole;
  });
}

export interface TableText {
  readonly checks: ConstraintDefinition[];
  /** For each foreign key, in the order of the text. */
  readonly foreignKeys: { name: string | undefined; isDeferred: boolean }[];
}

export function readTableText(sql: string): TableText {
  const cursor = new Cursor(inStandardSql(sql));
  const found: TableText = { checks: [], foreignKeys: [] };
  for (let name: string | undefined; !cursor.atEnd; ) {
    const word = cursor.accept(
      "CONSTRAINT",
      "CHECK",
      "REFERENCES",
      "NOT DEFERRABLE",
      "DEFERRABLE INITIALLY DEFERRED",
      ",",
      "PRIMARY KEY",
      "UNIQUE",
      "NOT NULL",
    );
    if (word === "CHECK") found.checks.push({ kind: "check", name, expression: cursor.enclosed("a condition") });
    if (word === "REFERENCES") found.foreignKeys.push({ name, isDeferred: false });
    if (word === "DEFERRABLE INITIALLY DEFERRED") Object.assign(found.foreignKeys.at(-1) ?? {}, { isDeferred: true });
    if (word === "CONSTRAINT")
      name = cursor.attempt(() => (cursor.take(({ kind }) => kind === "string") ? undefined : cursor.name()));
    else if (word) name = undefined;
    else if (cursor.accept("FOREIGN KEY")) cursor.enclosed("columns");
    else cursor.take(() => true);
  }
  return found;
}

export function readViewText(sql: string): { columns: string[] | undefined; query: string } {
  const cursor = new Cursor(inStandardSql(sql));
  cursor.textUntil("a name", "(", "AS");
  const columns = cursor.sees("(") ? cursor.inParentheses(() => cursor.name()) : undefined;
  cursor.expect("AS");
  return { columns, query: cursor.textUntil("a query") };
}
