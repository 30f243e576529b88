/** Finds the indexes, constraints, defaults and views that do not fit the tables of a version. */
import { CoppiceError, type ErrorCode, show } from "../errors.js";
import { columnsOf, isForeignKey, isUnique, type Rule, rulesOf, withRules } from "./constraints.js";
import { type Dependency, describePart, usesOf } from "./dependencies.js";
import { Binder } from "./expression/binder.js";
import { listNames } from "./names.js";
import { withoutRowId } from "./row-id.js";
import { Table } from "./table.js";
import { type ColumnType, type ForeignKeySchema, kindOf, parseType, type TableSchema } from "./types.js";

export type FindTable = (name: string) => TableSchema | undefined;

export interface Problem extends Pick<Dependency, "kind" | "name"> {
  readonly code: ErrorCode;
  readonly message: string;
  /** Whether something that the part needs is gone, as opposed to unsuitable. */
  readonly isMissing: boolean;
}

type Fault = readonly [code: ErrorCode, what: string, isMissing?: true];

function typeIn(schema: TableSchema, name: string): ColumnType | undefined {
  const column = withoutRowId(schema).columns.find((each) => each.name === name);
  return column && parseType(column.type);
}

function missingColumn(schema: TableSchema, names: readonly string[]): Fault | undefined {
  const name = names.find((each) => !typeIn(schema, each));
  if (name === undefined) return undefined;
  return ["UNKNOWN_COLUMN", `needs the column ${show(name)}, which ${show(schema.name)} lacks`, true];
}

/** The columns of the key or unique index that a foreign key to these columns uses, in the index's order. */
export function referencedIndexOf(parent: TableSchema, columns: readonly string[]): readonly string[] | undefined {
  const uniques = rulesOf(parent).flatMap((rule) => (isUnique(rule) && !("deferrable" in rule) ? [rule.columns] : []));
  return [parent.key, ...uniques].find(
    (own) => own.length === columns.length && own.every((name) => columns.includes(name)),
  );
}

function mayReference(child: ColumnType, parent: ColumnType): boolean {
  const familyOf = ({ kind, subtype }: ColumnType): string =>
    subtype && kind === "text" && !subtype.endsWith("char") ? subtype : kind.replace(/^int\d+/, "integer");
  return familyOf(child) === familyOf(parent) || (familyOf(child) === "integer" && parent.kind === "decimal");
}

function foreignKeyFault(
  schema: TableSchema,
  { columns, references }: ForeignKeySchema,
  parent: TableSchema,
): Fault | undefined {
  if (columns.length !== references.columns.length)
    return ["INVALID_SCHEMA", `has ${columns.length} columns, and references ${references.columns.length}`];
  if (!referencedIndexOf(parent, references.columns))
    return [
      "INVALID_SCHEMA",
      `needs a key, or a unique constraint that is not deferrable, on ${listNames(references.columns)} of ${show(parent.name)}`,
      true,
    ];
  for (const [i, name] of columns.entries()) {
    const [own, other] = [typeIn(schema, name), typeIn(parent, references.columns[i] as string)] as [
      ColumnType,
      ColumnType,
    ];
    if (!mayReference(own, other))
      return [
        "WRONG_TYPE",
        `cannot compare ${show(name)}, which is ${own.name}, with ${show(references.columns[i])}, which is ${other.name}`,
      ];
  }
  return undefined;
}

function ruleFault(schema: TableSchema, rule: Rule): Fault | undefined {
  const missing = missingColumn(schema, columnsOf(rule));
  if (missing) return missing;
  if (!("expression" in rule)) {
    const interval = rule.columns.find((name) => typeIn(schema, name)?.subtype === "interval");
    return interval === undefined ? undefined : ["UNSUPPORTED", `cannot have ${show(interval)}, which is an interval`];
  }
  try {
    new Binder(new Table(withRules(schema, []))).condition(rule.expression, "postgresql");
    return undefined;
  } catch (error) {
    if (!(error instanceof CoppiceError)) throw error;
    return [error.code, `is not valid: ${error.message}`];
  }
}

function readsItself(view: TableSchema, find: FindTable): boolean {
  const reached = new Set(view.view?.reads.map(({ name }) => name));
  for (const name of reached) for (const next of find(name)?.view?.reads ?? []) reached.add(next.name);
  return reached.has(view.name);
}

function useFault(
  schema: TableSchema,
  { kind, name, target, columns }: Dependency,
  find: FindTable,
): Fault | undefined {
  const other = find(target);
  const wanted = { constraint: ["table"], default: ["sequence"], view: ["table", "view"] }[kind];
  if (!other || !wanted.includes(kindOf(other)))
    return ["UNKNOWN_TABLE", `needs the ${wanted[0]} ${show(target)}, which is missing`, true];
  const rule = kind === "constraint" ? rulesOf(schema).find((each) => each.name === name) : undefined;
  if (kind === "view" && readsItself(schema, find)) return ["INVALID_SCHEMA", "would read itself"];
  return (
    missingColumn(other, columns) ?? (rule && isForeignKey(rule) ? foreignKeyFault(schema, rule, other) : undefined)
  );
}

/** Gives the first problem, or undefined if the table or view is valid. */
export function problemOf(schema: TableSchema, find: FindTable): Problem | undefined {
  const problem = ({ kind, name }: Pick<Dependency, "kind" | "name">, [code, what, isMissing]: Fault): Problem => {
    return {
      kind,
      name,
      code,
      message: `${describePart(schema, { kind, name })} ${what}`,
      isMissing: isMissing ?? false,
    };
  };
  for (const rule of rulesOf(schema)) {
    const fault = ruleFault(schema, rule);
    if (fault) return problem({ kind: "constraint", name: rule.name }, fault);
  }
  for (const use of usesOf(schema)) {
    const fault = useFault(schema, use, find);
    if (fault) return problem(use, fault);
  }
  return undefined;
}
