// Runs test/clients/, which drives Coppice with other makers' programs. Usage: run-client-tests.js [TEST FILE…]
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { installClients } from "./install-clients.js";
import { runTestFiles, testFilesUnder } from "./test-runner.js";

const programs = join(process.env.COPPICE_CLIENTS ?? installClients(), "bin");
if (!existsSync(programs)) {
  console.error(`${programs} does not exist; COPPICE_CLIENTS must name a conda environment`);
  process.exit(2);
}
process.env.PATH = `${programs}${delimiter}${process.env.PATH}`;

const given = process.argv.slice(2);
await runTestFiles(given.length > 0 ? given : testFilesUnder("test/clients"));
