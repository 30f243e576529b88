/** Finds the same table or column in several versions. */
import { hasRowId } from "./row-id.js";
import { type ColumnSchema, type ColumnType, kindOf, parseType, type TableSchema } from "./types.js";

export interface Identified {
  readonly id: string;
  readonly name: string;
  readonly aliases?: readonly string[];
}

/** The same table or column in each version, or undefined where a version lacks it. */
export type Match<T> = (T | undefined)[];
/**
 * Returns the labels, such as ids or names, by which one pass matches. Two matches are joined if they share a label and
 * have no version in common.
 */
export type Pass = (match: Match<Identified>) => string[];

export function idsOf({ id, aliases = [] }: Identified): string[] {
  return [id, ...aliases];
}

/** Items are matched by their own ids before their aliases, so that two matches never share an id. */
export const BY_ID: readonly Pass[] = [
  (match) => match.flatMap((item) => item?.id ?? []),
  (match) => match.flatMap((item) => (item ? idsOf(item) : [])),
];
export const BY_NAME: Pass = (match) => [(match.find(Boolean) as Identified).name];

/**
 * Matches items across versions. The result lists the first version's items in order, then those that each later
 * version adds.
 */
export function matchUp<T extends Identified>(
  versions: readonly (readonly T[])[],
  passes: readonly Pass[],
): Match<T>[] {
  let matches = versions.flatMap((items, i) =>
    items.map((item): Match<T> => versions.map((_, version) => (version === i ? item : undefined))),
  );
  for (const wordsOf of passes) {
    const byWord = new Map<string, Match<T>[]>();
    matches = matches.filter((match) => {
      const words = wordsOf(match);
      const partner = words
        .flatMap((word) => byWord.get(word) ?? [])
        .find((other) => other.every((item, i) => !item || !match[i]));
      for (const [i, item] of match.entries()) if (partner && item) partner[i] = item;
      for (const word of words) byWord.set(word, [...(byWord.get(word) ?? []), partner ?? match]);
      return !partner;
    });
  }
  return matches;
}

export function areRelated(a: Identified, b: Identified): boolean {
  return idsOf(a).some((id) => idsOf(b).includes(id));
}

/** Whether one table was made from the other by giving it a new key. It then has a new id, and the same columns. */
export function isRekeyed(a: TableSchema, b: TableSchema): boolean {
  return !areRelated(a, b) && a.columns.some((column) => b.columns.some((other) => areRelated(column, other)));
}

export function keyColumns({ columns, key }: TableSchema): ColumnSchema[] {
  return key.map((name) => columns.find((column) => column.name === name) as ColumnSchema);
}

/** Whether the key index encodes both types in the same way. */
export function areKeyCompatible(a: ColumnType, b: ColumnType): boolean {
  return keyEncodingOf(a) === keyEncodingOf(b);
}

export function keyEncodingOf({ kind, scale }: ColumnType): string {
  return kind === "int32" ? "int64 0" : `${kind} ${scale}`;
}

/** Whether two tables have compatible keys, so that their rows can be matched. */
export function haveSameKey(a: TableSchema, b: TableSchema): boolean {
  const others = keyColumns(b);
  return (
    a.key.length === b.key.length &&
    hasRowId(a) === hasRowId(b) &&
    kindOf(a) === kindOf(b) &&
    keyColumns(a).every((column, i) => {
      const other = others[i] as ColumnSchema;
      const isSame = column.name === other.name || areRelated(column, other);
      return isSame && areKeyCompatible(parseType(column.type), parseType(other.type));
    })
  );
}

/**
 * Returns two versions of a table as a diff reads them. If their keys differ, an empty version whose key had no type
 * yet counts as absent, so that the import of the first rows has a diff.
 */
export function withoutUntypedKey(
  pair: Match<TableSchema>,
  isEmpty: (side: number) => boolean = () => true,
): Match<TableSchema> {
  const [before, after] = pair;
  if (!before || !after || haveSameKey(before, after)) return pair;
  const untyped = [before, after].findIndex(
    (table, side) => keyColumns(table).some(({ provisional }) => provisional) && isEmpty(side),
  );
  return pair.map((table, side) => (side === untyped ? undefined : table));
}

/** Matches the columns of tables that have the same key. Key columns come first. A version may lack the table. */
export function matchColumns(tables: Match<TableSchema>, passes: readonly Pass[]): Match<ColumnSchema>[] {
  const keys = tables.map((table) => table && keyColumns(table));
  const others = tables.map((table) => table?.columns.filter(({ name }) => !table.key.includes(name)) ?? []);
  return [...(keys.find(Boolean) ?? []).map((_, part) => keys.map((key) => key?.[part])), ...matchUp(others, passes)];
}

/** For each column of `to`, its position in `from`, or -1. The tables have the same key. */
export function findOrigins(
  from: TableSchema,
  to: TableSchema,
  passes: readonly Pass[] = [...BY_ID, BY_NAME],
): number[] {
  const positions = new Map(from.columns.map((column, position) => [column, position]));
  const origins = new Map(matchColumns([from, to], passes).map(([a, b]) => [b, (a && positions.get(a)) ?? -1]));
  return to.columns.map((column) => origins.get(column) as number);
}

/** Matches tables for a diff: first by name, and the remaining tables by id. */
export function matchTables<T extends Identified>(from: readonly T[], to: readonly T[]): Match<T>[] {
  return matchUp([from, to], [BY_NAME, ...BY_ID]);
}
