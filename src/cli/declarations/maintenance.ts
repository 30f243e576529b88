/** Declares the commands for running a server and looking after a repository. */

import { type Command, Option } from "commander";
import {
  DEFAULT_ADDRESS,
  DEFAULT_DRAIN_MS,
  DEFAULT_FOLLOW_INTERVAL_MS,
  DEFAULT_GC_INTERVAL_MS,
  DEFAULT_IDLE_TIMEOUT_MS,
  DEFAULT_MAX_CALLS,
} from "../../protocol/limits.js";
import { settableByEnvironment } from "../flags/environment.js";
import {
  parseAmount,
  parsePositive,
  parsePositiveCount,
  parseSize,
  parseWorkers,
  repeated,
} from "../flags/flag-values.js";
import { addLayoutFlag, addRemoteFlags, lockTimeoutFlag } from "../flags/flags.js";
import { declare } from "./declare.js";

export function declareMaintenance(program: Command): void {
  declareServe(program);
  declareAccess(program);
  declareStorage(program);
}

function retainDays(): Option {
  const description =
    "how long gc keeps the commits of a deleted or reset branch or tag (default: the server's setting, or 30)";
  const option = new Option("--retain-days <days>", description).argParser(parseAmount);
  settableByEnvironment([option]);
  return option;
}

function accessFile(): Option {
  const option = new Option("--access <file>", "the file of tokens and protected branches");
  settableByEnvironment([option]);
  return option;
}

function declareServe(program: Command): void {
  const bitmaps = new Option(
    "--bitmaps <orientation>",
    "how the tuple-first layout keeps bitmaps in memory (default: branch-oriented)",
  );
  const policy = new Option("--snapshot-policy <policy>", "when a commit's bitmaps are stored whole (default: time)");
  const logLevel = new Option("--log-level <level>", "the lowest level to log; debug logs every call");
  const serving = addLayoutFlag(
    declare(
      program,
      "serve",
      "serve the repository over gRPC",
      async () => (await import("../commands/serve.js")).serve,
    ),
  )
    .option("--listen <host:port>", "the address; port 0 picks a free one", DEFAULT_ADDRESS)
    .addOption(accessFile())
    .option("--tls-client-ca <file>", "accept only clients with a certificate that this authority has signed")
    .option("--http <host:port>", "offer the SPARQL 1.1 Protocol at /sparql, with the same TLS, tokens and limits")
    .option("--metrics <host:port>", "offer Prometheus metrics at /metrics")
    .option("--public-metrics", "let --metrics listen beyond loopback")
    .addOption(logLevel.choices(["debug", "info", "warn", "error", "silent"]).default("info"))
    .option("--max-calls <n>", "how many calls may be open at once", parsePositiveCount, DEFAULT_MAX_CALLS)
    .option(
      "--idle-timeout <seconds>",
      "how long a client may leave a transaction or a stream waiting",
      parsePositive,
      DEFAULT_IDLE_TIMEOUT_MS / 1000,
    )
    .option("--drain <seconds>", "how long a shutdown waits for running calls", parseAmount, DEFAULT_DRAIN_MS / 1000)
    .option("--memory <size>", "the memory of the whole server (default: four fifths of the machine's)", parseSize)
    .option("--buffer-pool <size>", "the memory for cached pages, such as 512MiB", parseSize)
    .option(
      "--write-buffer <size>",
      "how large the write-ahead log grows between checkpoints (default: 16MiB)",
      parseSize,
    )
    .option("--workers <n>", "the most threads that one scan uses (default: one per core)", parseWorkers)
    .addOption(bitmaps.choices(["branch-oriented", "tuple-oriented"]))
    .addOption(policy.choices(["periodic", "change-ratio", "time"]))
    .option(
      "--snapshot-threshold <number>",
      "the threshold at which --snapshot-policy stores a snapshot",
      parsePositive,
    )
    .option(
      "--query-timeout <seconds>",
      "how long one query may take: SQL, SPARQL, an import, or a Parquet export",
      parsePositive,
      60,
    )
    .addOption(
      new Option("--query-memory <size>", "the memory for one query").argParser(parseSize).default(1 << 30, "1GiB"),
    )
    .option("--query-concurrency <n>", "how many queries run at once", parseWorkers, 4)
    .option(
      "--gc-interval <seconds>",
      "how often to run gc if it is due; 0 is never",
      parseAmount,
      DEFAULT_GC_INTERVAL_MS / 1000,
    )
    .addOption(retainDays())
    .option("--follow <remote>", "be a read-only replica of a server, a folder or s3://BUCKET/PREFIX")
    .option(
      "--follow-interval <seconds>",
      "how often a replica checks for new commits",
      parsePositive,
      DEFAULT_FOLLOW_INTERVAL_MS / 1000,
    )
    .addHelpText(
      "after",
      "\nEach flag can also be set by an environment variable: COPPICE_BUFFER_POOL=4GiB is --buffer-pool 4GiB.",
    );
  addRemoteFlags(serving);
  settableByEnvironment(serving.options);
}

