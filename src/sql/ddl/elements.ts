/** Reads the columns and constraints of CREATE TABLE and ALTER TABLE. Names of columns stay as they are written. */
import { show } from "../../errors.js";
import { constantExpressionOf, readDefaultExpression } from "../../schema/defaults.js";
import {
  type ColumnDefinition,
  type ConstraintDefinition,
  type ConstraintMode,
  type Identity,
  parseType,
  REFERENTIAL_ACTIONS,
  type ReferentialAction,
  type SequenceDefinition,
  type TypeName,
} from "../../schema/types.js";
import { Cursor } from "../cursor.js";
import { invalidSql } from "../errors.js";
import { tokenize } from "../tokens.js";
import type { Definer } from "./definer.js";
import { literalOf, parsePostgresValue } from "./literals.js";
import { takeArrayMarks, takeType } from "./types.js";

export interface KeyElement {
  readonly columns: string[];
  readonly name: string | undefined;
}

export interface SequenceOptions extends SequenceDefinition {
  name?: string;
  restart?: bigint;
  owner?: readonly [table: string, column: string];
}

/** What has been read so far. */
export class Elements {
  readonly columns: ColumnDefinition[] = [];
  readonly constraints: ConstraintDefinition[] = [];
  /** The options of the identity columns that have any. */
  readonly sequences = new Map<ColumnDefinition, SequenceOptions>();
  key: KeyElement | undefined;

  setKey(key: KeyElement): void {
    if (this.key) throw invalidSql("a table has one primary key; for several columns write PRIMARY KEY (a, b)");
    this.key = key;
  }
}

const COLUMN_OPTIONS = [
  "NOT NULL",
  "NULL",
  "PRIMARY KEY",
  "DEFAULT",
  "UNIQUE",
  "CHECK",
  "REFERENCES",
  "CONSTRAINT",
  "GENERATED",
  "COLLATE",
] as const;
const TABLE_CONSTRAINTS = ["CONSTRAINT", "PRIMARY KEY", "UNIQUE", "CHECK", "FOREIGN KEY", "EXCLUDE USING", "EXCLUDE ("];
/** These order text by its bytes, as Coppice does. */
const BYTE_COLLATIONS = /^(?:c|posix|default|binary)$/i;

export const takeNames = (cursor: Cursor): string[] => cursor.inParentheses(() => cursor.name());

/** Reads a default: a constant, or an expression that gives each new row its value. */
export function takeDefault(
  definer: Definer,
  column: string,
  typeName: TypeName,
): Pick<ColumnDefinition, "default" | "defaultExpression"> {
  const { cursor, parameters, dialect } = definer;
  const written = cursor.textUntil("a value", ",", ...COLUMN_OPTIONS);
  // `pg_dump --quote-all-identifiers` quotes functions and types too.
  const plain = written.replace(/'[^']*'|"([a-z_][a-z\d_]*)"/g, (all, word: string | undefined) => word ?? all);
  const given = (dialect === "postgresql" ? plain : written).replace(/^\(\s*([^()]*?|\w+\([^()]*\))\s*\)$/s, "$1");
  const [, place] = /^\$(\d+)$/.exec(given) ?? [];
  if (place) return { default: parameters[Number(place) - 1] };
  const [text, type] = [literalOf(tokenize(given)), parseType(typeName)];
  if (text === null) return { default: null };
  const isNow = (text ?? given).toLowerCase() === "now" && type.kind !== "text";
  if (isNow || (text === undefined && readDefaultExpression(given)))
    return { defaultExpression: isNow ? "now()" : given };
  const value = text === undefined ? text : parsePostgresValue(type, text);
  // PostgreSQL shows a number as it was written, so a dump must keep that spelling.
  if (value !== undefined && dialect === "postgresql" && type.kind === "decimal" && value !== text)
    return { defaultExpression: constantExpressionOf(text as string) };
  if (value !== undefined) return { default: value };
  if (dialect === "coppice")
    throw invalidSql(
      `the default of column ${show(column)} must be a constant of type ${typeName}, now(), gen_random_uuid() or nextval('name'), not ${show(given)}`,
    );
  definer.unsupported(`the default ${written} of column ${show(column)}`, false);
  return { default: null };
}

function takeInteger(cursor: Cursor): bigint {
  const sign = cursor.accept("-", "+") === "-" ? -1n : 1n;
  return sign * BigInt(cursor.take(({ text }) => /^\d+$/.test(text)) ?? cursor.fail("a whole number"));
}

