/** Schemas to and from their stored bytes. */

import { type ColumnSchema, parseType, type TableSchema, type TypeName } from "../../schema/types.js";
import { parseValue, spell } from "../../schema/value-text.js";
import { codec, fromHex, toHex } from "./codec.js";

interface StoredColumn {
  id: Uint8Array;
  name: string;
  type: TypeName;
  nullable: boolean;
  default: string[];
  merge: NonNullable<ColumnSchema["merge"]> | "";
  aliases: Uint8Array[];
  provisional: boolean;
}

const schemas = codec<{
  tables: {
    id: Uint8Array;
    name: string;
    columns: StoredColumn[];
    key: Uint8Array[];
    mergesByRow: boolean;
    aliases: Uint8Array[];
  }[];
}>("Schema");

export function encodeSchema(tables: readonly TableSchema[]): Uint8Array {
  return schemas.encode({
    tables: tables.map(({ id, name, columns, key, mergeBy, aliases = [] }) => ({
      id: fromHex(id),
      name,
      columns: columns.map((column) => ({
        id: fromHex(column.id),
        name: column.name,
        type: column.type,
        nullable: column.nullable || undefined,
        default: column.default === undefined ? [] : [spell(column.default)],
        merge: column.merge,
        aliases: (column.aliases ?? []).map(fromHex),
        provisional: column.provisional,
      })),
      key: key.flatMap((part) => columns.filter((column) => column.name === part).map((column) => fromHex(column.id))),
      mergesByRow: mergeBy === "row" || undefined,
      aliases: aliases.map(fromHex),
    })),
  });
}

function decodeAliases(aliases: readonly Uint8Array[]): Pick<TableSchema, "aliases"> {
  return aliases.length > 0 ? { aliases: aliases.map(toHex) } : {};
}

function decodeColumn(column: StoredColumn): ColumnSchema {
  const { id, name, type, nullable, merge, provisional, aliases } = column;
  const [text] = column.default;
  const fallback = text === undefined ? undefined : parseValue(parseType(type), text);
  return {
    id: toHex(id),
    name,
    type,
    nullable,
    ...(fallback !== undefined && { default: fallback }),
    ...(merge && { merge }),
    ...(provisional && { provisional }),
    ...decodeAliases(aliases),
  };
}

export function decodeSchema(bytes: Uint8Array): TableSchema[] {
  return schemas.decode(bytes).tables.map((table) => {
    const columns = table.columns.map(decodeColumn);
    const key = table.key.flatMap((id) =>
      columns.filter((column) => column.id === toHex(id)).map((column) => column.name),
    );
    const mergeBy = table.mergesByRow && { mergeBy: "row" as const };
    return { id: toHex(table.id), name: table.name, columns, key, ...mergeBy, ...decodeAliases(table.aliases) };
  });
}
