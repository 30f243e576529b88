/** The flags that several commands share, their types, and their conversion to the library's options. */

import { type Command, Option } from "commander";
import type { CommitOptions, LockOptions, UnorderedScanOptions, Versions, WriteOptions } from "../../api/repository.js";
import type { InputValue } from "../../schema/types.js";
import { settableByEnvironment } from "./environment.js";
import {
  parseAmount,
  parseColumnType,
  parseCount,
  parseDate,
  parseNames,
  parseParameter,
  parsePositiveCount,
  parsePrefix,
  parseRename,
  repeated,
  timerMs,
} from "./flag-values.js";

const FORMATS = ["table", "csv", "jsonl"] as const;
export type Format = (typeof FORMATS)[number];

export interface GlobalFlags {
  repo?: string;
  server?: string;
  format?: Format;
  tokenFile?: string;
  tls?: boolean;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  insecure?: boolean;
}

export interface RemoteFlags extends GlobalFlags {
  remoteTokenFile?: string;
  remoteTlsCa?: string;
}

export interface ReadFlags extends GlobalFlags {
  at?: string;
}

export interface VersionFlags extends GlobalFlags, Versions {}

export interface FilterFlags extends GlobalFlags {
  where?: string;
  param?: Record<string, InputValue>;
}

export interface QueryFlags extends FilterFlags {
  columns?: string[];
  limit?: number;
}

export interface UserFlags {
  committer?: boolean;
  pusher?: boolean;
}

export interface LockFlags extends GlobalFlags {
  expectedHead?: string;
  /** In seconds. */
  lockTimeout?: number;
}

export interface WriteFlags extends LockFlags {
  branch?: string;
  message?: string;
  author?: string;
  date?: string;
  requestId?: string;
}

/** The parsers that add a flag's value to its earlier ones. */
const COLLECTORS: ReadonlySet<unknown> = new Set([
  repeated,
  parseNames,
  parseParameter,
  parseColumnType,
  parseRename,
  parsePrefix,
]);

/** Commander would keep the last value silently, and a dropped `--where` gives a wrong answer. */
export function refuseRepeats(commands: readonly Command[]): void {
  const seen = new Set<string>();
  for (const command of commands) {
    for (const option of command.options) {
      if (!option.required || COLLECTORS.has(option.parseArg)) continue;
      const name = option.name();
      command.on(`option:${name}`, () => {
        if (seen.has(name)) command.error(`error: option '${option.flags}' can be given only once`);
        seen.add(name);
      });
    }
  }
}

export function addGlobalFlags(command: Command): Command {
  const security = [
    new Option("--token-file <file>", "the file with the token for --server (default: $COPPICE_TOKEN)"),
    new Option("--tls", "reach --server with TLS; --tls-ca, --tls-cert and --tls-key imply it"),
    new Option("--tls-ca <file>", "the authority that signed the server's certificate"),
    new Option("--tls-cert <file>", "the client's certificate, or for serve the server's"),
    new Option("--tls-key <file>", "the private key of --tls-cert"),
    new Option(
      "--insecure",
      "allow sending a token to another machine without TLS; allow serve to accept other machines without TLS or tokens",
    ),
  ];
  settableByEnvironment(security);
  command
    .option("--repo <dir>", "the repository's folder (default: $COPPICE_REPO, else .coppice)")
    .option("--server <host:port>", "use a running server instead of a folder")
    .addOption(
      new Option("--format <format>", "how results print (default: table on a terminal, else csv)").choices(FORMATS),
    );
  for (const option of security) command.addOption(option);
  return command;
}

export function addRemoteFlags(command: Command): Command {
  const options = [
    new Option("--remote-token-file <file>", "the file with the remote's token (default: $COPPICE_REMOTE_TOKEN)"),
    new Option("--remote-tls-ca <file>", "the authority that signed the remote's certificate"),
  ];
  settableByEnvironment(options);
  for (const option of options) command.addOption(option);
  return command;
}

export function addReadFlags(command: Command): Command {
  return command.option("--at <rev>", "the revision to read (default: main)");
}

export function addVersionFlags(command: Command): Command {
  return command
    .option("--at <rev>", "the revision to read (default: main); repeat it to read several", repeated)
    .addOption(new Option("--heads", "read every branch").conflicts("at"));
}

export function namesSeveralVersions({ at = [], heads = false }: VersionFlags): boolean {
  return heads || at.length > 1;
}