export function takeSequenceOptions(definer: Definer): SequenceOptions {
  const { cursor } = definer;
  const options: SequenceOptions = {};
  let least: bigint | undefined;
  while (!cursor.atEnd && !cursor.sees(")")) {
    if (cursor.accept("NO MINVALUE", "NO MAXVALUE", "NO CYCLE", "OWNED BY NONE")) continue;
    const option = cursor.expect(
      "AS",
      "START WITH",
      "START",
      "INCREMENT BY",
      "INCREMENT",
      "CACHE",
      "MINVALUE",
      "MAXVALUE",
      "CYCLE",
      "SEQUENCE NAME",
      "RESTART WITH",
      "OWNED BY",
    );
    if (option === "AS") options.type = takeType(definer).type as SequenceDefinition["type"];
    else if (option === "SEQUENCE NAME") options.name = cursor.tableName();
    else if (option === "CYCLE") definer.unsupported("a sequence that cycles", false);
    else if (option === "OWNED BY") {
      cursor.accept("PUBLIC .");
      const table = cursor.name();
      cursor.expect(".");
      options.owner = [table, cursor.name()];
    } else {
      const value = takeInteger(cursor);
      if (option.startsWith("START")) options.start = value;
      if (option.startsWith("INCREMENT")) options.increment = value;
      if (option === "RESTART WITH") options.restart = value;
      if (option === "MINVALUE") least = value;
      if (option === "MAXVALUE" && value < 2n ** 31n - 1n) definer.unsupported("the MAXVALUE of a sequence", false);
    }
  }
  return least !== undefined && options.start === undefined && (options.increment ?? 1) > 0
    ? { ...options, start: least }
    : options;
}

/** Reads what follows GENERATED. Undefined for a computed column. */
export function takeIdentity(
  definer: Definer,
  column: string,
): { identity: Identity; options: SequenceOptions | undefined } | undefined {
  const { cursor } = definer;
  const identity = cursor.expect("ALWAYS AS", "BY DEFAULT AS") === "ALWAYS AS" ? "always" : "by default";
  if (!cursor.accept("IDENTITY")) {
    definer.unsupported(
      `the computed column ${show(column)}, GENERATED AS (${cursor.enclosed("an expression")}),`,
      true,
    );
    cursor.accept("STORED", "VIRTUAL");
    return undefined;
  }
  if (!cursor.accept("(")) return { identity, options: undefined };
  const options = takeSequenceOptions(definer);
  cursor.expect(")");
  return { identity, options };
}

function takeTiming({ cursor }: Definer): { deferrable?: ConstraintMode } {
  let deferrable: ConstraintMode | undefined;
  while (true) {
    const word = cursor.accept(
      "NOT DEFERRABLE",
      "DEFERRABLE",
      "INITIALLY DEFERRED",
      "INITIALLY IMMEDIATE",
      "NO INHERIT",
      "NOT VALID",
    );
    if (!word) return deferrable ? { deferrable } : {};
    if (word === "DEFERRABLE") deferrable ??= "immediate";
    if (word === "INITIALLY DEFERRED") deferrable = "deferred";
  }
}

/** Skips what only says how PostgreSQL stores an index. */
export function skipStorage(cursor: Cursor): void {
  if (cursor.accept("INCLUDE")) takeNames(cursor);
  if (cursor.sees("WITH (") && cursor.accept("WITH")) cursor.enclosed("settings");
  if (cursor.accept("USING INDEX TABLESPACE", "TABLESPACE")) cursor.name();
}

export function takeNullsRule(cursor: Cursor): { nullsNotDistinct?: true } {
  return cursor.accept("NULLS NOT DISTINCT", "NULLS DISTINCT") === "NULLS NOT DISTINCT"
    ? { nullsNotDistinct: true }
    : {};
}

function takeReferences(definer: Definer, name: string | undefined, columns: string[]): ConstraintDefinition {
  const { cursor } = definer;
  const references = { table: cursor.tableName(), columns: cursor.sees("(") ? takeNames(cursor) : undefined };
  const options: { matchFull?: boolean; onDelete?: ReferentialAction; onUpdate?: ReferentialAction } = {};
  while (true) {
    const clause = cursor.accept("MATCH FULL", "MATCH SIMPLE", "ON DELETE", "ON UPDATE");
    if (!clause) return { name, kind: "foreign key", columns, references, ...options, ...takeTiming(definer) };
    if (clause.startsWith("MATCH")) options.matchFull = clause === "MATCH FULL";
    else {
      const action = cursor
        .expect(...REFERENTIAL_ACTIONS.map((each) => each.toUpperCase()))
        .toLowerCase() as ReferentialAction;
      const isPartial = cursor.sees("(") && takeNames(cursor).length < columns.length;
      if (isPartial) definer.unsupported(`${clause} ${action.toUpperCase()} for only some columns`, true);
      else options[clause === "ON DELETE" ? "onDelete" : "onUpdate"] = action;
    }
  }
}

