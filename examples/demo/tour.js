// A tour of the command line through a real server, on the cutting plan of an imaginary wood.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const BIN = join(HERE, "../../bin/coppice.js");
const STOPPED_BY_CONFLICTS = 3;

/** @typedef {(command: string, expectedStatus?: number) => void} Coppice */

/** @param {Coppice} coppice */
function tour(coppice) {
  say("Import a CSV file. It becomes a table, and a commit on main.");
  coppice('import plots plots.csv --key plot -m "Map the wood"');
  coppice("scan plots --ordered");

  say("A survey recounts the wood on its own branch. Only the rows that changed are stored.");
  coppice("branch survey");
  coppice('import plots survey.csv --branch survey -m "Recount the stools"');
  coppice("diff main survey");

  say("Meanwhile main puts off two cuts. Both sides changed the same rows, but different fields, so they merge.");
  coppice('import plots schedule.csv --mode upsert -m "Put off two cuts"');
  coppice("merge survey");
  coppice("scan plots --ordered");

  say("A branch from the first import brings one of those cuts forward. That is a conflict, and nothing is written.");
  coppice("branch storm --from main~2");
  coppice('import plots storm.csv --mode upsert --branch storm -m "Clear the storm damage"');
  coppice("merge storm", STOPPED_BY_CONFLICTS);
  coppice("merge storm --prefer theirs");

  say("Every version can still be read.");
  coppice("get plots brook");
  coppice('aggregate plots "stools=sum(stools)" --where "next_cut < 2030" --at main~3');
  coppice("log");
}

/** @param {string} text */
function say(text) {
  console.log(`\n# ${text}`);
}

/** Shows each command, then runs it against the server. @param {string} address @returns {Coppice} */
function commandLine(address) {
  return (command, expectedStatus = 0) => {
    console.log(`\n$ coppice ${command}`);
    const words = Array.from(command.matchAll(/"(.*?)"|\S+/g), ([word, quoted]) => quoted ?? word);
    const args = [BIN, ...words, "--server", address, "--format", "table"];
    const env = { ...process.env, COPPICE_AUTHOR: "demo" };
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: HERE, env, encoding: "utf8" });
    process.stdout.write(stdout + stderr);
    if (status !== expectedStatus) throw new Error(`the tour stopped at "coppice ${command}"`);
  };
}

// Ctrl-C ends the running command, and with it the tour. This process stays to clean up, as it does after `| head`.
process.on("SIGINT", () => {});
process.stdout.on("error", () => {});

const folder = mkdtempSync(join(tmpdir(), "coppice-demo-"));
const server = spawn(
  process.execPath,
  [BIN, "serve", "--repo", folder, "--listen", "127.0.0.1:0", "--log-level", "error"],
  {
    stdio: ["ignore", "pipe", "inherit"],
  },
);
const stopped = once(server, "close");
try {
  const { value: greeting } = await createInterface({ input: server.stdout })[Symbol.asyncIterator]().next();
  if (!greeting) throw new Error("the server did not start");
  say("Start a server on a temporary folder. Each command below reaches it with --server.");
  console.log(`\n$ coppice serve\n${greeting}`);
  tour(commandLine(greeting.replace("listening on ", "")));
} finally {
  server.kill("SIGTERM");
  await stopped;
  rmSync(folder, { recursive: true });
}
