// Installs the programs that test/clients needs from conda-forge, and returns their environment's folder.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { root, run, whenChanged } from "./addon/step.js";

const WRITERS = ["pyarrow", "polars", "pandas", "fastparquet", "python-duckdb", "openpyxl", "xlsxwriter"];
const PACKAGES = ["python=3.12", ...WRITERS, "grpcio", "rdflib", "sparqlwrapper", "grpcurl"];

export function installClients() {
  const prefix = "build/clients";
  whenChanged({ stamp: `${prefix}/.stamp`, inputs: ["scripts/install-clients.js"] }, () => {
    console.error("Installing the clients…");
    rmSync(join(root, prefix), { recursive: true, force: true });
    const where = ["--prefix", join(root, prefix), "--channel", "conda-forge"];
    run("micromamba", ["create", "--yes", "--quiet", ...where, ...PACKAGES], {
      hint: `Install micromamba, or name a conda environment with ${PACKAGES.join(", ")} in COPPICE_CLIENTS.`,
    });
  });
  return join(root, prefix);
}
