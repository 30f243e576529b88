// Installs the benchmarks' packages, compiles them, and runs one: `versioning` if that is the first argument.
import { join } from "node:path";
import { root, run, whenChanged } from "../scripts/step.js";
import { fitDoltLiteToOlderGlibc } from "./doltlite-glibc.js";

const bench = join(root, "bench");
whenChanged({ stamp: "bench/node_modules/.stamp", inputs: ["bench/package-lock.json"] }, () => {
  run("npm", ["ci", "--ignore-scripts", "--prefix", bench]);
  fitDoltLiteToOlderGlibc(join(bench, "node_modules/@dolthub/doltlite/prebuilds/linux-x64/doltlite.node"));
});
run("tsc", ["-p", bench]);
const isVersioning = process.argv[2] === "versioning";
if (isVersioning) process.argv.splice(2, 1);
await import(new URL(isVersioning ? "dist/versioning/main.js" : "dist/main.js", import.meta.url).href);
