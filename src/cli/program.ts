/** Declares the commands. Each one's code is imported only when it runs. */
import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { declare } from "./declare.js";
import { declareFiles } from "./declare-files.js";
import { declareHistory } from "./declare-history.js";
import { declareSchemaChanges } from "./declare-schema-changes.js";
import { declareVersions } from "./declare-versions.js";
import { parseAmount, parsePositive, parseSize, parseThreshold, parseWorkers, repeated } from "./flag-values.js";
import {
  addFilterFlags,
  addGlobalFlags,
  addLayoutFlag,
  addParameterFlag,
  addQueryFlags,
  addReadFlags,
  addVersionFlags,
  addWriteFlags,
  refuseRepeats,
} from "./flags.js";
import { escapeControls } from "./terminal.js";

export function buildProgram(): Command {
  const { version, description } = createRequire(import.meta.url)("../../package.json");
  const program = addGlobalFlags(new Command("coppice"))
    .description(description)
    .version(version)
    .exitOverride()
    .enablePositionalOptions()
    .configureOutput({ outputError: (text, write) => write(text.split("\n").map(escapeControls).join("\n")) })
    .showHelpAfterError("(add --help for usage)");
  declareSetup(program);
  declareFiles(program);
  declareReads(program);
  declareVersions(program);
  declareHistory(program);
  declareSchemaChanges(program);
  // Each command reads the global flags that follow it, since only it knows which words are other flags' values.
  for (const command of program.commands) addGlobalFlags(command.optionsGroup("Global Options:")).version(version);
  refuseRepeats([program, ...program.commands]);
  return program;
}

function retainDays(): Option {
  const description = "how long gc keeps what a deleted or reset branch or tag had (default: 30)";
  return new Option("--retain-days <days>", description).argParser(parseAmount);
}

function declareSetup(program: Command): void {
  addLayoutFlag(declare(program, "init", "create a repository", () => import("./commands/init.js")));

  addLayoutFlag(declare(program, "serve", "serve the repository over gRPC", () => import("./commands/serve.js")))
    .addOption(
      new Option(
        "--bitmaps <orientation>",
        "how tuple-first keeps bitmaps in memory (default: branch-oriented)",
      ).choices(["branch-oriented", "tuple-oriented"]),
    )
    .option("--listen <host:port>", "the address; port 0 picks a free one", "127.0.0.1:7411")
    .option("--buffer-pool <size>", "the memory for cached pages, such as 512MiB", parseSize)
    .option("--workers <n>", "the most threads that one scan uses (default: one per core)", parseWorkers)
    .addOption(
      new Option("--snapshot-policy <policy>", "when a commit's bitmaps are stored whole (default: time)").choices([
        "periodic",
        "change-ratio",
        "time",
      ]),
    )
    .option("--snapshot-threshold <number>", "that policy's bound", parsePositive)
    .option("--sql-timeout <seconds>", "how long one SQL statement may take", parsePositive, 60)
    .addOption(
      new Option("--sql-memory <size>", "the memory for one SQL statement")
        .argParser(parseSize)
        .default(1 << 30, "1GiB"),
    )
    .option("--sql-concurrency <n>", "how many SQL statements run at once", parseWorkers, 4)
    .option("--gc-interval <seconds>", "how often to run gc if it is due; 0 is never", parseAmount, 600)
    .addOption(retainDays());

  declare(
    program,
    "gc",
    "remove the commits that nothing leads to, and give disk space back",
    () => import("./commands/gc.js"),
  )
    .addOption(retainDays())
    .option("--if-due", "compact only if that frees much");
}

function declareReads(program: Command): void {
  addReadFlags(
    declare(program, "tables [table]", "list the tables, or one's columns", () => import("./commands/tables.js")),
  );

  const scanning = declare(program, "scan <table>", "print a table's rows", () => import("./commands/scan.js"));
  addQueryFlags(addVersionFlags(scanning))
    .option("--in <any|all|n>", "how many of several versions must hold a row (default: any)", parseThreshold)
    .addOption(new Option("--except <rev>", "leave out the rows that this revision holds").conflicts(["heads", "in"]))
    .addOption(new Option("--by <match>", "what --except compares (default: row)").choices(["row", "key"]))
    .option("--ordered", "print in key order, as any of the bounds below does")
    .addOption(new Option("--gt <key>", "keys above this; repeat a bound for each key column").argParser(repeated))
    .addOption(new Option("--gte <key>", "keys from this on").argParser(repeated).conflicts("gt"))
    .addOption(new Option("--lt <key>", "keys below this").argParser(repeated))
    .addOption(new Option("--lte <key>", "keys up to this").argParser(repeated).conflicts("lt"));

  addReadFlags(declare(program, "get <table> <key...>", "print one row", () => import("./commands/get.js")));

  addQueryFlags(
    declare(
      program,
      "join <table> <left> <right>",
      "print both rows of each key that two revisions hold; --where tests the left",
      () => import("./commands/join.js"),
    ),
  );

  const aggregating = declare(
    program,
    "aggregate <table> [[name=]expr...]",
    "print count, sum, min, max or avg of expressions (default: count(*))",
    () => import("./commands/aggregate.js"),
  );
  addFilterFlags(addVersionFlags(aggregating));

  const sql = declare(
    program,
    "sql <statements>",
    "run SQL that reads any revisions, or writes as one commit; - is standard input",
    () => import("./commands/sql.js"),
  );
  addWriteFlags(addParameterFlag(addReadFlags(sql)));
}
