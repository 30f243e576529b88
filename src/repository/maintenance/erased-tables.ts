/** Finds every schema, in all history, of the table from which a key is to be erased. */
import { convertValue } from "../../schema/conversion.js";
import { idsOf } from "../../schema/matching.js";
import { type Column, Table } from "../../schema/table.js";
import { type Row, setField, type TableSchema, type Value } from "../../schema/types.js";

export interface KeyInTable {
  readonly table: Table;
  readonly key: Row;
}

/** Returns the schemas that share an id with `first`, directly or through the aliases that merges add. */
function familyOf(first: TableSchema, all: readonly TableSchema[]): TableSchema[] {
  const ids = new Set(idsOf(first));
  for (;;) {
    const known = ids.size;
    const family = all.filter((form) => idsOf(form).some((id) => ids.has(id)));
    for (const id of family.flatMap(idsOf)) ids.add(id);
    if (ids.size === known) return family;
  }
}

/**
 * Returns all schemas of the table, under any name. It includes tables that were created separately with the same name
 * and key, for example on another branch or before a drop, unless a branch has since renamed them. `current` holds the
 * tables of the branch heads.
 */
function formsOf({ schema }: Table, all: readonly TableSchema[], current: readonly TableSchema[]): Set<TableSchema> {
  const forms = new Set(familyOf(schema, all));
  const passed = new Set(forms);
  for (const other of all) {
    if (passed.has(other) || other.name !== schema.name || JSON.stringify(other.key) !== JSON.stringify(schema.key))
      continue;
    const family = familyOf(other, all);
    const ids = new Set(family.flatMap(idsOf));
    const names = current.filter(({ id }) => ids.has(id)).map(({ name }) => name);
    for (const form of family) {
      passed.add(form);
      if (names.every((name) => name === schema.name)) forms.add(form);
    }
  }
  return forms;
}

/** `values` are the key's values in order. Schemas that store keys the same way share one entry of `keys`. */
export function keysToErase(
  table: Table,
  values: readonly Value[],
  all: readonly TableSchema[],
  current: readonly TableSchema[],
): { forms: TableSchema[]; keys: KeyInTable[] } {
  const forms = [...formsOf(table, all, current)];
  const found = new Map<string, KeyInTable>();
  for (const schema of forms) {
    const form = new Table(schema);
    const converted = form.key.map(({ type }, part) =>
      convertValue(values[part] as Value, (table.key[part] as Column).type, type),
    );
    if (converted.includes(undefined)) continue;
    const key: Row = {};
    for (const [part, { name }] of form.key.entries()) setField(key, name, converted[part] as Value);
    found.set(JSON.stringify(idsOf((form.key[0] as Column).schema)), { table: form, key });
  }
  return { forms, keys: [...found.values()] };
}
