/** Dispatches CREATE, ALTER, DROP and SET CONSTRAINTS, and runs those that are about indexes, views and sequences. */
import { CoppiceError, show } from "../../errors.js";
import { isForeignKey, rulesOf } from "../../schema/constraints.js";
import { nextvalOf, sequenceOf } from "../../schema/defaults.js";
import { dependenciesOf } from "../../schema/dependencies.js";
import type { SequenceSettings, TableSchema } from "../../schema/types.js";
import { findByName } from "../catalog.js";
import { invalidSql } from "../errors.js";
import { columnNamed } from "../write.js";
import { type Definer, findOfKind, isToBeCreated, takenName } from "./definer.js";
import { type SequenceOptions, skipStorage, takeNames, takeNullsRule, takeSequenceOptions } from "./elements.js";
import { alterTable, createTable, spelt } from "./tables.js";

/** As in PostgreSQL, SQL names an index without its table. */
async function findIndex(definer: Definer, given: string): Promise<{ table: string; name: string } | undefined> {
  const all = (await definer.all()).flatMap(({ name: table, indexes = [] }) =>
    indexes.map(({ name }) => ({ table, name })),
  );
  const found = findByName(all, given);
  const other = all.find((each) => each !== found && each.name === found?.name);
  if (found && other)
    throw invalidSql(
      `the tables ${show(found.table)} and ${show(other.table)} both have an index ${show(found.name)}; rename one with ALTER TABLE … RENAME CONSTRAINT`,
    );
  return found;
}

async function needIndex(definer: Definer, mayLack: boolean): ReturnType<typeof findIndex> {
  const given = definer.cursor.tableName();
  const index = await findIndex(definer, given);
  if (index || mayLack) return index;
  throw new CoppiceError("UNKNOWN_CONSTRAINT", `there is no index ${show(given)}`);
}

async function createIndex(definer: Definer, unique: boolean): Promise<void> {
  const { cursor } = definer;
  cursor.accept("CONCURRENTLY");
  const mayExist = cursor.accept("IF NOT EXISTS");
  const name = cursor.sees("ON") ? undefined : cursor.name();
  cursor.expect("ON ONLY", "ON");
  const table = (await findOfKind(definer, "table", cursor.tableName())) as TableSchema;
  const method = cursor.accept("USING") ? cursor.name().toLowerCase() : "btree";
  const columns = cursor.inParentheses(() => {
    const column = cursor.attempt(() => {
      const name = cursor.sees("(") ? undefined : cursor.name();
      if (cursor.accept("DESC") && definer.dialect === "postgresql")
        definer.unsupported("the descending order of an index", false);
      while (
        cursor.accept(
          "ASC",
          "NULLS FIRST",
          "NULLS LAST",
          "TEXT_PATTERN_OPS",
          "VARCHAR_PATTERN_OPS",
          "BPCHAR_PATTERN_OPS",
        )
      );
      return cursor.sees(",") || cursor.sees(")") ? name : undefined;
    });
    if (column === undefined) cursor.textUntil("a column", ",");
    return column;
  });
  skipStorage(cursor);
  const nulls = takeNullsRule(cursor);
  skipStorage(cursor);
  const kind = cursor.sees("WHERE")
    ? "is partial"
    : columns.includes(undefined)
      ? "has an expression"
      : !["btree", "hash"].includes(method) && `uses ${method}`;
  if (kind)
    return definer.unsupported(
      `the ${unique ? "unique " : ""}index ${show(name ?? table.name)}, which ${kind},`,
      unique,
    );
  cursor.expectEnd();
  const existing = name === undefined ? undefined : await findIndex(definer, name);
  if (existing && mayExist) return;
  if (existing)
    throw new CoppiceError(
      "INVALID_SCHEMA",
      `table ${show(existing.table)} already has an index ${show(existing.name)}`,
    );
  await definer.transaction.alterTable(table.name, {
    addIndex: { name, columns: spelt(table, columns as string[]), unique, ...(unique && nulls) },
  });
}

