/** Matches a file's columns with a table's, and finds the changes that the table needs. */

import type { ImportOptions } from "../../api/files.js";
import { CoppiceError, type ErrorCode, option, show } from "../../errors.js";
import { type ColumnSchema, type ColumnType, parseType, type TableSchema } from "../../schema/types.js";
import { type FileColumn, looseName, type RowFile } from "../read/row-file.js";

export interface ColumnMatch {
  /** The column's name in the table. */
  readonly name: string;
  /** The column's index in the file. */
  readonly place: number;
  readonly fileColumn: FileColumn;
  readonly isNew: boolean;
  /** Whether the table has the column, but leaves its type to this file. */
  readonly isProvisional: boolean;
  readonly isKey: boolean;
  readonly nullable: boolean;
  /** The table's type, or the one that the user gave. */
  readonly given: ColumnType | undefined;
  /** Whether the user gave its type, and so agreed to read 007 as 7. */
  readonly isDeclared: boolean;
}

export interface Matching {
  readonly matches: readonly ColumnMatch[];
  /** The key columns. Unset for a new table if the user gave no key. */
  readonly key: readonly string[] | undefined;
  readonly dropped: readonly string[];
  /** The table's columns that the file lacks, and that stay. */
  readonly omitted: readonly string[];
  readonly notes: readonly string[];
}

export function listAll(names: readonly string[]): string {
  return names.map(show).join(", ");
}

/** Returns the indexes of exact matches for `name`. Without any, returns those that match by `looseName`. */
export function placesOfName(names: readonly string[], name: string): number[] {
  const where = (matches: (other: string) => boolean): number[] =>
    names.flatMap((other, i) => (matches(other) ? i : []));
  return names.includes(name)
    ? where((other) => other === name)
    : where((other) => looseName(other) === looseName(name));
}

/** Returns the table's column for each of the file's names. Exact names are paired first. */
function pairUp(
  file: RowFile,
  names: readonly string[],
  columns: readonly ColumnSchema[],
): (ColumnSchema | undefined)[] {
  const free = new Map(columns.map((column) => [column.name, column]));
  const take = (name: string | undefined): ColumnSchema | undefined => {
    const column = name === undefined ? undefined : free.get(name);
    if (column) free.delete(column.name);
    return column;
  };
  const exact = names.map(take);
  // The reader has replaced a blank name by "columnN".
  const blank = (name: string, i: number): string | undefined =>
    name === `column${i + 1}` && columns[i]?.name.trim() === "" ? columns[i].name : undefined;
  const trimmed = names.map((name, i) => exact[i] ?? take(name.trim()) ?? take(blank(name, i)));
  const unpaired = names.filter((_, i) => !trimmed[i]);
  const left = [...free.keys()];
  return names.map((name, i) => {
    if (trimmed[i]) return trimmed[i];
    const isAlike = (other: string): boolean => looseName(other) === looseName(name);
    const [ours, theirs] = [unpaired.filter(isAlike), left.filter(isAlike)];
    if (theirs.length === 0 || ours.length + theirs.length === 2) return take(theirs[0]);
    const problem = `the file has ${listAll(ours)} and the table has ${listAll(theirs)}, so the names match in several ways; write them in the file exactly as the table does`;
    throw file.input.errorAt(file.headerPlace, problem, "SCHEMA_MISMATCH");
  });
}

function mismatch(problem: string, name: string): CoppiceError {
  return new CoppiceError("SCHEMA_MISMATCH", `${problem}; leave out ${option(name)}, or import into a new table`);
}

/** Returns advice for a file whose header lacks the expected names. */
function layoutAdvice({ hasHeaderRow, layoutAdvice }: RowFile, { header }: ImportOptions): string | undefined {
  if (!hasHeaderRow) return layoutAdvice;
  if (header === false) return "a file without a header needs one column for each of the table's";
  return `give ${option("headerLine")} if the header is elsewhere, or ${option("header", false)} if there is none`;
}

