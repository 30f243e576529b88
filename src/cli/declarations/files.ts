import { type Command, InvalidArgumentError, Option } from "commander";
import { FILE_FORMATS, MIN_FILE_BYTES } from "../../api/files.js";
import {
  parseColumnType,
  parseCount,
  parseDelimiter,
  parseLine,
  parseNames,
  parseRename,
  parseSize,
  parseYear,
  repeated,
} from "../flags/flag-values.js";
import { addFilterFlags, addLayoutFlag, addReadFlags, addWriteFlags } from "../flags/flags.js";
import { declare } from "./declare.js";

/** Declares the commands that read and write files. */

function fileFormat(description: string): Option {
  return new Option("--file-format <format>", description).choices(FILE_FORMATS);
}

function parseFileSize(text: string): number {
  const bytes = parseSize(text);
  if (bytes < MIN_FILE_BYTES)
    throw new InvalidArgumentError(`Give ${MIN_FILE_BYTES >> 10}KiB or more, such as 128MiB.`);
  return bytes;
}

export function declareFiles(program: Command): void {
  addLayoutFlag(
    declare(program, "init", "create a repository", async () => (await import("../commands/maintenance.js")).init),
  );
  const importing = declare(
    program,
    "import <table> <file>",
    "commit a CSV, TSV, JSON, Parquet, Arrow or xlsx file as a table; the file - is standard input",
    async () => (await import("../commands/import.js")).importTable,
  )
    .option("--key <a,b>", "the key columns of a new table", parseNames)
    .option("--row-key <name>", "add a column that numbers the rows, as the key of a file that has none")
    .addOption(
      new Option("--keyless", "make a new table without a key, whose rows may repeat").conflicts(["key", "rowKey"]),
    )
    .addOption(
      new Option("--mode <mode>", "make the table equal the file, add and overwrite rows, or only add rows")
        .choices(["replace", "upsert", "insert"])
        .default("replace"),
    )
    .option("--text", "make every new column text")
    .option("--type <column=type>", "a column's type, instead of the inferred one (repeatable)", parseColumnType)
    .option("--evolve", "add the columns that only the file has, and drop those that it lacks")
    .option("--rename <old=new>", "rename a column first, which keeps its history (repeatable)", parseRename)
    .option("--ignore <a,b>", "the file's columns to leave out", parseNames)
    .option("--dry-run", "check the file and count its changes, but commit nothing")
    .option("--max-deletions <n>", "fail if the import would remove more rows than this", parseCount);
  addWriteFlags(importing)
    .optionsGroup("How to read the file (detected by default):")
    .addOption(fileFormat("the file's format"))
    .option("--encoding <name>", "the encoding of a file without a byte order mark, such as windows-1251")
    .option("--delimiter <character>", 'the character between cells, or "tab"', parseDelimiter)
    .option("--no-quotes", "read quotes as ordinary characters")
    .option("--header-line <n>", "the line that names the columns", parseLine)
    .addOption(new Option("--no-header", "the file has no header line").conflicts("headerLine"))
    .option("--footer-rows <n>", "how many rows at the end are not data; 0 keeps a row of totals", parseCount)
    .option("--sheet <name>", "the sheet of a workbook")
    .option("--json-path <path>", "the path to the array of rows in JSON, such as data or result.items")
    .addOption(new Option("--decimal-separator <mark>", "the decimal mark").choices([".", ","]))
    .addOption(new Option("--date-order <order>", "how to read 03/04/2025").choices(["dmy", "mdy", "ymd"]))
    .option("--first-year <year>", "the earliest year that two digits may mean", parseYear)
    .option("--null <text>", "a cell that stands for NULL, such as NA (repeatable)", repeated)
    .option("--spreadsheet-safe", "undo what export --spreadsheet-safe did");

  const exporting = declare(
    program,
    "export <table> <target>",
    "write a table, or its diff, as a file, or as Parquet files in DIR/ or s3://BUCKET/PREFIX; - is standard output",
    async () => (await import("../commands/export.js")).exportTable,
  )
    .addOption(new Option("--from <rev>", "write the diff from this revision to --at").conflicts(["columns", "where"]))
    .addOption(fileFormat("the file's format (default: from its extension)"))
    .option("--columns <a,b>", "the columns to write", parseNames)
    .option("--partition-by <a,b>", "write Parquet files in folders named column=value, as Hive does", parseNames)
    .option("--file-size <size>", "write Parquet files of about this size (default: 256MiB)", parseFileSize)
    .option("--delimiter <character>", 'the character between cells in CSV, or "tab"', parseDelimiter)
    .option("--spreadsheet-safe", "in CSV, put a ' before text that a spreadsheet would run as a formula");
  addFilterFlags(addReadFlags(exporting));

  const loading = declare(
    program,
    "load <file>",
    "commit a whole database: a PostgreSQL script, plain pg_dump output or a SQLite file; - is standard input",
    async () => (await import("../commands/database.js")).load,
  )
    .option(
      "--skip-unsupported",
      "leave out, and list, the constraints and rows that cannot be kept, instead of failing",
    )
    .option("--encoding <name>", "the encoding of a script that does not state it");
  addWriteFlags(loading);
  addReadFlags(
    declare(
      program,
      "dump [file]",
      "write a revision as a script that PostgreSQL restores (default: to standard output)",
      async () => (await import("../commands/database.js")).dump,
    ),
  );
}
