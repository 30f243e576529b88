/** Declares the commands on branches and history. */

import { type Command, Option } from "commander";
import {
  addColourFlag,
  addConflictFlags,
  addLockFlags,
  addMergeFlags,
  addUserFlags,
  limitFlag,
} from "../flags/flags.js";
import { declare } from "./declare.js";

export function declareRefs(program: Command): void {
  const branching = declare(
    program,
    "branch [name]",
    "create, delete, rename, restore or list branches",
    async () => (await import("../commands/refs.js")).branch,
  )
    .option("--from <rev>", "where the branch starts (default: main)")
    .addOption(new Option("-d, --delete", "delete the branch").conflicts("from"))
    .addOption(new Option("--rename <new-name>", "give the branch another name").conflicts(["from", "delete"]))
    .addOption(
      new Option("--restore", "undo the branch's last deletion or reset").conflicts(["from", "delete", "rename"]),
    );
  addLockFlags(branching);

  const tagging = declare(
    program,
    "tag [name] [rev]",
    "create, delete or list tags",
    async () => (await import("../commands/refs.js")).tag,
  );
  addLockFlags(tagging.option("-d, --delete", "delete the tag"));

  const logging = declare(
    program,
    "log [rev]",
    "list commits, newest first",
    async () => (await import("../commands/log.js")).log,
  )
    .addOption(limitFlag("stop after this many commits"))
    .option("--graph", "draw the history, unless --format is csv or jsonl")
    .addOption(new Option("--statements", "also print the SQL statements that made each commit").conflicts("graph"));
  addColourFlag(addUserFlags(logging));

  const diffing = declare(
    program,
    "diff <from> <to> [table]",
    "print the differences between two revisions",
    async () => (await import("../commands/diff.js")).diff,
  )
    .option("--stat", "print only the counts of rows for each table")
    .addOption(new Option("--schema", "print only the tables and columns that differ").conflicts("stat"));
  addColourFlag(diffing.addOption(limitFlag("stop after this many rows of each table").conflicts(["stat", "schema"])));

  addMergeFlags(
    declare(
      program,
      "merge <source>",
      "merge a revision into a branch",
      async () => (await import("../commands/merge.js")).merge,
    ),
  );

  for (const [usage, description, name] of [
    ["cherry-pick <commit>", "apply the changes of one commit to a branch", "cherryPick"],
    ["revert <commit>", "undo the changes of one commit, as a new commit", "revert"],
  ] as const) {
    const picking = declare(program, usage, description, async () => (await import("../commands/merge.js"))[name]);
    const parent = new Option("--parent <n>", "for a merge commit, the parent against which its changes are taken");
    addConflictFlags(picking).addOption(parent.choices(["1", "2"]));
  }

  const resetting = declare(
    program,
    "reset <rev>",
    "move a branch to a revision",
    async () => (await import("../commands/refs.js")).reset,
  ).option("--branch <branch>", "the branch to move (default: main)");
  addLockFlags(resetting);

  declare(
    program,
    "reflog [name]",
    "list how branches and tags have moved, other than by a commit",
    async () => (await import("../commands/refs.js")).reflog,
  )
    .addOption(limitFlag("stop after this many moves"))
    .option("--user", "also print the authenticated user who made each move");
}