async function createView(definer: Definer, replace: boolean): Promise<void> {
  const { cursor } = definer;
  const mayExist = cursor.accept("IF NOT EXISTS") !== undefined;
  const given = cursor.tableName();
  const columns = cursor.sees("(") ? takeNames(cursor) : undefined;
  skipStorage(cursor);
  cursor.expect("AS");
  const query = cursor.textUntil("a query");
  cursor.expectEnd();
  const existing = replace ? await findOfKind(definer, "view", given, true) : undefined;
  if (existing || (await isToBeCreated(definer, given, mayExist)))
    await definer.transaction.createView(existing?.name ?? given, query, { columns, replace });
}

/** A sequence that a column owns is dropped with the column. */
async function setOwner(
  definer: Definer,
  sequence: string,
  [tableName, columnName]: NonNullable<SequenceOptions["owner"]>,
): Promise<void> {
  const table = (await findOfKind(definer, "table", tableName)) as TableSchema;
  const column = columnNamed(table, columnName);
  // A dump gives the column this default only in a later statement.
  const willDraw = definer.dialect === "postgresql" && (column.default ?? column.defaultExpression) === undefined;
  if (!(willDraw || sequenceOf(column) === sequence) || !column.type.startsWith("int"))
    return definer.unsupported("OWNED BY a column that does not have the sequence as its default", false);
  const { name, nullable, identity = "serial" } = column;
  await definer.transaction.alterTable(table.name, {
    alterColumn: { name, nullable, identity, defaultExpression: nextvalOf(sequence) },
  });
}

async function createSequence(definer: Definer): Promise<void> {
  const mayExist = definer.cursor.accept("IF NOT EXISTS") !== undefined;
  const name = definer.cursor.tableName();
  const { type, start, increment, owner } = takeSequenceOptions(definer);
  definer.cursor.expectEnd();
  if (!(await isToBeCreated(definer, name, mayExist))) return;
  await definer.transaction.createSequence(name, { type, start, increment });
  if (owner) await setOwner(definer, name, owner);
}

async function alterObject(definer: Definer, kind: "view" | "sequence"): Promise<void> {
  const { cursor, transaction } = definer;
  const mayLack = cursor.accept("IF EXISTS") !== undefined;
  const object = await findOfKind(definer, kind, cursor.tableName(), mayLack);
  if (!object) return;
  if (kind === "view" ? cursor.expect("RENAME TO") : cursor.accept("RENAME TO")) {
    const rename = takenName(
      (await definer.all()).filter(({ name }) => name !== object.name),
      cursor.name(),
    );
    cursor.expectEnd();
    await transaction.alterTable(object.name, { rename });
    return;
  }
  const { restart, owner, ...others } = takeSequenceOptions(definer);
  cursor.expectEnd();
  if (Object.keys(others).length > 0) definer.unsupported("changing the type, start or increment of a sequence", false);
  if (owner) await setOwner(definer, object.name, owner);
  if (restart === undefined) return;
  const step = (object.sequence as SequenceSettings).increment > 0n ? 1n : -1n;
  const next = (await transaction.sequences()).find(({ name }) => name === object.name)?.next ?? restart;
  if ((next - restart) * step > 0n)
    definer.unsupported(
      `moving the sequence ${show(object.name)} back from ${next}, where branches may have used its values,`,
      false,
    );
  await transaction.advanceSequence(object.name, restart - step);
}

async function drop(definer: Definer, kind: "table" | "view" | "sequence"): Promise<void> {
  const { cursor, transaction } = definer;
  const mayLack = cursor.accept("IF EXISTS") !== undefined;
  const names = cursor.commaSeparated(() => cursor.tableName());
  const cascade = cursor.accept("CASCADE", "RESTRICT") === "CASCADE";
  cursor.expectEnd();
  const left = new Map<string, TableSchema>();
  for (const name of names) {
    const schema = await findOfKind(definer, kind, name, mayLack);
    if (schema) left.set(schema.name, schema);
  }
  // What is dropped together may depend on each other.
  for (const schema of left.size > 1 ? left.values() : []) {
    for (const rule of rulesOf(schema))
      if (isForeignKey(rule) && left.has(rule.references.table))
        await transaction.alterTable(schema.name, { dropConstraint: rule.name });
  }
  while (left.size > 0) {
    const needed = new Set([...left.values()].flatMap((schema) => (schema.view ? dependenciesOf(schema) : [])));
    for (const name of [...left.keys()].filter((each) => !needed.has(each))) {
      if (await definer.find(name)) await transaction.dropTable(name, { cascade });
      left.delete(name);
    }
  }
}

