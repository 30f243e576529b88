// Runs many commands in one child process, which spares a start of Node for each.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

const SELF = fileURLToPath(import.meta.url);

/** Gives a function that runs one command in `cwd`, and checks its exit status. A string is split at spaces. */
export function startSession(t, cwd) {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("COPPICE_")));
  const child = fork(SELF, { cwd, env, execArgv: [], stdio: ["ignore", "ignore", "inherit", "ipc"] });
  const ended = once(child, "exit");
  t.after(() => child.kill("SIGKILL"));
  return async (command, flags = [], status = 0) => {
    child.send([...(Array.isArray(command) ? command : command.split(" ")), ...flags]);
    const [outcome] = await Promise.race([once(child, "message"), ended]);
    assert.equal(outcome?.status, status, `${command}: ${outcome?.stderr}`);
    return outcome;
  };
}

if (process.argv[1] === SELF) {
  const { main } = await import("../../dist/cli/main.js");
  process.on("message", async (args) => {
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"]) {
      process[name].write = (text, done) => {
        output[name] += text;
        done?.();
        return true;
      };
    }
    process.exitCode = 0;
    await main(args);
    process.send({ ...output, status: process.exitCode });
  });
}
