/** Declares the commands on the history of rows. */

import type { Command } from "commander";
import { parseNames, parseParameter } from "../flags/flag-values.js";
import { addQueryFlags, addReadFlags, addUserFlags, limitFlag } from "../flags/flags.js";
import { declare } from "./declare.js";

function addRowFlags(command: Command): Command {
  return addUserFlags(addReadFlags(command));
}

function addTimelineFlags(command: Command): Command {
  return addRowFlags(command).option("--since <rev>", "where the timeline starts (default: the first commit)");
}

export function declareHistory(program: Command): void {
  const load = () => import("../commands/history.js");
  addRowFlags(
    declare(
      program,
      "history <table> <key...>",
      "list the changes to one row, oldest first",
      async () => (await load()).history,
    ),
  ).addOption(limitFlag("print only the latest n changes"));
  addRowFlags(
    declare(
      program,
      "blame <table> <key...>",
      "print the commit that set each field of a row",
      async () => (await load()).blame,
    ),
  );

  addQueryFlags(
    addTimelineFlags(
      declare(
        program,
        "intervals <table>",
        "print every row that ever matched, and when it held",
        async () => (await load()).intervals,
      ),
    ),
  );

  const joining = addTimelineFlags(
    declare(
      program,
      "temporal-join <left> <right>",
      "print the pairs of rows of two tables that held at the same time",
      async () => (await load()).temporalJoin,
    ),
  ).requiredOption("--on <a[=b],...>", "the columns of the left table that must equal those of the right", parseNames);
  for (const side of ["left", "right"]) {
    joining
      .option(`--${side}-where <expr>`, `keep the ${side} rows for which this SQL expression is true`)
      .option(`--${side}-columns <a,b>`, `the ${side} columns to print`, parseNames);
  }
  joining
    .option("--param <name[:type]=value>", "the value of $name in an expression (repeatable)", parseParameter)
    .addOption(limitFlag("stop after this many pairs"));

  const watching = declare(
    program,
    "watch [branch]",
    "print a branch's changes as they are committed",
    async () => (await import("../commands/watch.js")).watch,
  )
    .option("--after <rev>", "start after this commit (default: the branch's head)")
    .option("--table <table>", "only the changes to this table")
    .option("--no-wait", "stop at the branch's head; this is implied without --server");
  addUserFlags(watching);
}
