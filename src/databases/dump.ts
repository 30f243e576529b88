/** Writes a revision as a script that PostgreSQL restores. */
import { DUMP_OPTIONS, type DumpOptions, type DumpResult } from "../api/databases.js";
import type { Repository, Sequence } from "../api/repository.js";
import { checkPath, checkRules } from "../api/validation/rules.js";
import { CoppiceError } from "../errors.js";
import { rowSlices } from "../schema/arrow/rows.js";
import { sequenceOf } from "../schema/defaults.js";
import { quoteName } from "../schema/names.js";
import { Table } from "../schema/table.js";
import type { Row, TableSchema, Value } from "../schema/types.js";
import { quoteText } from "../sql/duckdb/quoting.js";
import { writeWhole } from "../util/io/output-file.js";
import { postgresText, qualified, SchemaScript } from "./dump-schema.js";

const ESCAPES: Readonly<Record<string, string>> = { "\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r" };
const SETTINGS = [
  "client_encoding = 'UTF8'",
  "standard_conforming_strings = on",
  "search_path = public",
  "intervalstyle = postgres",
];

function copiedLine(table: TableSchema, row: Row): string {
  const fields = table.columns.map((column) => {
    const value = row[column.name] as Value;
    if (value === null) return "\\N";
    const text = postgresText(column, value);
    if (!text.includes("\0")) return text.replace(/[\\\t\n\r]/g, (character) => ESCAPES[character] as string);
    const own = new Table(table);
    const message = `${own.describe(own.column(column.name))} holds a NUL character in the row ${own.describeFields(row, own.hasRowId ? own.visibleColumns : own.key)}, and PostgreSQL cannot store one`;
    throw new CoppiceError("WRONG_TYPE", message);
  });
  return `${fields.join("\t")}\n`;
}

/** The last value that the sequence has given, or that one of its columns holds. */
async function lastValueOf(
  repository: Repository,
  at: string,
  tables: readonly TableSchema[],
  { name, start, increment, next }: Sequence,
): Promise<bigint | undefined> {
  const values = next === undefined ? [] : [next - increment];
  for (const table of tables) {
    for (const column of table.columns.filter((each) => sequenceOf(each) === name)) {
      const { last } = await repository.aggregate(table.name, {
        at,
        select: { last: `${increment > 0n ? "max" : "min"}(${quoteName(column.name)})` },
      });
      if (last !== null) values.push(BigInt(String(last).replace(/\..*/, "")));
    }
  }
  const isAfter = (a: bigint, b: bigint): boolean => (increment > 0n ? a >= b : a <= b);
  return values
    .filter((value) => isAfter(value, start))
    .reduce<bigint | undefined>((a, b) => (a !== undefined && isAfter(a, b) ? a : b), undefined);
}

/** Hands the script to `write` in pieces. */
export async function dumpTo(
  repository: Repository,
  write: (script: AsyncIterable<string>) => Promise<void>,
  { at: revision, signal, onProgress }: DumpOptions,
): Promise<DumpResult> {
  const { id: at } = await repository.resolve(revision, { signal });
  const [tables, views, sequences] = [
    await repository.tables({ at }),
    await repository.views({ at }),
    await repository.sequences({ at }),
  ];
  const schema = new SchemaScript(tables, views, sequences);
  let rows = 0;
  async function* script(): AsyncGenerator<string> {
    yield `-- Coppice dump of commit ${at}\n\n${SETTINGS.map((setting) => `SET ${setting};\n`).join("")}\nBEGIN;\n`;
    yield* schema.beforeRows();
    for (const table of tables) {
      yield `\nCOPY ${qualified(table.name)} (${table.columns.map(({ name }) => quoteName(name)).join(", ")}) FROM stdin;\n`;
      for await (const batch of repository.scan(table.name, { at, range: {}, signal })) {
        for (const slice of rowSlices(batch)) yield slice.map((row) => copiedLine(table, row)).join("");
        rows += batch.numRows;
        onProgress?.({ step: "dumping", rows });
      }
      yield "\\.\n";
    }
    yield "\n";
    for (const sequence of sequences) {
      const last = await lastValueOf(repository, at, tables, sequence);
      if (last !== undefined)
        yield `SELECT pg_catalog.setval(${quoteText(qualified(sequence.name))}, ${last}, true);\n`;
    }
    yield* schema.afterRows();
    // A view may use a function that PostgreSQL lacks, and that must not undo the rest.
    yield "\nCOMMIT;\n";
    yield* schema.viewDefinitions();
  }
  await write(script());
  return { commit: at, tables: tables.length, rows };
}

export async function dumpDatabase(
  repository: Repository,
  path: string,
  options: DumpOptions = {},
): Promise<DumpResult> {
  checkRules(DUMP_OPTIONS, options);
  checkPath("the file's path", path);
  return dumpTo(repository, (script) => writeWhole(path, script), options);
}
