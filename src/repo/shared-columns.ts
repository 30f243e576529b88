/** One table in several versions, for a query that reads them in one pass. Tables are matched by name. */
import type { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import { convertValue, sameValue, widens } from "../schema/conversion.js";
import { findOrigins, haveSameKey } from "../schema/matching.js";
import { listNames } from "../schema/names.js";
import { type Column, Table } from "../schema/table.js";
import type { Readable } from "./snapshot.js";

export interface SharedTable<Views> {
  /** The first version's table, less the columns that another lacks or holds differently. */
  readonly table: Table;
  /** One that lacks the table reads as empty. */
  readonly views: Views;
  /** Refuses to return every column, or a named one, unless it is shared. */
  checkColumns(names: readonly string[] | undefined): void;
}

function fitsIn(column: Column, other: Column | undefined): boolean {
  if (!other || !widens(other.type, column.type) || (other.schema.nullable && !column.schema.nullable)) return false;
  return sameValue(convertValue(other.schema.default ?? null, other.type, column.type), column.schema.default ?? null);
}

export function shareTable<const Versions extends readonly Readable[]>(
  versions: Versions,
  name: string,
): SharedTable<{ [I in keyof Versions]: View }> {
  const first = (versions.find(({ tables }) => tables.find(name)) ?? (versions[0] as Readable)).tables.get(name);
  const owns = versions.map((version) => version.tables.find(name));
  const unlike = [...new Set(owns)].flatMap((own) => (own && own.signature !== first.signature ? own : []));
  const mismatch = (problem: string): never => {
    throw new CoppiceError("SCHEMA_MISMATCH", `table ${show(name)} has different ${problem}`);
  };
  const differentKeys = (): never =>
    mismatch("keys in these versions, so its rows cannot be compared; scan each instead");

  let shared = first.columns;
  for (const other of unlike) {
    if (!haveSameKey(other.schema, first.schema)) differentKeys();
    const origins = findOrigins(other.schema, first.schema);
    shared = shared.filter((column) => fitsIn(column, other.columns[origins[column.position] as number]));
  }
  if (first.key.some((part) => !shared.includes(part))) differentKeys();
  const isWhole = shared.length === first.columns.length;
  const table = isWhole ? first : new Table({ ...first.schema, columns: shared.map(({ schema }) => schema) });

  const views = versions.map((version, i) => {
    const own = owns[i];
    if (!own) return version.view(table).emptied();
    if (own === table || own.signature === table.signature) return version.view(own);
    return version.view(own).project(table.native, findOrigins(own.schema, table.schema));
  });
  const checkColumns = (names: readonly string[] | undefined): void => {
    const all = [first, ...unlike];
    const isUnshared = (column: string): boolean => !table.find(column) && all.some((own) => own.find(column));
    if (names ? !names.some(isUnshared) : all.every((own) => own.columns.length === shared.length)) return;
    mismatch(`columns in these versions; name some of those that they share: ${listNames(shared.map((c) => c.name))}`);
  };
  return { table, views: views as { [I in keyof Versions]: View }, checkColumns };
}
