/** Finds every form, in all history, of the table from which a key is to be erased. */
import { convertValue } from "../../schema/conversion.js";
import { idsOf } from "../../schema/matching.js";
import { type Column, Table } from "../../schema/table.js";
import { type Row, setField, type TableSchema, type Value } from "../../schema/types.js";

interface KeyInTable {
  readonly table: Table;
  readonly key: Row;
}

/** The forms that share ids with `first`, through any number of merges. */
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
 * The table's own forms, whatever their names; and those of tables made apart with the same name and key, as on another
 * branch or before a drop, unless such a table now has another name on some branch. `current` are the tables of the branch heads.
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

/** `values` are those of the key of `table`, in order. Forms that store keys alike share one of the `keys`. */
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
