/** Schemas to and from their stored bytes. */

import { type FlatRule, flattenRule, ruleFrom, rulesOf, withRules } from "../../schema/constraints.js";
import { withoutRowId, withRowId } from "../../schema/row-id.js";
import {
  type ColumnSchema,
  parseType,
  type SequenceSettings,
  type TableSchema,
  type TypeName,
  type Value,
  type ViewQuery,
} from "../../schema/types.js";
import { parseValue, spell } from "../../schema/value-text.js";
import { nonEmpty } from "../../util/objects.js";
import { codec, fromHex, type Sparse, toHex } from "./codec.js";

interface StoredColumn {
  id: Uint8Array;
  name: string;
  type: TypeName;
  nullable: boolean;
  default: string[];
  merge: NonNullable<ColumnSchema["merge"]> | "";
  aliases: Uint8Array[];
  provisional: boolean;
  hasBackfill: boolean;
  backfill: string[];
  defaultExpression: string;
  identity: NonNullable<ColumnSchema["identity"]> | "";
  declaredType: string;
}

interface StoredTable {
  id: Uint8Array;
  name: string;
  columns: StoredColumn[];
  key: Uint8Array[];
  mergesByRow: boolean;
  aliases: Uint8Array[];
  keyName: string;
  rules: FlatRule[];
  view: ViewQuery | null;
  sequence: Record<keyof SequenceSettings, string> | null;
}

const schemas = codec<{ tables: StoredTable[] }>("Schema");

const textsOf = (value: Value | undefined): string[] => (value === undefined || value === null ? [] : [spell(value)]);

function encodeColumn(column: ColumnSchema): Sparse<StoredColumn> {
  return {
    id: fromHex(column.id),
    name: column.name,
    type: column.type,
    nullable: column.nullable || undefined,
    default: textsOf(column.default),
    merge: column.merge,
    aliases: (column.aliases ?? []).map(fromHex),
    provisional: column.provisional,
    hasBackfill: column.backfill !== undefined || undefined,
    backfill: textsOf(column.backfill),
    defaultExpression: column.defaultExpression,
    identity: column.identity,
    declaredType: column.declaredType,
  };
}

function encodeTable(schema: TableSchema): Sparse<StoredTable> {
  const { id, name, columns, key, mergeBy, aliases = [], keyName, view, sequence } = schema;
  return {
    id: fromHex(id),
    name,
    columns: columns.map(encodeColumn),
    key: key.flatMap((part) => columns.filter((column) => column.name === part).map((column) => fromHex(column.id))),
    mergesByRow: mergeBy === "row" || undefined,
    aliases: aliases.map(fromHex),
    keyName,
    rules: rulesOf(schema).map(flattenRule) as Sparse<FlatRule>[],
    view,
    sequence: sequence && { type: sequence.type, start: `${sequence.start}`, increment: `${sequence.increment}` },
  };
}

export function encodeSchema(tables: readonly TableSchema[]): Uint8Array {
  return schemas.encode({ tables: tables.map((schema) => encodeTable(withoutRowId(schema))) });
}

function decodeAliases(aliases: readonly Uint8Array[]): Pick<TableSchema, "aliases"> {
  return aliases.length > 0 ? { aliases: aliases.map(toHex) } : {};
}

function decodeColumn(column: StoredColumn): ColumnSchema {
  const { id, name, type, nullable, merge, provisional, aliases, defaultExpression, identity, declaredType } = column;
  const [fallback, backfill = null] = [column.default, column.backfill].map(([text]) =>
    text === undefined ? undefined : parseValue(parseType(type), text),
  );
  return {
    id: toHex(id),
    name,
    type,
    nullable,
    ...(fallback !== undefined && { default: fallback }),
    ...(column.hasBackfill && { backfill }),
    ...nonEmpty({ defaultExpression }),
    ...(identity && { identity }),
    ...nonEmpty({ declaredType }),
    ...(merge && { merge }),
    ...(provisional && { provisional }),
    ...decodeAliases(aliases),
  };
}

/** Copies the messages into plain objects. */
function decodeView({ query, reads }: ViewQuery): ViewQuery {
  return {
    query,
    reads: reads.map(({ name, as, columns }) => ({ name, as, columns: columns.map(({ name, as }) => ({ name, as })) })),
  };
}

function decodeTable(table: StoredTable): TableSchema {
  const { name, keyName, view, sequence } = table;
  const columns = table.columns.map(decodeColumn);
  const schema = {
    id: toHex(table.id),
    name,
    columns,
    key: table.key.flatMap((id) => columns.filter((column) => column.id === toHex(id)).map((column) => column.name)),
    ...(table.mergesByRow && { mergeBy: "row" as const }),
    ...decodeAliases(table.aliases),
    ...nonEmpty({ keyName }),
    ...(view && { view: decodeView(view) }),
    ...(sequence && {
      sequence: {
        type: sequence.type as SequenceSettings["type"],
        start: BigInt(sequence.start),
        increment: BigInt(sequence.increment),
      },
    }),
  };
  return withRowId(withRules(schema, table.rules.map(ruleFrom)));
}

export function decodeSchema(bytes: Uint8Array): TableSchema[] {
  return schemas.decode(bytes).tables.map(decodeTable);
}