/** `column` is set for a constraint that stands in a column's definition. Returns false if no constraint comes. */
function takeConstraint(definer: Definer, elements: Elements, name: string | undefined, column?: string): boolean {
  const { cursor } = definer;
  const word = cursor.accept("PRIMARY KEY", "UNIQUE", "CHECK", column === undefined ? "FOREIGN KEY" : "REFERENCES");
  const takeColumns = (): string[] => (column === undefined ? takeNames(cursor) : [column]);
  if (word === "CHECK") {
    elements.constraints.push({ name, kind: "check", expression: cursor.enclosed("a condition") });
    takeTiming(definer);
  } else if (word === "PRIMARY KEY" || word === "UNIQUE") {
    const [nulls, columns] = [takeNullsRule(cursor), takeColumns()];
    skipStorage(cursor);
    const timing = takeTiming(definer);
    if (word === "UNIQUE") elements.constraints.push({ name, kind: "unique", columns, ...nulls, ...timing });
    else elements.setKey({ name, columns });
    if (word !== "UNIQUE" && timing.deferrable) definer.unsupported("deferring a primary key", false);
  } else if (word) {
    const columns = takeColumns();
    if (word === "FOREIGN KEY") cursor.expect("REFERENCES");
    elements.constraints.push(takeReferences(definer, name, columns));
  }
  return word !== undefined;
}

function takeColumnOptions(definer: Definer, elements: Elements, column: ColumnDefinition): void {
  const { cursor } = definer;
  while (true) {
    const name = cursor.accept("CONSTRAINT") && cursor.name();
    if (takeConstraint(definer, elements, name, column.name)) continue;
    const option = cursor.accept("NOT NULL", "NULL", "DEFAULT", "GENERATED", "COLLATE");
    if (!option) return;
    if (option === "DEFAULT")
      Object.assign(
        column,
        { default: undefined, defaultExpression: undefined },
        takeDefault(definer, column.name, column.type),
      );
    else if (option === "GENERATED") {
      const { identity, options } = takeIdentity(definer, column.name) ?? {};
      column.identity = identity;
      if (options) elements.sequences.set(column, options);
    } else if (option === "COLLATE") {
      cursor.accept("PG_CATALOG .");
      const collation = cursor.tableName();
      if (!BYTE_COLLATIONS.test(collation))
        definer.unsupported(`the collation ${show(collation)} of column ${show(column.name)}`, false);
    } else column.nullable = option === "NULL";
  }
}

function takeColumn(definer: Definer, elements: Elements): void {
  const { cursor, dialect } = definer;
  const name = cursor.name();
  const expanded =
    definer.expandType &&
    cursor.attempt(() => (cursor.sees("PG_CATALOG") ? undefined : definer.expandType?.(cursor.tableName(), name)));
  const own =
    expanded === undefined
      ? definer
      : { ...definer, cursor: new Cursor(takeArrayMarks(cursor) ? "text[]" : expanded, dialect === "postgresql") };
  const column: ColumnDefinition = { name, ...takeType(own) };
  if (own !== definer) takeColumnOptions(own, elements, column);
  takeColumnOptions(definer, elements, column);
  elements.columns.push(column);
}

export function seesConstraint(cursor: Cursor): boolean {
  return TABLE_CONSTRAINTS.some((phrase) => cursor.sees(phrase));
}

/** Reads one column or one constraint of a table. */
export function takeElement(definer: Definer, elements: Elements): void {
  const { cursor } = definer;
  if (!seesConstraint(cursor)) {
    takeColumn(definer, elements);
    return;
  }
  const name = cursor.accept("CONSTRAINT") && cursor.name();
  if (cursor.sees("EXCLUDE")) definer.unsupported(`the constraint ${cursor.textUntil("a constraint", ",")}`, true);
  else if (!takeConstraint(definer, elements, name)) cursor.fail("PRIMARY KEY, UNIQUE, CHECK or FOREIGN KEY");
}
