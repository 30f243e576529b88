// Runs the real command line, and `coppice serve`, as child processes.
import assert from "node:assert/strict";
import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { after, before, describe } from "node:test";
import { fileURLToPath } from "node:url";

export const BIN = fileURLToPath(new URL("../../bin/coppice.js", import.meta.url));
const SESSION = fileURLToPath(new URL("cli-session.js", import.meta.url));
const HANG_TIMEOUT_MS = 300_000;
const INHERITED = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^COPPICE_(?!TEST_|KERNELS)/.test(name)),
);

/** @typedef {{ status: number | null, stdout: string, stderr: string }} Outcome */
/** @typedef {{ input?: string | Uint8Array, cwd?: string, env?: NodeJS.ProcessEnv, ownProcess?: boolean }} RunOptions */
/** @typedef {{ address: string, announcement: string, log: () => Record<string, unknown>[], stop(signal?: NodeJS.Signals): Promise<Outcome> }} Server */

const scratch = mkdtempSync(join(tmpdir(), "coppice-cli-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

/** An empty folder that is removed when the tests end. @returns {string} */
export function scratchFolder() {
  return mkdtempSync(join(scratch, "t"));
}

/** @param {string[]} args @param {RunOptions} [options] */
export function spawnCli(args, { input, cwd = scratch, env } = {}) {
  const child = spawn(process.execPath, [BIN, ...args], {
    cwd,
    env: { ...INHERITED, ...env },
    timeout: HANG_TIMEOUT_MS,
    killSignal: "SIGKILL",
  });
  // A command that fails early never reads its input.
  child.stdin.on("error", () => {}).end(input);
  return child;
}

/** @param {string[]} args @param {RunOptions} [options] @returns {Promise<Outcome>} */
async function runInOwnProcess(args, options) {
  const child = spawnCli(args, options);
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { status, stdout, stderr };
}

/** The processes of cli-session.js that are between commands. Each exits when this process does. */
const idleSessions = [];

function startSession() {
  const execArgv = process.execArgv.filter((flag) => flag.startsWith("--interrupt-budget"));
  const stdio = ["ignore", "ignore", "inherit", "ipc"];
  const child = fork(SESSION, { cwd: tmpdir(), env: INHERITED, execArgv, stdio, serialization: "advanced" });
  child.unref();
  return child;
}

/** @param {string[]} args @param {RunOptions} [options] @returns {Promise<Outcome>} */
function runInSession(args, { input, cwd = scratch, env } = {}) {
  const child = idleSessions.pop() ?? startSession();
  const timer = setTimeout(() => child.kill("SIGKILL"), HANG_TIMEOUT_MS);
  return new Promise((resolve, reject) => {
    const fail = (status, signal) => reject(new Error(`${args.join(" ")} ended its process with ${signal ?? status}`));
    child.once("exit", fail).once("message", (outcome) => {
      child.off("exit", fail).channel.unref();
      idleSessions.push(child);
      resolve(outcome);
    });
    child.send({ args, input, cwd, env: { ...INHERITED, ...env } });
  }).finally(() => clearTimeout(timer));
}

/**
 * Runs a command in a process that is kept for later commands. A command gets a process of its own if `ownProcess` is set,
 * or if it depends on its process: it serves, names a file descriptor, or has a variable that Node or a library reads.
 * @param {string[]} args @param {RunOptions} [options] @returns {Promise<Outcome>}
 */
export function runCli(args, options = {}) {
  const dependsOnProcess =
    args.some((arg) => arg === "serve" || /^\/(dev|proc)\/(?!shm\/|null$)/.test(arg)) ||
    Object.keys(options.env ?? {}).some((name) => !name.startsWith("COPPICE_"));
  return options.ownProcess || dependsOnProcess ? runInOwnProcess(args, options) : runInSession(args, options);
}

/** Returns a function that runs one command in `cwd`, and checks its exit status. A string is split at spaces. */
export function commandsIn(cwd) {
  return async (command, flags = [], status = 0) => {
    const outcome = await runCli([...(Array.isArray(command) ? command : command.split(" ")), ...flags], { cwd });
    assert.equal(outcome.status, status, `${command}: ${outcome.stderr}`);
    return outcome;
  };
}

/** Serves `folder` on a free loopback port. @param {string} folder @param {string[]} flags @returns {Promise<Server>} */
export function serve(folder, ...flags) {
  return serveWith(["--repo", folder, "--listen", "127.0.0.1:0", ...flags]);
}

/** @param {string[]} flags @param {RunOptions} [options] @returns {Promise<Server>} */
export async function serveWith(flags, options) {
  const child = spawnCli(["serve", ...flags], options);
  const ended = once(child, "close");
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (more) => {
    stderr += more;
  });
  const lines = createInterface({ input: child.stdout });
  let stdout = "";
  lines.on("line", (line) => {
    stdout += `${line}\n`;
  });
  await Promise.race([once(lines, "line"), ended]);
  /** @type {Server["stop"]} */
  const stop = async (signal = "SIGTERM") => {
    child.kill(signal);
    const [status] = await ended;
    return { status, stdout, stderr };
  };
  const address = /^listening on (\S+)\n/.exec(stdout)?.[1];
  if (!address) assert.fail(`the server did not start: ${JSON.stringify(await stop())}`);
  return { address, announcement: stdout, log: () => parseJsonl(stderr), stop };
}

/** The command line, pointed at one repository. */
export class Cli {
  /** @param {string[]} location `--repo DIR` or `--server HOST:PORT` */
  constructor(...location) {
    this.location = location;
  }

  /** @param {string | string[]} command a string is split at spaces @param {RunOptions} [options] */
  run(command, options) {
    return runCli([...(Array.isArray(command) ? command : command.split(" ")), ...this.location], options);
  }

  /** Runs a command that must succeed. @param {string | string[]} command @param {RunOptions} [options] */
  async ok(command, options) {
    const outcome = await this.run(command, options);
    assert.equal(outcome.status, 0, `${command}: ${outcome.stderr}`);
    return outcome;
  }

  /**
   * Runs a command that must fail with one line of explanation, and no results.
   * @param {string | string[]} command @param {RegExp} message @param {RunOptions} [options]
   */
  async fails(command, message, options) {
    const { status, stdout, stderr } = await this.run(command, options);
    assert.match(stderr, message);
    assert.match(stderr, /^error: .*\n$/);
    assert.deepEqual({ status, stdout }, { status: 1, stdout: "" });
  }

  /** The objects that a command prints as jsonl. @param {string | string[]} command */
  async json(command) {
    return parseJsonl((await new Cli(...this.location, "--format", "jsonl").ok(command)).stdout);
  }
}

/** @param {string} output @returns {Record<string, unknown>[]} */
export function parseJsonl(output) {
  return output
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}

/** Declares the same tests twice, on a folder and through a server. @param {(cli: Cli) => void} declare */
export function describeBothWays(declare) {
  describe("with --repo", () => declare(new Cli("--repo", scratchFolder())));
  describe("with --server", () => {
    const cli = new Cli();
    /** @type {Server | undefined} */
    let server;
    before(async () => {
      server = await serve(scratchFolder());
      cli.location = ["--server", server.address];
    });
    after(() => server?.stop());
    declare(cli);
  });
}
