// Installs the benchmarks' packages, compiles them, and runs one: `versioning` if that is the first argument.
import { run } from "../scripts/step.js";
import { bench, installPeers } from "./install.js";

installPeers();
run("tsc", ["-p", bench]);
const isVersioning = process.argv[2] === "versioning";
if (isVersioning) process.argv.splice(2, 1);
await import(new URL(isVersioning ? "dist/versioning/main.js" : "dist/main.js", import.meta.url).href);
