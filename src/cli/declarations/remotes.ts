import { type Command, Option } from "commander";
import { parseCount, parseShare } from "../flags/flag-values.js";
import { addFilterFlags, addLayoutFlag, addMergeFlags, addOrderFlags, addRemoteFlags } from "../flags/flags.js";
import { declare, type Loader } from "./declare.js";

/** Declares the commands that reach another repository. */

const REMOTES = "\nA remote is a name, HOST:PORT, grpcs://HOST:PORT, s3://BUCKET/PREFIX or a folder.";

export function declareRemotes(program: Command): void {
  const withRemote = (usage: string, description: string, load: Loader): Command =>
    addRemoteFlags(declare(program, usage, description, load)).addHelpText("after", REMOTES);

  const cloning = withRemote(
    "clone <source> <dir>",
    "copy a remote into a new repository, or resume an interrupted copy",
    async () => (await import("../commands/remotes.js")).clone,
  );
  addLayoutFlag(cloning).option("--remote <name>", "the source's name as a remote (default: origin)");
  cloning.optionsGroup("To take only a sample, without history:").option("--table <table>", "the table to sample");
  addFilterFlags(cloning)
    .option("--fraction <share>", "the share of the rows to sample, such as 0.05 or 5%", parseShare)
    .option("--seed <n>", "the seed that chooses the rows (default: 0)", parseCount)
    .option("--branch <branch>", "the source's branch (default: main)");

  withRemote(
    "fetch [remote]",
    "download a remote's commits without merging them (default: origin)",
    async () => (await import("../commands/remotes.js")).fetch,
  );

  addMergeFlags(
    withRemote(
      "pull [remote] [branch]",
      "fetch, and merge a remote's branch into the local one",
      async () => (await import("../commands/remotes.js")).pull,
    ),
  );

  const pushing = withRemote(
    "push [remote] [name...]",
    "send branches or tags (default: origin main)",
    async () => (await import("../commands/remotes.js")).push,
  )
    .option("--branch <branch>", "a branch to send; the same as giving its name")
    .addOption(new Option("--all", "send every branch and tag").conflicts(["branch", "delete"]))
    .option("-d, --delete", "delete the named branches or tags at the remote")
    .option(
      "--single-writer",
      "promise that nobody else pushes to this object store, which then needs no conditional writes",
    )
    .optionsGroup("From a sample:")
    .option("-i, --interactive", "ask which statement goes first")
    .addOption(
      new Option("--prefer <side>", "run this side's statements last; ours is the remote").choices(["ours", "theirs"]),
    )
    .option(
      "--via <prefix>",
      "the prefix of the temporary branch on the remote that replays the edits (default: sample/)",
    );
  addOrderFlags(pushing);

  declare(
    program,
    "remote [name] [url]",
    "list, add, change or delete remotes, or list a remote's branches",
    async () => (await import("../commands/remotes.js")).remote,
  )
    .option("-d, --delete", "delete the remote from this repository's list")
    .addHelpText("after", REMOTES);
}
