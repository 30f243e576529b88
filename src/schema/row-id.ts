/**
 * A table without a key has a hidden one, whose values the engine chooses. It is the table's first column, and has the
 * table's own ids. Users see the schema without it, and it is stored without it.
 */
import type { TableSchema } from "./types.js";

export const ROW_ID = "_row";

export function hasRowId({ id, columns }: TableSchema): boolean {
  return columns[0]?.id === id && columns[0].name === ROW_ID;
}

/** The schema in which rows are stored, compared and merged. */
export function withRowId(schema: TableSchema): TableSchema {
  if (schema.key.length > 0) return schema;
  const { id, aliases } = schema;
  const column = { id, name: ROW_ID, type: "int64", nullable: false, ...(aliases && { aliases }) } as const;
  return { ...schema, columns: [column, ...schema.columns], key: [ROW_ID] };
}

export function withoutRowId(schema: TableSchema): TableSchema {
  return hasRowId(schema) ? { ...schema, columns: schema.columns.slice(1), key: [] } : schema;
}
