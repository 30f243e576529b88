import { join } from "node:path";
import { root, run, whenChanged } from "../scripts/addon/step.js";
import { fitDoltLiteToOlderGlibc } from "./doltlite-glibc.js";

export const bench = join(root, "bench");

/** Installs the benchmarks' packages, which are kept out of the product's own install. */
export function installPeers() {
  whenChanged({ stamp: "bench/node_modules/.stamp", inputs: ["bench/package-lock.json"] }, () => {
    run("npm", ["ci", "--ignore-scripts", "--prefix", bench]);
    fitDoltLiteToOlderGlibc(join(bench, "node_modules/@dolthub/doltlite/prebuilds/linux-x64/doltlite.node"));
  });
}
