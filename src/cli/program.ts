/** Declares the commands. Each one's code is imported only when it runs. */
import { createRequire } from "node:module";
import { Command, Option } from "commander";
import { UsageError } from "./exit-status.js";
import {
  parseColumnType,
  parseCount,
  parseDelimiter,
  parseNames,
  parseSize,
  parseThreshold,
  parseWorkers,
  repeated,
} from "./flag-values.js";
import {
  addFilterFlags,
  addGlobalFlags,
  addLayoutFlag,
  addQueryFlags,
  addReadFlags,
  addVersionFlags,
  addWriteFlags,
  type FilterFlags,
  refuseRepeats,
} from "./flags.js";
import { withParameterHint } from "./parameter-hint.js";
import { escapeControls } from "./terminal.js";

/** A command's module. `run` takes the flags, then the arguments in the order in which they are declared. */
type Loader = () => Promise<{ run(flags: never, ...args: never[]): Promise<void> }>;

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
  declareReads(program);
  declareVersions(program);
  // Each command reads the global flags that follow it, since only it knows which words are other flags' values.
  for (const command of program.commands) addGlobalFlags(command.optionsGroup("Global Options:")).version(version);
  refuseRepeats([program, ...program.commands]);
  return program;
}

function declare(program: Command, usage: string, description: string, load: Loader): Command {
  const command = program.command(usage).description(description);
  return command.action(async () => {
    const flags = command.optsWithGlobals<FilterFlags>();
    // Checked here, because the two may be on different sides of the command.
    if (flags.repo !== undefined && flags.server !== undefined)
      throw new UsageError("give --repo or --server, not both");
    const { run } = await load();
    await run(flags as never, ...(command.processedArgs as never[])).catch((error: unknown) => {
      throw withParameterHint(error, flags);
    });
  });
}

function declareSetup(program: Command): void {
  addLayoutFlag(declare(program, "init", "create a repository", () => import("./commands/init.js")));

  const importing = declare(
    program,
    "import <table> <file>",
    "commit a CSV file as a table; the file - is standard input",
    () => import("./commands/import.js"),
  )
    .option("--key <a,b>", "the key columns of a new table", parseNames)
    .addOption(
      new Option("--mode <mode>", "make the table equal the file, add and overwrite rows, or only add rows")
        .choices(["replace", "upsert", "insert"])
        .default("replace"),
    )
    .option("--text", "make every column of a new table text")
    .option("--type <column=type>", "a column's type, instead of the inferred one (repeatable)", parseColumnType)
    .option("--delimiter <character>", 'what separates cells, or "tab" (default: a comma)', parseDelimiter);
  addWriteFlags(importing);

  addLayoutFlag(declare(program, "serve", "serve the repository over gRPC", () => import("./commands/serve.js")))
    .addOption(
      new Option(
        "--bitmaps <orientation>",
        "how tuple-first keeps bitmaps in memory (default: branch-oriented)",
      ).choices(["branch-oriented", "tuple-oriented"]),
    )
    .option("--listen <host:port>", "the address; port 0 picks a free one", "127.0.0.1:7411")
    .option("--buffer-pool <size>", "the memory for cached pages, such as 512MiB", parseSize)
    .option("--workers <n>", "the most threads that one scan uses (default: one per core)", parseWorkers);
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
}

function declareVersions(program: Command): void {
  declare(program, "branch [name]", "create, delete or list branches", () => import("./commands/branch.js"))
    .option("--from <rev>", "where the branch starts (default: main)")
    .addOption(new Option("-d, --delete", "delete the branch").conflicts("from"));

  declare(program, "tag [name] [rev]", "create, delete or list tags", () => import("./commands/tag.js")).option(
    "-d, --delete",
    "delete the tag",
  );

  declare(program, "log [rev]", "list commits, newest first", () => import("./commands/log.js")).option(
    "-n, --limit <n>",
    "stop after this many commits",
    parseCount,
  );

  declare(program, "diff <from> <to> [table]", "print the rows that differ", () => import("./commands/diff.js")).option(
    "--stat",
    "print only the counts for each table",
  );

  const merging = declare(program, "merge <source>", "merge a revision", () => import("./commands/merge.js"))
    .addOption(new Option("--into <branch>", "the branch that receives the merge, as --branch").conflicts("branch"))
    .addOption(new Option("--prefer <side>", "settle every conflict for this side").choices(["ours", "theirs"]))
    .addOption(
      new Option(
        "--by <unit>",
        "combine edits to different fields of a row, or let them conflict (default: field)",
      ).choices(["field", "row"]),
    );
  addWriteFlags(merging);
}
