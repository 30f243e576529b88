// Runs test/clients/, which drives Coppice with other makers' programs. Usage: run-client-tests.js [TEST FILE…]
import { existsSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { root, run, whenChanged } from "./addon/step.js";
import { runTestFiles, testFilesUnder } from "./test-runner.js";

const WRITERS = ["pyarrow", "polars", "pandas", "fastparquet", "python-duckdb", "openpyxl", "xlsxwriter"];
const PACKAGES = ["python=3.12", ...WRITERS, "grpcio", "rdflib", "sparqlwrapper", "grpcurl"];

function installClients() {
  const prefix = "build/clients";
  whenChanged({ stamp: `${prefix}/.stamp`, inputs: ["scripts/run-client-tests.js"] }, () => {
    console.error("Installing the clients…");
    rmSync(join(root, prefix), { recursive: true, force: true });
    const where = ["--prefix", join(root, prefix), "--channel", "conda-forge"];
    run("micromamba", ["create", "--yes", "--quiet", ...where, ...PACKAGES], {
      hint: `Install micromamba, or name a conda environment with ${PACKAGES.join(", ")} in COPPICE_CLIENTS.`,
    });
  });
  return join(root, prefix);
}

const programs = join(process.env.COPPICE_CLIENTS ?? installClients(), "bin");
if (!existsSync(programs)) {
  console.error(`${programs} does not exist; COPPICE_CLIENTS must name a conda environment`);
  process.exit(2);
}
process.env.PATH = `${programs}${delimiter}${process.env.PATH}`;

const given = process.argv.slice(2);
await runTestFiles(given.length > 0 ? given : testFilesUnder("test/clients"));