export function addParameterFlag(command: Command): Command {
  return command.option("--param <name[:type]=value>", "the value of $name in the SQL (repeatable)", parseParameter);
}

export function addFilterFlags(command: Command): Command {
  return addParameterFlag(command.option("--where <expr>", "keep the rows for which this SQL expression is true"));
}

export function limitFlag(description: string): Option {
  return new Option("-n, --limit <n>", description).argParser(parseCount);
}

export function addQueryFlags(command: Command): Command {
  return addFilterFlags(command)
    .option("--columns <a,b>", "the columns to print", parseNames)
    .addOption(limitFlag("stop after this many rows"));
}

export function queryOptions({ columns, where, param: params, limit }: QueryFlags): UnorderedScanOptions {
  return { columns, where, params, limit };
}

export function addUserFlags(command: Command): Command {
  return command
    .option("--committer", "also print the authenticated user who made each commit on a server")
    .option("--pusher", "also print the authenticated user who pushed each commit to this repository");
}

export function addLayoutFlag(command: Command): Command {
  const layout = new Option("--layout <layout>", "how a new repository stores rows (default: hybrid)");
  return command.addOption(layout.choices(["hybrid", "tuple-first", "version-first"]));
}

export function addColourFlag(command: Command): Command {
  const colour = new Option("--color <when>", "when to use colour (default: auto, which is on a terminal)");
  return command.addOption(colour.choices(["auto", "always", "never"]));
}

/** The flags of every command that merges: `merge`, `pull`, `cherry-pick` and `revert`. */ export function addConflictFlags(
  command: Command,
): Command {
  const by = new Option(
    "--by <unit>",
    "combine edits to different fields of a row, or let them conflict (default: field)",
  );
  command
    .addOption(
      new Option("--into <branch>", "the branch that receives the changes; the same as --branch").conflicts("branch"),
    )
    .option(
      "--resolve <file>",
      'a file of the printed conflicts, with a "resolution" added to each (repeatable)',
      repeated,
    )
    .option("-i, --interactive", "ask about each conflict")
    .addOption(
      new Option(
        "--prefer <side>",
        "resolve the remaining conflicts in favour of ours (the branch) or theirs (the source)",
      ).choices(["ours", "theirs"]),
    )
    .addOption(by.choices(["field", "row"]))
    .option("--dry-run", "say what would happen, and change nothing");
  return addWriteFlags(command);
}

export function addOrderFlags(command: Command): Command {
  const description =
    "the most states to search for each row; a row that needs more counts as a conflict (default: 4096)";
  return command.option("--max-states <n>", description, parsePositiveCount);
}

/** The flags of `merge` and `pull`. */
export function addMergeFlags(command: Command): Command {
  addConflictFlags(command)
    .option("--no-ff", "make a merge commit even where the branch could fast-forward")
    .addOption(new Option("--ff-only", "fail unless the branch can fast-forward").conflicts(["ff", "squash"]))
    .option("--squash", "commit the merged rows without the source's history")
    .option("--statements", "merge by running both sides' statements, and report the rows that depend on their order");
  return addOrderFlags(command);
}

export function lockTimeoutFlag(): Option {
  return new Option("--lock-timeout <seconds>", "how long to wait for other writers (default: 30)").argParser(
    parseAmount,
  );
}

export function addLockFlags(command: Command): Command {
  return command
    .option("--expected-head <commit>", "fail unless the branch or tag is still at this commit (an id or its prefix)")
    .addOption(lockTimeoutFlag());
}

export function addWriteFlags(command: Command): Command {
  command
    .option("--branch <branch>", "the branch to commit to (default: main)")
    .option("-m, --message <text>", "the commit's message")
    .addOption(new Option("--author <name>", "the commit's author").env("COPPICE_AUTHOR"))
    .option("--date <iso-date>", "the commit's date (default: now)", parseDate);
  return addLockFlags(command).option(
    "--request-id <id>",
    "fail if a command with this id has already committed, so that a retry is safe",
  );
}

export function lockOptions({ expectedHead, lockTimeout }: LockFlags): LockOptions {
  return { expectedHead, lockTimeoutMs: lockTimeout === undefined ? undefined : timerMs(lockTimeout) };
}

export function commitOptions(flags: WriteFlags): CommitOptions & WriteOptions {
  const { message, author, date, requestId } = flags;
  return { ...lockOptions(flags), message, author, date, requestId };
}
