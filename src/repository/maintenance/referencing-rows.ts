/** Finds the rows that would be left without their parent, in some commit, if a row were erased. */
import { CoppiceError, option, show } from "../../errors.js";
import { usesOf } from "../../schema/dependencies.js";
import { areRelated } from "../../schema/matching.js";
import type { Table } from "../../schema/table.js";
import type { Row, TableSchema, Value } from "../../schema/types.js";
import type { Snapshot } from "../commits/snapshot.js";
import { type ForeignKey, referencesTo, valuesAs } from "../constraints/foreign-keys.js";
import { hasNull, rowByKey, rowsWith } from "../reads/lookup.js";
import { type KeyInTable, keysToErase } from "./erased-tables.js";
import type { MaintenanceContext } from "./gc.js";

export interface ErasedRow {
  /** The key's values, in order. */
  readonly values: readonly Value[];
  /** Every schema of its table. */
  readonly forms: readonly TableSchema[];
  readonly keys: readonly KeyInTable[];
}

async function* childrenIn(
  version: Snapshot,
  { forms, keys }: ErasedRow,
  { check }: MaintenanceContext,
): AsyncGenerator<[ForeignKey, Row]> {
  for (const table of new Set(forms.flatMap(({ id }) => version.tables.withId(id) ?? []))) {
    const foreignKeys = referencesTo(version.tables, table);
    const known = keys.find((each) => areRelated(each.table.schema, table.schema)) ?? (keys[0] as KeyInTable);
    const key = foreignKeys.length > 0 ? valuesAs(known.key, known.table.key, table.key) : undefined;
    const parent = key && (await rowByKey({ table, view: version.view(table) }, key));
    for (const foreignKey of parent ? foreignKeys : []) {
      const { child, parentColumns, childColumns } = foreignKey;
      const values = parent && !hasNull(parent, parentColumns) && valuesAs(parent, parentColumns, childColumns);
      for (const row of values ? await rowsWith({ table: child, view: version.view(child) }, values, check) : [])
        yield [foreignKey, row];
    }
  }
}

/** The row, and with `cascade` those that reference it at any depth. Without `cascade`, such a row is an error. */
export async function rowsToErase(
  repository: MaintenanceContext,
  table: Table,
  values: readonly Value[],
  current: readonly TableSchema[],
  cascade: boolean,
): Promise<ErasedRow[]> {
  const { commits, check } = repository;
  const all = await commits.schemas.allTables();
  const referenced = new Set(all.flatMap(usesOf).flatMap(({ kind, target }) => (kind === "constraint" ? target : [])));
  const [rows, seen] = [[] as ErasedRow[], new Set<string>()];
  const add = (own: Table, key: readonly Value[]): boolean => {
    const text = own.keyText(Object.fromEntries(own.key.map(({ name }, i) => [name, key[i] as Value])));
    if (seen.has(own.schema.id + text)) return false;
    const row = { values: key, ...keysToErase(own, key, all, current) };
    for (const { id } of row.forms) seen.add(id + text);
    return rows.push(row) > 0;
  };
  add(table, values);
  for (let done = 0; done < rows.length; ) {
    const parents = rows.slice(done).filter(({ forms }) => forms.some(({ name }) => referenced.has(name)));
    done = rows.length;
    for await (const { id } of parents.length > 0 ? commits.all() : []) {
      check();
      const version = await commits.checkout(id);
      for (const parent of parents) {
        for await (const [{ child, rule }, row] of childrenIn(version, parent, repository)) {
          if (
            !add(
              child,
              child.key.map(({ name }) => row[name] as Value),
            ) ||
            cascade
          )
            continue;
          const message = `in commit ${id}, the row ${child.describeFields(row)} of table ${show(child.name)} references this row through the foreign key ${show(rule.name)}; erase that row first, or use ${option("cascade")}`;
          throw new CoppiceError("FOREIGN_KEY_VIOLATION", message);
        }
      }
    }
  }
  return rows;
}
