// Installs the benchmarks' packages, compiles them, and runs one: `versioning` or `load` if that is the first argument.
import { run } from "../scripts/addon/step.js";
import { bench, installPeers } from "./install.js";

installPeers();
run("tsc", ["-p", bench]);
const named = ["versioning", "load"].includes(process.argv[2] ?? "") ? process.argv.splice(2, 1) : [];
await import(new URL(["dist", ...named, "main.js"].join("/"), import.meta.url).href);
