/**
 * Parses a statement that a commit recorded. It refuses a statement whose effect on a row depends on anything but that
 * row.
 */

import type { MergeStep } from "../../api/merge.js";
import { CoppiceError, show } from "../../errors.js";
import type { Column, Table } from "../../schema/table.js";
import { guardBareCasts } from "../bare-numeric.js";
import {
  type DeleteClauses,
  type InsertClauses,
  readDelete,
  readInsert,
  readUpdate,
  type UpdateClauses,
} from "../clauses.js";
import { Cursor } from "../cursor.js";
import { foldName } from "../duckdb/quoting.js";
import { arbitersOf } from "../on-conflict.js";
import { type BoundSql, type ScriptStatement, splitScript, takeWith, verbOf } from "../script.js";
import type { SqlSession } from "../session.js";
import { nameOf, type Token, tokenize } from "../tokens.js";
import { findReferences, GENERATORS } from "../tree.js";

/** Functions that read the clock or the settings, although DuckDB marks them as consistent. */
const NONDETERMINISTIC_CALLS = [
  "age",
  "current_localtime",
  "current_localtimestamp",
  "current_setting",
  "getvariable",
  "version",
];
const CLOCK_WORDS = new Set(["current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"]);
/** What a query starts with, after a parenthesis. */
const QUERY_STARTS = new Set([
  "select",
  "from",
  "with",
  "values",
  "table",
  "pivot",
  "unpivot",
  "describe",
  "summarize",
  "show",
]);
const QUANTIFIERS = new Set(["any", "all", "some"]);

export type Action =
  | ({ readonly is: "update" } & UpdateClauses)
  | ({ readonly is: "delete" } & DeleteClauses)
  | ({ readonly is: "insert" /** Its WITH, or nothing. */; readonly clause: string } & InsertClauses)
  | { readonly is: "definition"; readonly table: string /** False for a CREATE. */; readonly alters: boolean };

export interface Inspected extends Pick<BoundSql, "parameters"> {
  readonly step: MergeStep;
  readonly action: Action;
  /** The action with its casts to a bare NUMERIC guarded, if it has any. */
  readonly guarded: Action | undefined;
}

export function refuseStep({ commit, index, sql }: MergeStep, why: string): never {
  const what = index === null ? `commit ${commit}` : `statement ${index + 1} of commit ${commit}, ${show(sql)},`;
  throw new CoppiceError("UNMERGEABLE_STATEMENT", `${what} ${why}; take it out of that history, or merge by rows`);
}

const wordOf = (token: Token | undefined): string => (token?.kind === "word" ? foldName(token.text) : "");

function callsIn(tokens: readonly Token[]): string[] {
  return tokens.flatMap((token, i) => (tokens[i + 1]?.text === "(" ? foldName(nameOf(token) ?? "") : []));
}

function nondeterministicPartOf(
  sql: string,
  calls: ReadonlySet<string>,
  columns: readonly string[] = [],
): string | undefined {
  const tokens = tokenize(sql);
  // Such a word reads the clock even in quotes, unless a column has that name.
  const readsClock = (name: string): boolean => CLOCK_WORDS.has(name) && !columns.includes(name);
  const isNondeterministic = (token: Token, i: number): boolean =>
    readsClock(foldName(nameOf(token) ?? "")) ||
    wordOf(token) === "tablesample" ||
    (wordOf(token) === "sample" && wordOf(tokens[i - 1]) === "using");
  const call = callsIn(tokens).find((name) => calls.has(name));
  return call ? `${call}()` : tokens.find(isNondeterministic)?.text;
}

function hasSubquery(expression: string): boolean {
  const tokens = tokenize(expression);
  return tokens.some(
    ({ text }, i) =>
      text === "(" && (QUERY_STARTS.has(wordOf(tokens[i + 1])) || QUANTIFIERS.has(wordOf(tokens[i - 1]))),
  );
}

/** Cached, since every SQL process has the same functions. */
let nondeterministicCalls: ReadonlySet<string> | undefined;

/** DuckDB's functions whose result is not fixed by their arguments, and the macros that use one. */
async function findNondeterministicCalls(session: SqlSession): Promise<ReadonlySet<string>> {
  const listed = await session.rows<{ name: string; body: string | null }>(
    "SELECT DISTINCT function_name AS name, macro_definition AS body FROM duckdb_functions() WHERE internal AND (stability <> 'CONSISTENT' OR function_type = 'macro')",
  );
  const calls = new Set([
    ...NONDETERMINISTIC_CALLS,
    ...listed.flatMap(({ name, body }) => (body === null ? name : [])),
  ]);
  for (let known = 0; known < calls.size; ) {
    known = calls.size;
    for (const { name, body } of listed) if (body !== null && nondeterministicPartOf(body, calls)) calls.add(name);
  }
  return calls;
}

