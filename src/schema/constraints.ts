/** Checks the definitions of a table's indexes and constraints, names them, and follows changes of names in them. */
import { show } from "../errors.js";
import { checkName, invalid, knownFields } from "./checks.js";
import { columnsOfCheck, renameInCheck } from "./expression/check.js";
import { quoteName } from "./names.js";
import {
  type ConstraintDefinition,
  type ConstraintSchema,
  type ForeignKeySchema,
  type IndexDefinition,
  type IndexSchema,
  REFERENTIAL_ACTIONS,
  type TableSchema,
} from "./types.js";

/** An index or a constraint. They share one set of names in their table. */
export type Rule = IndexSchema | ConstraintSchema;
type Unnamed<T> = T extends Rule ? Omit<T, "name"> & { name?: string } : never;

const MAX_COLUMNS = 32;
/** PostgreSQL cuts longer names, so the names that Coppice chooses stay within this. */
const MAX_CHOSEN_NAME_BYTES = 63;

export function rulesOf({ indexes = [], constraints = [] }: TableSchema): Rule[] {
  return [...indexes, ...constraints];
}

export function isIndex(rule: Unnamed<Rule>): rule is IndexSchema {
  return !("kind" in rule);
}

export function isForeignKey(rule: Rule): rule is ForeignKeySchema {
  return "kind" in rule && rule.kind === "foreign key";
}

export function isUnique(rule: Rule): rule is Extract<Rule, { columns: unknown }> {
  return "kind" in rule ? rule.kind === "unique" : rule.unique === true;
}

/** The schema with exactly these indexes and constraints, sorted by name so that their order of arrival does not count. */
export function withRules(schema: TableSchema, rules: readonly Rule[]): TableSchema {
  const { indexes: _, constraints: __, ...rest } = schema;
  const sorted = rules.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const [indexes, constraints] = [
    sorted.filter(isIndex),
    sorted.filter((rule) => !isIndex(rule)) as ConstraintSchema[],
  ];
  return { ...rest, ...(indexes.length > 0 && { indexes }), ...(constraints.length > 0 && { constraints }) };
}

export function columnsOf(rule: Unnamed<Rule>): readonly string[] {
  return "expression" in rule ? columnsOfCheck(rule.expression) : rule.columns;
}

export function withColumnsRenamed<T extends Rule>(rule: T, rename: (name: string) => string): T {
  return "expression" in rule
    ? { ...rule, expression: renameInCheck(rule.expression, rename) }
    : { ...rule, columns: rule.columns.map(rename) };
}

export function keyNameOf({ name, keyName }: TableSchema): string {
  return keyName ?? chooseName([name], "pkey", () => false);
}

export function checkColumnList(what: string, given: unknown): string[] {
  if (!Array.isArray(given) || given.length === 0 || given.length > MAX_COLUMNS)
    invalid(`${what} needs an array of 1 to ${MAX_COLUMNS} column names`);
  for (const [i, name] of given.entries()) {
    checkName("a column", name);
    if (given.indexOf(name) !== i) invalid(`${what} names column ${show(name)} twice`);
  }
  return [...given];
}

function nameIfGiven(what: string, name: unknown): { name?: string } {
  if (name === undefined) return {};
  checkName(what, name);
  return { name };
}

/** Gives the field unless it has the first of its values, which is its default. */
function choice<Name extends string, const T>(name: Name, given: unknown, values: readonly [unknown, ...T[]]) {
  if (given !== undefined && !values.includes(given as T))
    invalid(
      `${show(name)} must be ${values
        .filter((value) => value !== undefined)
        .map(show)
        .join(" or ")}, not ${show(given)}`,
    );
  return (given === undefined || given === values[0] ? {} : { [name]: given }) as { [Field in Name]?: T };
}

/** These two need no table, and return a copy. */
export function checkIndex(given: unknown): Unnamed<IndexSchema> {
  const fields = knownFields("an index", given, ["name", "columns", "unique", "nullsNotDistinct"]);
  if (fields.nullsNotDistinct && !fields.unique) invalid('"nullsNotDistinct" is only for a unique index');
  return {
    ...nameIfGiven("an index", fields.name),
    columns: checkColumnList("an index", fields.columns),
    ...choice("unique", fields.unique, [false, true]),
    ...choice("nullsNotDistinct", fields.nullsNotDistinct, [false, true]),
  } satisfies IndexDefinition;
}

const CONSTRAINT_FIELDS = {
  unique: ["columns", "nullsNotDistinct", "deferrable"],
  check: ["expression"],
  "foreign key": ["columns", "references", "onDelete", "onUpdate", "matchFull", "deferrable"],
} as const;

