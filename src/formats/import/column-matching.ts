/** Matches a file's columns with a table's, and finds the changes that the table needs. */

import type { ImportOptions } from "../../api/files.js";
import { CoppiceError, show } from "../../errors.js";
import { type ColumnSchema, type ColumnType, parseType, type TableSchema } from "../../schema/types.js";
import { type FileColumn, looseName, type RowFile } from "../read/row-file.js";

export interface ColumnMatch {
  /** In the table. */
  readonly name: string;
  /** Among the file's columns. */
  readonly place: number;
  readonly fileColumn: FileColumn;
  readonly isNew: boolean;
  readonly isKey: boolean;
  readonly nullable: boolean;
  /** The table's type, or the one that the user gave. */
  readonly given: ColumnType | undefined;
  /** Whether the user gave its type, and so agreed to read 007 as 7. */
  readonly isDeclared: boolean;
}

export interface Matching {
  readonly matches: readonly ColumnMatch[];
  /** Unset for a new table without one. */
  readonly key: readonly string[] | undefined;
  readonly dropped: readonly string[];
}

export function listAll(names: readonly string[]): string {
  return names.map(show).join(", ");
}

/** The place of the name itself; or else of the only one that differs just in spacing or letter case. */
export function findName(names: readonly string[], name: string): number {
  if (names.includes(name)) return names.indexOf(name);
  const alike = names.flatMap((other, i) => (looseName(other) === looseName(name) ? i : []));
  return alike.length === 1 ? (alike[0] as number) : -1;
}

/** For each of the file's names, the table's column. Exact names are paired first. */
function pairUp(names: readonly string[], columns: readonly ColumnSchema[]): (ColumnSchema | undefined)[] {
  const free = new Map(columns.map((column) => [column.name, column]));
  const take = (name: string | undefined): ColumnSchema | undefined => {
    const column = name === undefined ? undefined : free.get(name);
    if (column) free.delete(column.name);
    return column;
  };
  const exact = names.map(take);
  // A blank name in the file is given as its place.
  const blank = (name: string, i: number): string | undefined =>
    name === `column${i + 1}` && columns[i]?.name.trim() === "" ? columns[i].name : undefined;
  const trimmed = names.map((name, i) => exact[i] ?? take(name.trim()) ?? take(blank(name, i)));
  const unpaired = names.filter((_, i) => !trimmed[i]).map(looseName);
  return names.map((name, i) => {
    if (trimmed[i] || unpaired.indexOf(looseName(name)) !== unpaired.lastIndexOf(looseName(name))) return trimmed[i];
    const left = [...free.keys()];
    return take(left[findName(left, name)]);
  });
}

function mismatch(problem: string, flag: string): CoppiceError {
  return new CoppiceError("SCHEMA_MISMATCH", `${problem}; leave out ${flag}, or import into a new table`);
}

function checkHeader(
  file: RowFile,
  table: TableSchema,
  missing: readonly string[],
  extra: readonly string[],
  evolve: boolean,
): void {
  const lostKey = missing.filter((name) => table.key.includes(name));
  if (lostKey.length === 0 && (evolve || missing.length + extra.length === 0)) return;
  const differences = [
    ...(missing.length > 0 ? [`the file lacks ${listAll(missing)}`] : []),
    ...(extra.length > 0 ? [`the table lacks ${listAll(extra)}`] : []),
  ];
  const ways = [
    ...(missing.length > 0 && extra.length > 0 ? ["--rename OLD=NEW for a column that was renamed"] : []),
    ...(lostKey.length === 0 ? ["--evolve to add and drop columns"] : ["--header-line if the header is elsewhere"]),
    ...(missing.length === 0 ? ["--ignore to leave columns out"] : []),
  ];
  const problem = `the header does not match table ${show(table.name)}: ${differences.join(", and ")}; give ${ways.join(", or ")}`;
  throw file.input.errorAt(file.headerPlace, problem, "SCHEMA_MISMATCH");
}

/** `table` has had its columns renamed. */
export function matchColumns(file: RowFile, table: TableSchema | undefined, options: ImportOptions): Matching {
  const { ignore = [], types = {}, evolve = false } = options;
  const placeOf = (flag: string, name: string, names: readonly string[]): number => {
    const place = findName(names, name);
    if (place >= 0) return place;
    const problem = `${flag} names ${show(name)}, which is not in the header; the columns are ${listAll(names)}`;
    const wayOut = file.hasHeaderRow ? "; give --header-line if the header is elsewhere" : "";
    throw file.input.errorAt(file.headerPlace, problem + wayOut, "UNKNOWN_COLUMN");
  };
  const written = file.columns.map(({ name }) => name);
  const ignored = ignore.map((name) => placeOf("--ignore", name, written));
  const places = [...written.keys()].filter((place) => !ignored.includes(place));
  const paired = pairUp(
    places.map((place) => written[place] as string),
    table?.columns ?? [],
  );
  const names = places.map(
    (place, i) => paired[i]?.name ?? ((written[place] as string).trim().normalize() || `column${place + 1}`),
  );
  const twice = names.find((name, i) => names.indexOf(name) !== i);
  if (twice !== undefined)
    throw file.input.errorAt(file.headerPlace, `two columns are named ${show(twice)}; rename one`);

  const dropped = table?.columns.filter((column) => !paired.includes(column)).map(({ name }) => name) ?? [];
  if (table)
    checkHeader(
      file,
      table,
      dropped,
      names.filter((_, i) => !paired[i]),
      evolve,
    );
  const asked = options.key?.map((name) => names[placeOf("--key", name, names)] as string);
  if (table && asked && JSON.stringify(asked) !== JSON.stringify(table.key)) {
    throw mismatch(`the key of table ${show(table.name)} is ${listAll(table.key)}, not ${listAll(asked)}`, "--key");
  }
  const key = table?.key ?? asked;
  const declared = new Map(
    Object.entries(types).map(([name, type]) => [placeOf("--type", name, names), parseType(type)]),
  );
  const matches = names.map((name, i): ColumnMatch => {
    const [column, type, place] = [paired[i], declared.get(i), places[i] as number];
    if (column && type && type.name !== column.type) {
      throw mismatch(
        `column ${show(name)} of table ${show(table?.name)} is ${column.type}, not ${type.name}`,
        "--type",
      );
    }
    const isKey = key?.includes(name) ?? false;
    const given = column ? parseType(column.type) : type;
    return {
      name,
      place,
      fileColumn: file.columns[place] as FileColumn,
      isNew: !column,
      isKey,
      nullable: column?.nullable ?? !isKey,
      given,
      isDeclared: !!type,
    };
  });
  return { matches, key, dropped };
}
