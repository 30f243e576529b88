import { tmpdir } from "node:os";
import { fileURLToPath } from "node:url";
import { Command, InvalidArgumentError, Option } from "commander";
import { parseSize } from "../../../dist/cli/flags/flag-values.js";
import { QUERY_NAMES } from "./queries.js";
import { LAYOUTS, type Layout } from "./systems/contender.js";
import { RECORD_BYTES } from "./workload/records.js";
import { MIN_BRANCHES, WORKLOADS, type Workload } from "./workload/strategies.js";

const MEASURES = [...QUERY_NAMES, "checkout", "update", "merge", "git"] as const;
const CACHES = ["cold", "warm"] as const;
const MIB = 2 ** 20;
export const GIT_BRANCHES = 10;

export type Cache = (typeof CACHES)[number];

export interface Options {
  readonly workloads: Workload[];
  readonly layouts: Layout[];
  readonly branches: number[];
  readonly measures: (typeof MEASURES)[number][];
  readonly cache: Cache[];
  readonly size: number;
  readonly pool: number;
  readonly loading: "interleaved" | "clustered";
  readonly window: number;
  readonly commitEvery: number;
  readonly updates: number;
  readonly seed: number;
  readonly grpc: boolean;
  readonly rounds: number;
  readonly trialMs: number;
  readonly checkouts: number;
  readonly gitSize: number;
  readonly gitCommits: number;
  readonly dir: string;
  readonly out: string;
}

const SMOKE: Partial<Options> = {
  size: 2 * MIB,
  branches: [6],
  window: 200,
  commitEvery: 250,
  rounds: 1,
  trialMs: 0,
  checkouts: 2,
  gitSize: MIB / 8,
  gitCommits: 10,
};

function whole(least: number, most = 2 ** 31 - 1): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function listOf<T>(parse: (text: string) => T): (text: string) => T[] {
  return (text) => [...new Set(text.split(",").map(parse))];
}

function someOf(flag: string, description: string, names: readonly string[]): Option {
  const parse = (name: string): string => {
    if (!names.includes(name)) throw new InvalidArgumentError(`Choose among ${names}.`);
    return name;
  };
  return new Option(`${flag} <list>`, description).argParser(listOf(parse)).default(names, names.join());
}

function size(flag: string, description: string, initial: string): Option {
  return new Option(`${flag} <size>`, description).argParser(parseSize).default(parseSize(initial), initial);
}

export function parseOptions(): Options {
  const results = fileURLToPath(new URL("../../results/versioning", import.meta.url));
  const command = new Command("npm run bench:versioning --")
    .description("Decibel's versioning benchmark. Load time, commit time and sizes are always measured.")
    .addOption(someOf("--workloads", "the branching strategies", WORKLOADS))
    .addOption(someOf("--layouts", "tuple-oriented is tuple-first with its other bitmaps", LAYOUTS))
    .addOption(someOf("--measures", "what to measure after each load", MEASURES))
    .addOption(someOf("--cache", "the state in which queries start", CACHES))
    .option(
      "--branches <list>",
      "branch counts with the mainline, such as 10,50,100",
      listOf(whole(MIN_BRANCHES)),
      [50],
    )
    .addOption(size("--size", "the records that each workload writes", "64MiB"))
    .addOption(size("--pool", "each repository's buffer pool", "16MiB"))
    .addOption(
      new Option("--loading <mode>", "how writes to branches mix")
        .choices(["interleaved", "clustered"])
        .default("interleaved"),
    )
    .option("--window <operations>", "how often an interleaved load writes to every branch", whole(1), 4000)
    .option("--commit-every <operations>", "how often each branch commits", whole(1), 10_000)
    .option("--updates <percent>", "the share of operations that update; the rest insert", whole(0, 100), 20)
    .option("--seed <number>", "decides every random choice", whole(0), 1)
    .option("--grpc", "reach each repository through a server in a child process", false)
    .option("--rounds <count>", "the fewest trials of a query", whole(1), 3)
    .option("--trial-ms <ms>", "repeat a query until the layouts have spent this long on it, on average", whole(0), 100)
    .option("--checkouts <count>", "how many random commits to check out", whole(1), 10)
    .addOption(size("--git-size", "the records in the comparison with git", "2MiB"))
    .option("--git-commits <count>", "the commits in that comparison, roughly", whole(GIT_BRANCHES), 50)
    .option("--dir <folder>", "where the repositories go; it should be on a real disk", tmpdir())
    .option("--out <folder>", "where the results go", results)
    .addOption(new Option("--smoke", "tiny defaults, to check that everything runs").implies(SMOKE))
    .parse();
  const options = command.opts<Options>();
  if (options.size < Math.max(...options.branches) * RECORD_BYTES)
    command.error("error: --size must allow a record for each branch");
  if (options.gitSize < options.gitCommits * RECORD_BYTES)
    command.error("error: --git-size must allow a record for each commit");
  return options;
}
