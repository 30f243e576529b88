// Installs the peers, compiles the benchmark and runs it.
import { join } from "node:path";
import { root, run, whenChanged } from "../scripts/step.js";
import { fitDoltLiteToOlderGlibc } from "./doltlite-glibc.js";

const bench = join(root, "bench");
whenChanged({ stamp: "bench/node_modules/.stamp", inputs: ["bench/package-lock.json"] }, () => {
  run("npm", ["ci", "--ignore-scripts", "--prefix", bench]);
  fitDoltLiteToOlderGlibc(join(bench, "node_modules/@dolthub/doltlite/prebuilds/linux-x64/doltlite.node"));
});
run("tsc", ["-p", bench]);
await import(new URL("dist/main.js", import.meta.url).href);
