import { mkdtempSync, rmSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { join } from "node:path";
import { addon } from "../../../dist/engine/addon.js";
import { canDropFromCache } from "../systems/files.js";
import { compareWithGit } from "./measures/git.js";
import { measureWorkload, warmUp } from "./measures/workload.js";
import { parseOptions } from "./options.js";
import { progress } from "./progress.js";
import { writeJson, writeReport } from "./report/write.js";
import type { Results } from "./results.js";

const options = parseOptions();
const setting = { ...options, scratch: mkdtempSync(join(options.dir, "coppice-versioning-")) };
process.on("exit", () => rmSync(setting.scratch, { recursive: true, force: true, maxRetries: 3 }));
process.on("SIGINT", () => process.exit(130));
process.on("SIGTERM", () => process.exit(143));

const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
const machine = [
  `${cpus().length} × ${cpus()[0]?.model}`,
  memory,
  `${addon.kernels} kernels`,
  `Node ${process.version}`,
];
const results: Results = { machine: machine.join(", "), options, notes: [], workloads: [] };
if (options.cache.includes("cold") && !canDropFromCache(setting.scratch)) {
  results.notes.push("Files cannot be dropped from the operating system's cache here, so cold means only reopened.");
}
for (const note of results.notes) progress(note);

progress("warming up");
await warmUp(setting);
for (const branches of options.branches) {
  for (const workload of options.workloads) {
    progress(`${workload}, ${branches} branches: ${options.layouts.join(" / ")}`);
    results.workloads.push(await measureWorkload(workload, branches, setting));
    // A long run that is stopped keeps what it has measured.
    writeJson(results);
  }
}
if (options.measures.includes("git")) {
  progress("comparing with git");
  results.git = await compareWithGit(setting);
}
writeJson(results);
console.log(await writeReport(results));
progress(`wrote report.md, its charts and results.json in ${options.out}`);
