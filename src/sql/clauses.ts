/** Splits INSERT, UPDATE and DELETE into their clauses. Names stay as they are written, and expressions stay text. */
import { CoppiceError } from "../errors.js";
import type { Cursor } from "./cursor.js";

export type Assignments = readonly (readonly [column: string, expression: string])[];

export interface Target {
  readonly table: string;
  /** The table's alias in the statement, if it has one. */
  readonly alias: string | undefined;
}

export interface UpdateClauses extends Target {
  readonly assignments: Assignments;
  /** The tables of a FROM or a USING. */
  readonly others: string | undefined;
  /** The WHERE condition, in parentheses. */
  readonly condition: string;
}

export interface DeleteClauses extends Omit<UpdateClauses, "assignments"> {
  /** Set for a TRUNCATE: all its tables, and whether it also empties those that reference them. */
  readonly truncate: { readonly tables: readonly string[]; readonly cascade: boolean } | undefined;
}

export interface InsertClauses extends Target {
  readonly columns: readonly string[] | undefined;
  readonly isByName: boolean;
  /** The expressions of each row of a plain VALUES, or else a query. */
  readonly source: readonly (readonly string[])[] | string;
  /** What the statement does to a key that already exists. */
  readonly onConflict: "fail" | "nothing" | "replace" | Assignments;
  readonly conflictKey: readonly string[] | undefined;
  readonly conflictConstraint: string | undefined;
  /** What OVERRIDING says of the values that are given for identity columns. */
  readonly overriding: "SYSTEM" | "USER" | undefined;
  readonly condition: string;
}

const AFTER_ROWS = ["ON CONFLICT", "RETURNING"];

function takeTarget(cursor: Cursor, ...following: string[]): Target {
  const table = cursor.tableName();
  const hasAlias = cursor.accept("AS") || !(cursor.atEnd || following.some((word) => cursor.sees(word)));
  return { table, alias: hasAlias ? cursor.name() : undefined };
}

/** Reads `a = x, b = y`. */
function takeAssignments(cursor: Cursor): Assignments {
  return cursor.commaSeparated(() => {
    const column = cursor.name();
    cursor.expect("=");
    return [column, cursor.textUntil("an expression", ",", "FROM", "WHERE", "RETURNING")] as const;
  });
}

/** Reads the WHERE, if any, with which the statement ends. */
function takeCondition(cursor: Cursor): string {
  const condition = cursor.accept("WHERE") ? cursor.textUntil("a condition", "RETURNING") : "true";
  if (cursor.sees("RETURNING"))
    throw new CoppiceError("UNSUPPORTED", "RETURNING is not supported; query the table afterwards");
  cursor.expectEnd();
  return `(${condition})`;
}

export function readUpdate(cursor: Cursor): UpdateClauses {
  cursor.expect("UPDATE");
  const target = takeTarget(cursor, "SET");
  cursor.expect("SET");
  const assignments = takeAssignments(cursor);
  const others = cursor.accept("FROM") && cursor.textUntil("a table", "WHERE", "RETURNING");
  return { ...target, assignments, others, condition: takeCondition(cursor) };
}

export function readDelete(cursor: Cursor): DeleteClauses {
  if (cursor.expect("DELETE FROM", "TRUNCATE TABLE", "TRUNCATE") !== "DELETE FROM") {
    const tables = cursor.commaSeparated(() => cursor.tableName());
    if (cursor.accept("RESTART IDENTITY", "CONTINUE IDENTITY") === "RESTART IDENTITY")
      throw new CoppiceError(
        "UNSUPPORTED",
        "a sequence never goes back, because other branches use its values; leave out RESTART IDENTITY",
      );
    const truncate = { tables, cascade: cursor.accept("CASCADE", "RESTRICT") === "CASCADE" };
    cursor.expectEnd();
    return { table: tables[0] as string, alias: undefined, others: undefined, condition: "(true)", truncate };
  }
  const target = takeTarget(cursor, "USING", "WHERE", "RETURNING");
  const others = cursor.accept("USING") && cursor.textUntil("a table", "WHERE", "RETURNING");
  return { ...target, others, condition: takeCondition(cursor), truncate: undefined };
}

function takeValues(cursor: Cursor): string[][] | undefined {
  return cursor.attempt(() => {
    if (!cursor.accept("VALUES")) return undefined;
    const rows = cursor.commaSeparated(() => cursor.inParentheses(() => cursor.textUntil("a value", ",")));
    return cursor.atEnd || AFTER_ROWS.some((phrase) => cursor.sees(phrase)) ? rows : undefined;
  });
}

export function readInsert(cursor: Cursor): InsertClauses {
  const verb = cursor.expect("INSERT INTO", "INSERT OR REPLACE INTO", "INSERT OR IGNORE INTO");
  const table = cursor.tableName();
  const alias = cursor.accept("AS") && cursor.name();
  const isByName = cursor.accept("BY NAME", "BY POSITION") === "BY NAME";
  const hasList =
    cursor.sees("(") && !["SELECT", "FROM", "WITH", "VALUES", "("].some((word) => cursor.sees(`( ${word}`));
  const columns = hasList ? cursor.inParentheses(() => cursor.name()) : undefined;
  const overriding = cursor
    .accept("OVERRIDING SYSTEM VALUE", "OVERRIDING USER VALUE")
    ?.split(" ")[1] as InsertClauses["overriding"];
  const source = cursor.accept("DEFAULT VALUES")
    ? [[]]
    : (takeValues(cursor) ?? cursor.textUntil("VALUES or a query", ...AFTER_ROWS));
  const hasClause = verb === "INSERT INTO" && cursor.accept("ON CONFLICT");
  const conflictKey = hasClause && cursor.sees("(") ? cursor.inParentheses(() => cursor.name()) : undefined;
  const conflictConstraint = hasClause && cursor.accept("ON CONSTRAINT") && cursor.name();
  const action = hasClause ? cursor.expect("DO NOTHING", "DO UPDATE SET") : verb;
  const assignments = action === "DO UPDATE SET" ? takeAssignments(cursor) : undefined;
  if (!assignments && cursor.sees("WHERE")) cursor.expectEnd();
  const onConflict =
    assignments ?? (action === "INSERT INTO" ? "fail" : action === "INSERT OR REPLACE INTO" ? "replace" : "nothing");
  return {
    table,
    alias,
    columns,
    isByName,
    source,
    onConflict,
    conflictKey,
    conflictConstraint: conflictConstraint || undefined,
    overriding,
    condition: takeCondition(cursor),
  };
}
