// Runs the libFuzzer targets of test/native/fuzz. Without --seconds, each makes a fixed number of seeded runs.
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { root, run } from "./addon/step.js";
import { buildForAddressChecks } from "./build-instrumented.js";
import { runAll } from "./native-sources.js";

const RUNS = {
  store: 3000,
  manifest: 3000,
  log: 10_000,
  "row-group": 30_000,
  bitmap: 30_000,
  arrow: 50_000,
  table: 50_000,
  text: 50_000,
  page: 20_000,
  planes: 10_000,
  sectors: 1000,
  group: 20_000,
};
const FINDINGS = "test/native/fuzz/findings";

const { values, positionals } = parseArgs({ options: { seconds: { type: "string" } }, allowPositionals: true });
const folder = await buildForAddressChecks();
const corpus = join(folder, "corpus");
if (!values.seconds) rmSync(corpus, { recursive: true, force: true });
for (const target of Object.keys(RUNS)) mkdirSync(join(corpus, target), { recursive: true });
run(process.execPath, ["test/native/fuzz/write-seeds.js", corpus]);

const chosen = Object.entries(RUNS).filter(([target]) => positionals.length === 0 || positionals.includes(target));
await runAll(
  chosen.reverse().map(([target, runs]) => {
    const findings = readdirSync(join(root, FINDINGS)).filter((name) => name.startsWith(`${target}-`));
    return [
      join(folder, "fuzz"),
      ...[`--target=${target}`, `--seeds=${join(corpus, target)}`, join(corpus, target)],
      ...[
        "-timeout=60",
        "-rss_limit_mb=4096",
        "-max_len=16384",
        "-verbosity=0",
        `-artifact_prefix=${join(folder, target)}-`,
      ],
      ...(values.seconds ? [`-max_total_time=${values.seconds}`] : ["-seed=1", `-runs=${runs}`]),
      ...(findings.length > 0 ? [`-seed_inputs=${findings.map((name) => join(FINDINGS, name)).join(",")}`] : []),
    ];
  }),
);
console.error(`No finding in ${chosen.length} targets.`);