function checkHeader(
  file: RowFile,
  table: TableSchema,
  { missing, extra }: Record<"missing" | "extra", readonly string[]>,
  options: ImportOptions,
): void {
  const { evolve, ignore = [], mode = "replace", rowKey } = options;
  const isGenerated = (name: string): boolean =>
    mode === "insert" && !evolve && table.columns.some((column) => column.name === name && column.defaultExpression);
  const lacksKey = missing.some((name) => table.key.includes(name) && !isGenerated(name));
  const fits = extra.length === 0 && (missing.length === 0 || mode !== "replace");
  if (!lacksKey && (evolve || fits)) return;
  const differences = [
    missing.length > 0 && `the file lacks ${listAll(missing)}`,
    extra.length > 0 && `the table lacks ${listAll(extra)}`,
  ];
  const evolving = [
    extra.length > 0 && `add ${listAll(extra)}`,
    missing.length > 0 && `drop ${listAll(missing)} and every value there`,
  ];
  const [first] = table.columns;
  const mayBeNumbered =
    lacksKey && extra.length === 0 && table.key.length === 1 && first?.name === table.key[0] && first?.type === "int64";
  const ways = [
    mayBeNumbered &&
      rowKey === undefined &&
      `give ${option("rowKey", first.name)} again if the table was imported with it`,
    lacksKey &&
      mode !== "insert" &&
      table.columns.some((column) => column.defaultExpression && table.key.includes(column.name)) &&
      `give ${option("mode", "insert")} to add the rows with generated keys`,
    missing.length > 0 && extra.length > 0 && `give ${option("rename", { OLD: "NEW" })} for a column that was renamed`,
    !lacksKey &&
      extra.length === 0 &&
      `give ${option("mode", "upsert")} to write only the file's columns and remove no row`,
    !lacksKey &&
      extra.length > 0 &&
      (missing.length === 0 || mode !== "replace") &&
      `give ${option("ignore", [...ignore, ...extra])}`,
    lacksKey
      ? layoutAdvice(file, options)
      : `give ${option("evolve", true)} to ${evolving.filter(Boolean).join(", and ")}`,
  ];
  const problem = `the header does not match table ${show(table.name)}: ${differences.filter(Boolean).join(", and ")}`;
  throw file.input.errorAt(file.headerPlace, [problem, ...ways.filter(Boolean)].join("; "), "SCHEMA_MISMATCH");
}

/** Finds the columns that an option names. It throws if a name fits two columns, or two names fit one column. */
function placesOf(
  file: RowFile,
  options: ImportOptions,
  optionName: string,
  wanted: readonly string[],
  names: readonly string[],
): number[] {
  const refuse = (problem: string, code: ErrorCode): never => {
    throw file.input.errorAt(file.headerPlace, `${option(optionName)} names ${problem}`, code);
  };
  const places = wanted.map((name) => {
    const [place, ...others] = placesOfName(names, name);
    const byPlace = optionName === "ignore" ? Number(/^column([1-9]\d*)$/.exec(name)?.[1]) - 1 : Number.NaN;
    if (place === undefined && byPlace < names.length) return byPlace;
    if (place === undefined) {
      const problem = `${show(name)}, which is not in the header; the columns are ${listAll(names)}`;
      return refuse([problem, layoutAdvice(file, options) ?? []].flat().join("; "), "UNKNOWN_COLUMN");
    }
    if (others.length === 0) return place;
    const all = [place, ...others];
    const choices = all.map((each) => (names[each] === name ? `column${each + 1}` : (names[each] as string)));
    return refuse(
      `${show(name)}, which fits ${all.length} columns; name one of ${listAll(choices)}`,
      "INVALID_ARGUMENT",
    );
  });
  const again = places.findIndex((place, i) => places.indexOf(place) !== i);
  if (again >= 0) {
    const both = [wanted[places.indexOf(places[again] as number)], wanted[again]] as string[];
    refuse(`one column twice, as ${both.map(show).join(" and ")}; leave one out`, "INVALID_ARGUMENT");
  }
  return places;
}