function declareAccess(program: Command): void {
  const load = () => import("../commands/access.js");
  declare(
    program,
    "token [user]",
    "make, revoke or list the tokens of an access file",
    async () => (await load()).token,
  )
    .addOption(accessFile())
    .option("--read <pattern>", "let the token read these branches and tags, such as 'team/*' (repeatable)", repeated)
    .option(
      "--write <pattern>",
      "let the token also commit to, merge into, create and delete them (repeatable)",
      repeated,
    )
    .option(
      "--admin <pattern>",
      "let the token also manage protected branches, and with '*' run gc, backup and erase (repeatable)",
      repeated,
    )
    .addOption(
      new Option("--revoke", "remove the user's tokens, or the one whose id is given").conflicts([
        "read",
        "write",
        "admin",
      ]),
    );

  declare(
    program,
    "protect [pattern]",
    "make branches accept only merges, or list the protected patterns",
    async () => (await load()).protect,
  )
    .addOption(accessFile())
    .option("-d, --delete", "lift the protection");
}

function declareStorage(program: Command): void {
  declare(
    program,
    "info",
    "print the version of Coppice, and how the repository is stored",
    async () => (await import("../commands/maintenance.js")).info,
  );
  declare(
    program,
    "gc",
    "remove unreachable commits, and free disk space",
    async () => (await import("../commands/maintenance.js")).gc,
  )
    .addOption(retainDays())
    .option("--if-due", "compact only if that frees at least a quarter of the space and at least 16 MiB")
    .option("--full", "rewrite every pack, and not only those of which enough is unused");

  declare(
    program,
    "retention",
    "show or set how much history gc keeps",
    async () => (await import("../commands/maintenance.js")).retention,
  )
    .addOption(
      new Option("--days <n>", "keep the commits of the last n days").argParser(parsePositive).conflicts("commits"),
    )
    .option("--commits <n>", "keep the last n commits, on all branches together", parsePositiveCount)
    .addOption(new Option("--off", "keep all history from now on").conflicts(["days", "commits"]));

  declare(
    program,
    "verify",
    "check checksums, bitmaps, the key index and commit ids",
    async () => (await import("../commands/maintenance.js")).verify,
  );
  declare(
    program,
    "backup <dir>",
    "copy the repository into a new folder on this machine",
    async () => (await import("../commands/maintenance.js")).backup,
  );

  const load = () => import("../commands/maintenance.js");
  declare(
    program,
    "erase <table> <key...>",
    "remove a row from all history, permanently",
    async () => (await load()).erase,
  )
    .option("--at <rev>", "a revision that has the table (default: main)")
    .option("--reason <text>", "the reason to store in the record of the erasure")
    .option("--cascade", "also erase the rows that reference it in any commit")
    .addOption(lockTimeoutFlag())
    .option("-y, --yes", "do not ask for confirmation");
  declare(program, "erasures", "list the erasures that have happened", async () => (await load()).erasures);
}