export function checkConstraint(given: unknown): ConstraintDefinition {
  const kind = (given as { kind?: keyof typeof CONSTRAINT_FIELDS } | undefined)?.kind;
  if (typeof kind !== "string" || !Object.hasOwn(CONSTRAINT_FIELDS, kind))
    invalid(`a constraint needs the "kind" "unique", "check" or "foreign key", not ${show(kind)}`);
  const fields = knownFields(`a constraint of the kind ${show(kind)}`, given, [
    "name",
    "kind",
    ...CONSTRAINT_FIELDS[kind],
  ]);
  const name = nameIfGiven("a constraint", fields.name);
  if (kind === "check") {
    const { expression } = fields;
    if (typeof expression !== "string" || !expression.isWellFormed()) invalid('a check needs an "expression" as text');
    return { ...name, kind, expression };
  }
  const columns = checkColumnList("a constraint", fields.columns);
  const deferrable = choice("deferrable", fields.deferrable, [undefined, "immediate", "deferred"]);
  if (kind === "unique")
    return {
      ...name,
      kind,
      columns,
      ...choice("nullsNotDistinct", fields.nullsNotDistinct, [false, true]),
      ...deferrable,
    };
  const target = knownFields('"references"', fields.references, ["table", "columns"]);
  checkName("a table", target.table);
  const referenced = target.columns === undefined ? undefined : checkColumnList('"references"', target.columns);
  return {
    ...name,
    kind,
    columns,
    references: { table: target.table, ...(referenced && { columns: referenced }) },
    ...choice("onDelete", fields.onDelete, REFERENTIAL_ACTIONS),
    ...choice("onUpdate", fields.onUpdate, REFERENTIAL_ACTIONS),
    ...choice("matchFull", fields.matchFull, [false, true]),
    ...deferrable,
  };
}

/** Chooses a name as PostgreSQL does, such as `album_artist_id_fkey`, with a number if that is taken. */
export function chooseName(parts: readonly string[], label: string, isTaken: (name: string) => boolean): string {
  for (let number = 0; ; number++) {
    const suffix = `_${label}${number || ""}`;
    const [first, second] = [[...(parts[0] as string)], [...parts.slice(1).join("_")]];
    const name = (): string => first.join("") + (second.length > 0 ? `_${second.join("")}` : "") + suffix;
    while (Buffer.byteLength(name()) > MAX_CHOSEN_NAME_BYTES) (first.length > second.length ? first : second).pop();
    if (!isTaken(name())) return name();
  }
}

export function isNameTaken(schema: TableSchema, name: string): boolean {
  return rulesOf(schema).some((rule) => rule.name === name) || name === keyNameOf(schema);
}

export function checkNameIsFree(schema: TableSchema, name: string): void {
  if (isNameTaken(schema, name))
    invalid(`table ${show(schema.name)} already has an index or a constraint ${show(name)}`);
}

/** Adds an index or a constraint, and names it if it has no name. */
export function withRule(schema: TableSchema, rule: Unnamed<Rule>): TableSchema {
  const label = "kind" in rule ? { unique: "key", check: "check", "foreign key": "fkey" }[rule.kind] : "idx";
  const columns = label === "check" && columnsOf(rule).length > 1 ? [] : columnsOf(rule);
  const { name = chooseName([schema.name, ...columns], label, (each) => isNameTaken(schema, each)), ...rest } = rule;
  checkNameIsFree(schema, name);
  return withRules(schema, [...rulesOf(schema), { name, ...rest } as Rule]);
}

/** The definition in PostgreSQL's syntax, without the name. */
export function spellRule(rule: Rule): string {
  if ("expression" in rule) return `CHECK (${rule.expression})`;
  const list = (names: readonly string[]): string => `(${names.map(quoteName).join(", ")})`;
  const nulls = "nullsNotDistinct" in rule && "NULLS NOT DISTINCT";
  if (isIndex(rule)) return [rule.unique && "UNIQUE", "INDEX", list(rule.columns), nulls].filter(Boolean).join(" ");
  const parts = isForeignKey(rule)
    ? [
        `FOREIGN KEY ${list(rule.columns)} REFERENCES ${quoteName(rule.references.table)} ${list(rule.references.columns)}`,
        rule.matchFull && "MATCH FULL",
        rule.onUpdate && `ON UPDATE ${rule.onUpdate.toUpperCase()}`,
        rule.onDelete && `ON DELETE ${rule.onDelete.toUpperCase()}`,
      ]
    : ["UNIQUE", nulls, list(rule.columns)];
  const timing = rule.deferrable && `DEFERRABLE${rule.deferrable === "deferred" ? " INITIALLY DEFERRED" : ""}`;
  return [...parts, timing].filter(Boolean).join(" ");
}

/** An index or a constraint as protobuf messages have it. A field that does not apply is empty. */
export interface FlatRule {
  name: string;
  kind: string;
  columns: readonly string[];
  unique: boolean;
  nullsNotDistinct: boolean;
  deferrable: string;
  expression: string;
  referencedTable: string;
  referencedColumns: readonly string[];
  onDelete: string;
  onUpdate: string;
  matchFull: boolean;
}

export function flattenRule(rule: IndexDefinition | ConstraintDefinition): Partial<FlatRule> {
  if (!("references" in rule)) return rule as Partial<FlatRule>;
  const { references, ...rest } = rule;
  return {
    ...(rest as Partial<FlatRule>),
    referencedTable: references.table,
    referencedColumns: references.columns ?? [],
  };
}

/** Nothing is checked. */
export function ruleFrom(flat: FlatRule): Rule {
  const { name, kind, columns, unique, nullsNotDistinct, expression, onDelete, onUpdate, matchFull, deferrable } = flat;
  const isSet = ([, value]: [string, unknown]): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));
  const setFields = (fields: object): object => Object.fromEntries(Object.entries(fields).filter(isSet));
  const references =
    flat.referencedTable && setFields({ table: flat.referencedTable, columns: flat.referencedColumns });
  return setFields({
    name,
    kind,
    columns,
    unique,
    nullsNotDistinct,
    expression,
    references,
    onDelete,
    onUpdate,
    matchFull,
    deferrable,
  }) as Rule;
}
