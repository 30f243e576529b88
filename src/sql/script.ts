/** Splits SQL into statements, and gives each its parameters. */

import type { Params } from "../api/repository.js";
import type { Statement } from "../api/sql.js";
import { CoppiceError, show } from "../errors.js";
import { Cursor } from "./cursor.js";
import type { Parameter } from "./duckdb/database.js";
import { invalidSql } from "./errors.js";
import { type Token, tokenize } from "./tokens.js";

const WRITES = ["INSERT", "UPDATE", "DELETE", "TRUNCATE", "CREATE", "ALTER", "DROP", "SET CONSTRAINTS"] as const;
const QUERIES = [
  "SELECT",
  "FROM",
  "VALUES",
  "TABLE",
  "DESCRIBE",
  "SUMMARIZE",
  "SHOW",
  "PIVOT",
  "UNPIVOT",
  "(",
] as const;
const OPENINGS = /^(?:BEGIN(?:\s+TRANSACTION)?|START\s+TRANSACTION)$/i;
const CLOSINGS = /^(?:COMMIT|END)(?:\s+TRANSACTION)?$/i;

export type Verb = (typeof WRITES)[number];

/** SQL whose parameters are `$1` and up, with no gaps. */
export interface BoundSql {
  readonly sql: string;
  readonly parameters: readonly Parameter[];
}

export interface ScriptStatement extends BoundSql {
  /** As the user gave it, with only the parameters that it needs. */
  readonly given: Statement;
}

function checkParameter(label: string, value: unknown): Parameter {
  if (value === undefined) throw invalidSql(`params has no value for ${label}`);
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return new Date(value);
  if (value === null || typeof value === "boolean" || typeof value === "number") return value;
  if (typeof value === "string" && value.isWellFormed()) return value;
  if (typeof value === "bigint" && BigInt.asIntN(128, value) === value) return value;
  throw new CoppiceError("WRONG_TYPE", `the parameter ${label} is ${show(value)}, which is not a value of any type`);
}

/** `questionMarks` also counts the question marks of earlier statements. */
function bindStatement(
  source: string,
  tokens: readonly Token[],
  params: Params,
  counted: { questionMarks: number },
): ScriptStatement {
  const used = new Map<string | number, Parameter>();
  const places = new Map<string | number, number>();
  const [start, end] = [tokens[0]?.start ?? 0, tokens.at(-1)?.end];
  const firstMark = counted.questionMarks;
  let [sql, copied, isNumbered] = ["", start, false];
  for (const token of tokens) {
    if (token.kind !== "parameter") continue;
    const label = token.text.slice(1);
    const which = label === "" ? counted.questionMarks++ : /^\d+$/.test(label) ? Number(label) - 1 : label;
    isNumbered ||= label !== "" && typeof which === "number";
    if (!used.has(which)) {
      const isGiven = Object.hasOwn(params, which) && Array.isArray(params) === (typeof which === "number");
      const value = isGiven ? (params as Record<string | number, unknown>)[which] : undefined;
      places.set(
        which,
        used.set(which, checkParameter(`$${typeof which === "number" ? which + 1 : which}`, value)).size,
      );
    }
    sql += `${source.slice(copied, token.start)} $${places.get(which)} `;
    copied = token.end;
  }
  if (isNumbered && counted.questionMarks > firstMark)
    throw invalidSql("a statement cannot have both ? and $1; use one of the two");
  const parameters = [...used.values()];
  const numbered = (): Parameter[] => (params as unknown[]).map((_, i) => used.get(i) ?? null);
  const own = !Array.isArray(params) ? Object.fromEntries(used) : isNumbered ? numbered() : parameters;
  const given = { sql: source.slice(start, end), ...(used.size > 0 && { params: own }) };
  return { sql: sql + source.slice(copied, end), parameters, given };
}

export function splitScript(source: string, params: Params = []): ScriptStatement[] {
  const groups: Token[][] = [[]];
  for (const token of tokenize(source)) token.text === ";" ? groups.push([]) : groups.at(-1)?.push(token);
  const counted = { questionMarks: 0 };
  const statements = groups
    .filter((tokens) => tokens.length > 0)
    .map((tokens) => bindStatement(source, tokens, params, counted));
  if (statements.length === 0) throw invalidSql("there is no statement; give one, such as SELECT * FROM a table");
  return statements;
}

/** Drops an enclosing BEGIN and COMMIT, for a script that runs as one transaction anyway. */
export function withoutBeginAndCommit(statements: readonly ScriptStatement[]): readonly ScriptStatement[] {
  const isEnclosed = OPENINGS.test(statements[0]?.sql ?? "") && CLOSINGS.test(statements.at(-1)?.sql ?? "");
  return isEnclosed ? statements.slice(1, -1) : statements;
}

/** Takes a leading WITH clause, and returns its text and the names that it defines. */
export function takeWith(cursor: Cursor): { clause: string; names: string[] } {
  const names: string[] = [];
  if (!cursor.accept("WITH")) return { clause: "", names };
  const recursive = cursor.accept("RECURSIVE") ?? "";
  const tables = cursor.commaSeparated(() => {
    const head = cursor.textUntil("a name", "AS");
    names.push(new Cursor(head).name());
    cursor.expect("AS");
    const hint = cursor.accept("NOT MATERIALIZED", "MATERIALIZED") ?? "";
    return `${head} AS ${hint} (${cursor.enclosed("a query")})`;
  });
  return { clause: `WITH ${recursive} ${tables.join(", ")} `, names };
}

/** Undefined for a query. Any other kind of statement is refused. */
export function verbOf({ sql }: BoundSql): Verb | undefined {
  const cursor = new Cursor(sql);
  takeWith(cursor);
  const verb = cursor.accept(...WRITES);
  if (verb || cursor.accept(...QUERIES)) return verb;
  if (cursor.accept("BEGIN", "START", "COMMIT", "END", "ROLLBACK", "ABORT", "SAVEPOINT")) {
    throw invalidSql(
      `${show(sql)} cannot stand here; the statements are one transaction, which one BEGIN and one COMMIT may enclose`,
    );
  }
  throw invalidSql(
    `${show(sql)} is not a statement that Coppice runs; use SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER or DROP`,
  );
}
