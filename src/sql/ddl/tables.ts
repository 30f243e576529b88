/** CREATE TABLE and ALTER TABLE. */
import { CoppiceError, show } from "../../errors.js";
import { chooseName, keyNameOf, rulesOf } from "../../schema/constraints.js";
import { constantExpressionOf, nextvalOf } from "../../schema/defaults.js";
import type { TableChange } from "../../schema/table-change.js";
import type { ColumnDefinition, ColumnSchema, ConstraintDefinition, TableSchema } from "../../schema/types.js";
import { findByName } from "../catalog.js";
import { invalidSql } from "../errors.js";
import { checkNamesDiffer } from "../sources.js";
import { columnNamed } from "../write.js";
import { type Definer, findOfKind, isToBeCreated, takenName } from "./definer.js";
import { Elements, type SequenceOptions, seesConstraint, takeDefault, takeElement, takeIdentity } from "./elements.js";
import { takeType } from "./types.js";

interface Columns {
  readonly name: string;
  readonly columns: readonly { readonly name: string }[];
}

export function spelt({ columns }: Pick<Columns, "columns">, names: readonly string[]): string[] {
  return names.map((name) => findByName(columns, name)?.name ?? name);
}

/** Gives a constraint the exact names of its tables and columns. */
async function inExactNames(
  definer: Definer,
  table: Columns,
  constraint: ConstraintDefinition,
): Promise<ConstraintDefinition> {
  if (constraint.kind === "check") return constraint;
  const columns = spelt(table, constraint.columns);
  if (constraint.kind === "unique") return { ...constraint, columns };
  const { table: name, columns: referenced } = constraint.references;
  const parent =
    name === table.name ? table : ((await definer.find(name)) ?? findByName([table], name) ?? { name, columns: [] });
  return {
    ...constraint,
    columns,
    references: { table: parent.name, columns: referenced && spelt(parent, referenced) },
  };
}

/** Creates the sequence of an identity column that has options, and returns the column's default. */
async function sequenceFor(
  definer: Definer,
  table: string,
  column: ColumnDefinition | ColumnSchema,
  { name: given, type, start, increment }: SequenceOptions,
): Promise<string> {
  const taken = new Set(given === undefined ? (await definer.all()).map(({ name }) => name) : []);
  const name = given ?? chooseName([table, column.name], "seq", (each) => taken.has(each));
  await definer.transaction.createSequence(name, {
    type: type ?? (column.type === "int32" ? "int32" : "int64"),
    start,
    increment,
  });
  return nextvalOf(name);
}

async function createSequences(definer: Definer, table: string, { sequences }: Elements): Promise<void> {
  for (const [column, options] of sequences)
    column.defaultExpression = await sequenceFor(definer, table, column, options);
}

export async function createTable(definer: Definer): Promise<void> {
  const { cursor, transaction, dialect } = definer;
  const mayExist = cursor.accept("IF NOT EXISTS") !== undefined;
  const name = cursor.tableName();
  const elements = new Elements();
  if (cursor.sees("(")) cursor.inParentheses(() => takeElement(definer, elements));
  if (cursor.sees("WITH (") && cursor.accept("WITH")) cursor.enclosed("settings");
  if (cursor.accept("PARTITION BY"))
    definer.unsupported(`the partitioning of table ${show(name)}, by ${cursor.textUntil("columns")},`, true);
  const kind = cursor.accept("INHERITS", "PARTITION OF");
  if (kind) throw new CoppiceError("UNSUPPORTED", `table ${show(name)} has ${kind}, which is not supported`);
  const query = cursor.accept("AS") && cursor.textUntil("a query");
  cursor.expectEnd();
  if (!(await isToBeCreated(definer, name, mayExist))) return;
  await createSequences(definer, name, elements);

  const create = async (given: readonly ColumnDefinition[]): Promise<TableSchema> => {
    checkNamesDiffer(given);
    const key = spelt({ columns: given }, elements.key?.columns ?? []);
    const constraints: ConstraintDefinition[] = [];
    for (const each of elements.constraints)
      constraints.push(await inExactNames(definer, { name, columns: given }, each));
    // Release 1.0.0 ignored the name of a key, and its statements must still give the same commit ids.
    const keyName = dialect === "postgresql" || constraints.length > 0 ? elements.key?.name : undefined;
    return transaction.createTable(name, {
      columns: given.map((column) => asColumnOf(key, column)),
      key,
      keyName,
      constraints,
    });
  };
  await (query ? definer.createAs(query, elements.columns, create) : create(elements.columns));
}

/** A key column takes a constant default only as an expression. */
export function asColumnOf(key: readonly string[], column: ColumnDefinition): ColumnDefinition {
  const { default: value, ...rest } = column;
  if (!key.includes(column.name) || value === undefined || value === null) return column;
  return { ...rest, defaultExpression: constantExpressionOf(value instanceof Date ? value.toISOString() : value) };
}

