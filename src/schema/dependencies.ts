/** How a table or a view depends on others by name: through foreign keys, defaults and queries. */
import { show } from "../errors.js";
import { isForeignKey, rulesOf, withRules } from "./constraints.js";
import { nextvalOf, sequenceOf } from "./defaults.js";
import { type ColumnSchema, kindOf, type TableSchema } from "./types.js";

/** One use of another table, view or sequence. */
export interface Dependency {
  /** The name of the constraint, of the column that has the default, or of the view. */
  readonly name: string;
  readonly kind: "constraint" | "default" | "view";
  readonly target: string;
  readonly columns: readonly string[];
}

export function usesOf(schema: TableSchema): Dependency[] {
  const uses: Dependency[] = [];
  for (const rule of schema.constraints ?? []) {
    if (isForeignKey(rule))
      uses.push({
        name: rule.name,
        kind: "constraint",
        target: rule.references.table,
        columns: rule.references.columns,
      });
  }
  for (const column of schema.columns) {
    const target = sequenceOf(column);
    if (target !== undefined) uses.push({ name: column.name, kind: "default", target, columns: [] });
  }
  for (const { name: target, columns } of schema.view?.reads ?? [])
    uses.push({ name: schema.name, kind: "view", target, columns: columns.map(({ name }) => name) });
  return uses;
}

export function dependenciesOf(schema: TableSchema): string[] {
  return [...new Set(usesOf(schema).map(({ target }) => target))];
}

/** A part of `schema` as messages name it. */
export function describePart(schema: TableSchema, { kind, name }: Pick<Dependency, "kind" | "name">): string {
  const whole = `${kindOf(schema)} ${show(schema.name)}`;
  return kind === "view"
    ? whole
    : `${kind === "default" ? "the default of column" : "the constraint or index"} ${show(name)} of ${whole}`;
}

/** Both functions take the names from before. */
export interface Renaming {
  table(name: string): string;
  column(table: string, name: string): string;
}

/** Follows new names of the things on which `schema` depends. */
export function withDependenciesRenamed(schema: TableSchema, renaming: Renaming): TableSchema {
  const rules = rulesOf(schema).map((rule) => {
    if (!isForeignKey(rule)) return rule;
    const { table, columns } = rule.references;
    return {
      ...rule,
      references: { table: renaming.table(table), columns: columns.map((name) => renaming.column(table, name)) },
    };
  });
  const columns = schema.columns.map((column) => {
    const sequence = sequenceOf(column);
    return sequence === undefined ? column : { ...column, defaultExpression: nextvalOf(renaming.table(sequence)) };
  });
  const reads = schema.view?.reads.map(({ name: table, as, columns }) => ({
    name: renaming.table(table),
    as,
    columns: columns.map(({ name, as }) => ({ name: renaming.column(table, name), as })),
  }));
  return withRules({ ...schema, columns, ...(schema.view && reads && { view: { ...schema.view, reads } }) }, rules);
}

/** Removes a constraint, an index or a default. Gives undefined for a view, which cannot do without its query. */
export function withoutPart(
  schema: TableSchema,
  { kind, name }: Pick<Dependency, "kind" | "name">,
): TableSchema | undefined {
  if (kind === "view") return undefined;
  if (kind === "constraint")
    return withRules(
      schema,
      rulesOf(schema).filter((rule) => rule.name !== name),
    );
  const withoutDefault = ({ defaultExpression: _, identity: __, ...column }: ColumnSchema): ColumnSchema => column;
  return {
    ...schema,
    columns: schema.columns.map((column) => (column.name === name ? withoutDefault(column) : column)),
  };
}