/** Parses the statement's action, and the query that supplies its rows, if it has one. */
function readAction(statement: BoundSql): { action: Action; query?: string | undefined } {
  const cursor = new Cursor(statement.sql);
  const [{ clause }, verb] = [takeWith(cursor), verbOf(statement)];
  if (verb === "UPDATE") return { action: { is: "update", ...readUpdate(cursor) } };
  if (verb === "DELETE" || verb === "TRUNCATE") return { action: { is: "delete", ...readDelete(cursor) } };
  if (verb === "INSERT") {
    const clauses = readInsert(cursor);
    const nested = typeof clauses.source === "string" ? [] : clauses.source.flat().filter(hasSubquery);
    const query = typeof clauses.source === "string" ? clauses.source : nested.length > 0 && `SELECT ${nested}`;
    return { action: { is: "insert", clause, ...clauses }, query: query ? `${clause}FROM (${query})` : undefined };
  }
  // A change to a table's indexes shows in its schema, so the table need not be named here.
  if (!cursor.accept("CREATE TABLE", "ALTER TABLE", "DROP TABLE"))
    return { action: { is: "definition", table: "", alters: false } };
  cursor.accept("IF NOT EXISTS", "IF EXISTS");
  if (verb === "ALTER") cursor.accept("ONLY");
  const action = { is: "definition", table: cursor.tableName(), alters: verb !== "CREATE" } as const;
  if (verb !== "CREATE") return { action };
  if (!cursor.sees("AS")) cursor.textUntil("columns", "AS");
  return { action, query: cursor.accept("AS") && `${clause}FROM (${cursor.textUntil("a query")})` };
}

/**
 * Parses the action with its casts to a bare NUMERIC guarded. An INSERT's own rows get no guard that can fail: they are
 * the same in every order, and a failure there would end the session.
 */
function guardedAction(statement: BoundSql): Action | undefined {
  const sql = guardBareCasts(statement.sql);
  if (sql === statement.sql) return undefined;
  const { action } = readAction({ ...statement, sql });
  if (action.is !== "insert") return action;
  const unchecked = readAction({ ...statement, sql: guardBareCasts(statement.sql, { mayFail: false }) }).action;
  return { ...(unchecked as typeof action), onConflict: action.onConflict };
}

function expressionsOf(action: Action): string[] {
  if (action.is === "definition") return [];
  const assignments = action.is === "update" ? action.assignments : action.is === "insert" ? action.onConflict : [];
  return [
    action.condition,
    ...(typeof assignments === "string" ? [] : assignments.map(([, expression]) => expression)),
  ];
}

/**
 * Whether release 1.0.0's plain casts could store other values than today's. That needs a bare NUMERIC, or a bracket in
 * a value for a text column.
 */
export function dependsOnCasts({ action, guarded }: Inspected, { columns }: Table): boolean {
  if (guarded) return true;
  if (action.is !== "update" && action.is !== "insert") return false;
  const texts = columns.flatMap(({ name, type }) => (type.kind === "text" ? foldName(name) : []));
  const assignments = action.is === "update" ? action.assignments : action.onConflict;
  const given = [
    ...(typeof assignments === "string"
      ? []
      : assignments.flatMap(([name, value]) => (texts.includes(foldName(name)) ? value : []))),
    ...(action.is === "insert" && texts.length > 0 ? [action.clause, action.source].flat(2) : []),
  ];
  return given.some((value) => tokenize(value).some(({ text }) => "([{".includes(text)));
}

/** Whether a statement wrote values that it does not spell, or skipped a row because of another one. It then counts as row writes. */
export function cannotBeRepeated(action: Action, table: Table): boolean {
  if (action.is === "definition") return false;
  if (table.hasRowId) return true;
  const generated = table.columns.filter(({ schema }) => schema.defaultExpression !== undefined);
  const given = [...expressionsOf(action), ...(action.is === "insert" ? [action.source].flat(2) : [])];
  if (
    generated.length > 0 &&
    (given.some((each) => /^default$/i.test(each)) || (action.is === "insert" && action.source[0]?.length === 0))
  )
    return true;
  if (action.is !== "insert") return false;
  const isLeftOut = ({ name }: Column): boolean =>
    action.isByName || action.columns?.every((each) => foldName(each) !== foldName(name)) === true;
  return (
    generated.some(isLeftOut) ||
    (action.onConflict !== "fail" &&
      arbitersOf(table.schema, action).some(({ columns }) => columns !== table.schema.key))
  );
}

export async function inspect(
  session: SqlSession,
  step: MergeStep,
  tableNamed: (name: string) => Table | undefined,
): Promise<Inspected> {
  const [statement] = splitScript(step.sql as string, step.params) as [ScriptStatement];
  const { action, query } = readAction(statement);
  if ("others" in action && action.others) refuseStep(step, "reads other rows");
  if (action.is === "delete" && action.truncate && (action.truncate.cascade || action.truncate.tables.length > 1))
    refuseStep(step, "empties several tables");
  if (expressionsOf(action).some(hasSubquery)) refuseStep(step, "has a subquery, which may read other rows");
  if (query) {
    const { tables, functions, listsTables } = findReferences(await session.parse(query));
    if (tables.length > 0 || listsTables || !functions.every((name) => GENERATORS.has(name)))
      refuseStep(step, "reads other rows");
  }
  const evaluated = [
    ...expressionsOf(action),
    query ?? "",
    ...(action.is === "insert" ? [action.source].flat(2) : []),
  ].join("\n,");
  if (callsIn(tokenize(evaluated)).some((name) => name !== ""))
    nondeterministicCalls ??= await findNondeterministicCalls(session);
  const cause = nondeterministicPartOf(
    evaluated,
    nondeterministicCalls ?? new Set(),
    tableNamed(action.table)?.columns.map(({ name }) => foldName(name)),
  );
  if (cause) refuseStep(step, `is not deterministic, because of ${cause}`);
  return { step, action, guarded: guardedAction(statement), parameters: statement.parameters };
}