async function takeColumnChange(definer: Definer, table: TableSchema, column: ColumnSchema): Promise<TableChange[]> {
  const { cursor } = definer;
  const { name } = column;
  const change = (fields: object): TableChange[] => [{ alterColumn: { name, ...fields } }];
  const what = cursor.expect(
    "SET DATA TYPE",
    "TYPE",
    "SET NOT NULL",
    "DROP NOT NULL",
    "SET DEFAULT",
    "DROP DEFAULT",
    "ADD GENERATED",
    "SET GENERATED",
    "DROP IDENTITY",
    "SET STATISTICS",
    "SET STORAGE",
  );
  switch (what) {
    case "SET NOT NULL":
    case "DROP NOT NULL":
      return change({ nullable: what === "DROP NOT NULL" });
    case "SET DEFAULT":
      return change(takeDefault(definer, name, column.type));
    case "DROP DEFAULT":
      return change({ default: null });
    case "ADD GENERATED": {
      if (column.identity ?? column.default ?? column.defaultExpression)
        throw invalidSql(`column ${show(name)} has a default already; drop that first`);
      const { identity, options } = takeIdentity(definer, name) ?? {};
      return change({
        identity,
        defaultExpression: options && (await sequenceFor(definer, table.name, column, options)),
      });
    }
    case "SET GENERATED":
    case "DROP IDENTITY": {
      const mayLack = cursor.accept("IF EXISTS");
      const identity = what === "DROP IDENTITY" ? null : cursor.expect("ALWAYS", "BY DEFAULT").toLowerCase();
      if (column.identity && column.identity !== "serial") return change({ identity });
      if (mayLack) return [];
      throw invalidSql(`column ${show(name)} is not an identity column`);
    }
    case "SET STATISTICS":
    case "SET STORAGE":
      definer.unsupported(`${what} ${cursor.textUntil("a setting", ",")}`, false);
      return [];
    default: {
      const { type, provisional, identity } = takeType(definer);
      if (identity)
        throw invalidSql("SERIAL is not a type to which a column can change; use SET DEFAULT or ADD GENERATED");
      return change({ type, provisional });
    }
  }
}

async function takeAddition(definer: Definer, table: TableSchema): Promise<TableChange[]> {
  const { cursor } = definer;
  const isOptional =
    !seesConstraint(cursor) &&
    (cursor.accept("COLUMN IF NOT EXISTS", "IF NOT EXISTS", "COLUMN") ?? "").endsWith("EXISTS");
  const elements = new Elements();
  takeElement(definer, elements);
  const [column] = elements.columns;
  if (column && isOptional && findByName(table.columns, column.name)) return [];
  await createSequences(definer, table.name, elements);
  const changes: TableChange[] = column
    ? [{ addColumn: { ...column, name: takenName(table.columns, column.name) } }]
    : [];
  const whole = { name: table.name, columns: [...table.columns, ...elements.columns] };
  const { key } = elements;
  const columns = key && spelt(whole, key.columns);
  // A load gives a table its key when it creates it.
  const isForeseen = definer.dialect === "postgresql" && `${columns}` === `${table.key}`;
  if (key && table.key.length > 0 && !isForeseen)
    throw new CoppiceError(
      "INVALID_SCHEMA",
      `table ${show(table.name)} has a key already; to replace it, first DROP CONSTRAINT ${keyNameOf(table)}`,
    );
  if (key && columns) changes.push({ setKey: { columns, name: key.name } });
  for (const each of elements.constraints) changes.push({ addConstraint: await inExactNames(definer, whole, each) });
  return changes;
}

function ruleNameIn(table: TableSchema, given: string): string | undefined {
  return findByName([...rulesOf(table), ...(table.key.length > 0 ? [{ name: keyNameOf(table) }] : [])], given)?.name;
}

async function takeChanges(definer: Definer, table: TableSchema): Promise<TableChange[]> {
  const { cursor } = definer;
  if (cursor.accept("RENAME TO"))
    return [
      {
        rename: takenName(
          (await definer.all()).filter(({ name }) => name !== table.name),
          cursor.name(),
        ),
      },
    ];
  const verb = cursor.expect("ADD", "DROP", "RENAME", "ALTER", "VALIDATE");
  if (verb === "ADD") return takeAddition(definer, table);
  const isConstraint = cursor.accept("COLUMN", "CONSTRAINT") === "CONSTRAINT";
  const isOptional = cursor.accept("IF EXISTS") && verb === "DROP";
  const given = cursor.name();
  const found = isConstraint ? ruleNameIn(table, given) : findByName(table.columns, given)?.name;
  if (isOptional && found === undefined) return [];
  const name = isConstraint ? (found ?? given) : columnNamed(table, given).name;
  if (verb === "DROP") return [isConstraint ? { dropConstraint: name } : { dropColumn: name }];
  // Every constraint is checked when it is added.
  if (verb === "VALIDATE") return isConstraint && found !== undefined ? [] : cursor.fail("a constraint of the table");
  if (verb === "ALTER")
    return isConstraint ? cursor.fail("a column") : takeColumnChange(definer, table, columnNamed(table, given));
  cursor.expect("TO");
  if (isConstraint) return [{ renameConstraint: { from: name, to: cursor.name() } }];
  return [
    {
      renameColumn: {
        from: name,
        to: takenName(
          table.columns.filter((column) => column.name !== name),
          cursor.name(),
        ),
      },
    },
  ];
}

export async function alterTable(definer: Definer): Promise<void> {
  const { cursor, transaction } = definer;
  const mayLack = cursor.accept("IF EXISTS") !== undefined;
  cursor.accept("ONLY");
  let table = await findOfKind(definer, "table", cursor.tableName(), mayLack);
  if (!table) return;
  do {
    const changes = await takeChanges(definer, table);
    const cascade = cursor.accept("CASCADE", "RESTRICT") === "CASCADE";
    if (!cursor.sees(",")) cursor.expectEnd();
    for (const change of changes) table = await transaction.alterTable(table.name, change, { cascade });
  } while (cursor.accept(","));
}
