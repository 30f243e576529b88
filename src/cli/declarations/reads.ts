import { type Command, Option } from "commander";
import { parsePart, parseThreshold, repeated } from "../flags/flag-values.js";
import {
  addFilterFlags,
  addParameterFlag,
  addQueryFlags,
  addReadFlags,
  addVersionFlags,
  addWriteFlags,
} from "../flags/flags.js";
import { declare } from "./declare.js";

/** Declares the commands that read tables. */

export function declareReads(program: Command): void {
  addReadFlags(
    declare(
      program,
      "tables [table]",
      "list the tables, or the columns of one table",
      async () => (await import("../commands/reads.js")).tables,
    ),
  );

  const listings = [
    ["constraints [table]", "list the keys, indexes and constraints", "constraints"],
    ["views", "list the views", "views"],
    ["sequences", "list the sequences", "sequences"],
  ] as const;
  for (const [usage, description, name] of listings)
    addReadFlags(declare(program, usage, description, async () => (await import("../commands/reads.js"))[name]));

  const scanning = declare(
    program,
    "scan <table>",
    "print a table's rows",
    async () => (await import("../commands/scan.js")).scan,
  );
  addQueryFlags(addVersionFlags(scanning))
    .option("--in <any|all|n>", "how many of several versions must hold a row (default: any)", parseThreshold)
    .addOption(new Option("--except <rev>", "leave out the rows that this revision holds").conflicts(["heads", "in"]))
    .addOption(new Option("--by <match>", "what --except compares (default: row)").choices(["row", "key"]))
    .option("--part <i/n>", "print only the ith of n parts, for parallel readers; --at must be a commit id", parsePart)
    .option("--ordered", "print in key order; the bounds below imply this")
    .option("--index <name>", "print in the order of this index; the bounds below are then on its columns")
    .addOption(
      new Option("--gt <key>", "only keys greater than this; repeat the flag for each key column").argParser(repeated),
    )
    .addOption(new Option("--gte <key>", "only keys greater than or equal to this").argParser(repeated).conflicts("gt"))
    .addOption(new Option("--lt <key>", "only keys less than this").argParser(repeated))
    .addOption(new Option("--lte <key>", "only keys less than or equal to this").argParser(repeated).conflicts("lt"));

  addReadFlags(
    declare(program, "get <table> <key...>", "print one row", async () => (await import("../commands/reads.js")).get),
  );

  addQueryFlags(
    declare(
      program,
      "join <table> <left> <right>",
      "print both rows of each key that two revisions hold; --where tests the left",
      async () => (await import("../commands/reads.js")).join,
    ),
  );

  const aggregating = declare(
    program,
    "aggregate <table> [[name=]expr...]",
    "print count, sum, min, max or avg of expressions (default: count(*))",
    async () => (await import("../commands/reads.js")).aggregate,
  );
  addFilterFlags(addVersionFlags(aggregating));

  const sql = declare(
    program,
    "sql <statements>",
    "run SQL that reads any revisions, or writes as one commit; - is standard input",
    async () => (await import("../commands/sql.js")).sql,
  );
  addWriteFlags(addParameterFlag(addReadFlags(sql))).option(
    "--allow-empty",
    "commit even if no row changes, to record the statements for merge --statements",
  );
}