/** Notes names that differ only in letter case. SQL ignores case, so it cannot read a table with such a pair. */
function noteLookalikes(names: readonly string[], isNew: (i: number) => boolean): string[] {
  const seen = new Map<string, number>();
  return names.flatMap((name, i) => {
    const first = seen.get(name.toLowerCase());
    seen.set(name.toLowerCase(), first ?? i);
    if (first === undefined || !(isNew(first) || isNew(i))) return [];
    return `the columns ${show(names[first])} and ${show(name)} differ only in letter case; both were kept, but SQL cannot read the table until one is renamed`;
  });
}

/** `table` is the schema after any renames. `provisional` names the columns whose types the file may choose. */
export function matchColumns(
  file: RowFile,
  table: TableSchema | undefined,
  provisional: ReadonlySet<string>,
  options: ImportOptions,
): Matching {
  const { ignore = [], types = {}, evolve = false, rowKey } = options;
  const written = file.columns.map(({ name }) => name);
  // "columnN" counts only the file's own columns, which come after any row number.
  const own = rowKey === undefined ? 0 : 1;
  const ignored = placesOf(file, options, "ignore", ignore, written.slice(own)).map((place) => place + own);
  const places = [...written.keys()].filter((place) => !ignored.includes(place));
  const nameAt = (place: number): string => (written[place] as string).trim().normalize() || `column${place + 1 - own}`;
  const given = places.map((place) => written[place] as string);
  const paired = pairUp(file, given, table?.columns ?? []);
  const names = places.map((place, i) => paired[i]?.name ?? nameAt(place));
  const second = names.findIndex((name, i) => names.indexOf(name) !== i);
  if (second >= 0) {
    const leaveOut = option("ignore", [...ignore, `column${(places[second] as number) + 1 - own}`]);
    const problem = `two columns are named ${show(names[second])}; rename one, or leave the second out with ${leaveOut}`;
    throw file.input.errorAt(file.headerPlace, problem);
  }

  const missing = table?.columns.filter((column) => !paired.includes(column)).map(({ name }) => name) ?? [];
  if (table) checkHeader(file, table, { missing, extra: names.filter((_, i) => !paired[i]) }, options);
  const wanted = options.key ?? (rowKey === undefined ? undefined : [rowKey]);
  const asked = wanted && placesOf(file, options, "key", wanted, names).map((i) => names[i] as string);
  if (table && asked && JSON.stringify(asked) !== JSON.stringify(table.key)) {
    const problem = `the key of table ${show(table.name)} is ${listAll(table.key)}, not ${listAll(asked)}`;
    throw mismatch(problem, options.key ? "key" : "rowKey");
  }
  const key = table?.key ?? asked;
  const typed = placesOf(file, options, "types", Object.keys(types), names);
  const declared = new Map(Object.values(types).map((type, i) => [typed[i], parseType(type)]));
  const matches = names.map((name, i): ColumnMatch => {
    const [column, type, place] = [paired[i], declared.get(i), places[i] as number];
    const isProvisional = !!column && provisional.has(name);
    if (column && type && type.name !== column.type && !isProvisional) {
      throw mismatch(`column ${show(name)} of table ${show(table?.name)} is ${column.type}, not ${type.name}`, "types");
    }
    const isKey = key?.includes(name) ?? false;
    return {
      name,
      place,
      fileColumn: file.columns[place] as FileColumn,
      isNew: !column,
      isProvisional,
      isKey,
      nullable: column?.nullable ?? !isKey,
      given: column && !isProvisional ? parseType(column.type) : type,
      isDeclared: !!type,
    };
  });
  const [dropped, omitted] = evolve ? [missing, []] : [[], missing];
  return { matches, key, dropped, omitted, notes: noteLookalikes(names, (i) => !paired[i]) };
}