async function dropIndexes(definer: Definer): Promise<void> {
  const { cursor } = definer;
  cursor.accept("CONCURRENTLY");
  const mayLack = cursor.accept("IF EXISTS") !== undefined;
  const indexes = [await needIndex(definer, mayLack)];
  while (cursor.accept(",")) indexes.push(await needIndex(definer, mayLack));
  const cascade = cursor.accept("CASCADE", "RESTRICT") === "CASCADE";
  cursor.expectEnd();
  for (const index of indexes)
    if (index) await definer.transaction.alterTable(index.table, { dropIndex: index.name }, { cascade });
}

async function renameIndex(definer: Definer): Promise<void> {
  const { cursor } = definer;
  const index = await needIndex(definer, cursor.accept("IF EXISTS") !== undefined);
  cursor.expect("RENAME TO");
  const to = cursor.name();
  cursor.expectEnd();
  if (index) await definer.transaction.alterTable(index.table, { renameConstraint: { from: index.name, to } });
}

async function setConstraints(definer: Definer): Promise<void> {
  const { cursor } = definer;
  const given = cursor.accept("ALL") ? undefined : cursor.commaSeparated(() => cursor.tableName());
  const mode = cursor.expect("DEFERRED", "IMMEDIATE") === "DEFERRED" ? "deferred" : "immediate";
  cursor.expectEnd();
  const names =
    given && spelt({ columns: (await definer.all()).flatMap(({ constraints = [] }) => constraints) }, given);
  await definer.transaction.setConstraints(mode, { names });
}

const STATEMENTS: Readonly<Record<string, (definer: Definer) => Promise<void>>> = {
  "CREATE TABLE": createTable,
  "CREATE UNLOGGED TABLE": createTable,
  "CREATE INDEX": (definer) => createIndex(definer, false),
  "CREATE UNIQUE INDEX": (definer) => createIndex(definer, true),
  "CREATE VIEW": (definer) => createView(definer, false),
  "CREATE OR REPLACE VIEW": (definer) => createView(definer, true),
  "CREATE SEQUENCE": createSequence,
  "ALTER TABLE": alterTable,
  "ALTER INDEX": renameIndex,
  "ALTER VIEW": (definer) => alterObject(definer, "view"),
  "ALTER SEQUENCE": (definer) => alterObject(definer, "sequence"),
  "DROP TABLE": (definer) => drop(definer, "table"),
  "DROP INDEX": dropIndexes,
  "DROP VIEW": (definer) => drop(definer, "view"),
  "DROP SEQUENCE": (definer) => drop(definer, "sequence"),
  "SET CONSTRAINTS": setConstraints,
};

export function isDefinition({ cursor }: Pick<Definer, "cursor">): boolean {
  return Object.keys(STATEMENTS).some((phrase) => cursor.sees(phrase));
}

export async function define(definer: Definer): Promise<void> {
  const { cursor } = definer;
  if (cursor.sees("CREATE OR REPLACE TABLE"))
    throw new CoppiceError(
      "UNSUPPORTED",
      "CREATE OR REPLACE is not supported; use DROP TABLE IF EXISTS, then CREATE TABLE",
    );
  const phrase = cursor.accept(...Object.keys(STATEMENTS));
  if (!phrase) cursor.accept("CREATE", "ALTER", "DROP");
  await (STATEMENTS[phrase ?? ""] ?? cursor.fail("TABLE, INDEX, VIEW or SEQUENCE"))(definer);
}
