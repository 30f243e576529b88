/**
 * DuckDB runs in child processes. So a limit or a cancellation ends a query for certain, a crash of DuckDB loses only
 * that query, and DuckDB can block for rows while this process goes on reading them.
 */
import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { CoppiceError } from "../errors.js";
import { removeAtExit } from "../scratch.js";
import { outOfMemory } from "./failures.js";
import {
  type Answer,
  CHANNEL_FD,
  decodeMessage,
  encodeMessage,
  type Job,
  LENGTH_BYTES,
  OUT_OF_MEMORY,
  type ProcessSettings,
  type Report,
} from "./process/messages.js";

const PROGRAM = fileURLToPath(new URL("./process/main.js", import.meta.url));
const IDLE_MS = 30_000;
const MAX_IDLE_PROCESSES = 4;
const KEPT_STDERR_CHARACTERS = 2000;

const idle = new Set<SqlProcess>();
const alive = new Set<SqlProcess>();
// Before the spill folders are removed.
process.prependOnceListener("exit", () => {
  for (const each of alive) each.end(new Error("this process is ending"));
});

export class SqlProcess {
  readonly #settings: string;
  readonly #child: ChildProcess;
  readonly #channel: Socket;
  readonly #removeSpillFolder: (() => void) | undefined;
  #received: Buffer[] = [];
  #receivedBytes = 0;
  #waiting: { resolve(report: Report): void; reject(error: unknown): void } | undefined;
  #ending: { reason: unknown } | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  private constructor(settings: ProcessSettings) {
    this.#settings = JSON.stringify(settings);
    const spillFolder = settings.folder === undefined ? undefined : mkdtempSync(join(tmpdir(), "coppice-sql-"));
    this.#removeSpillFolder = spillFolder === undefined ? undefined : removeAtExit(spillFolder);
    this.#child = spawn(process.execPath, [PROGRAM, this.#settings, spillFolder ?? ""], {
      cwd: settings.folder,
      env: { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined },
      stdio: ["ignore", "ignore", "pipe", "pipe"],
    });
    alive.add(this);
    let stderr = "";
    this.#child.on("error", (cause) =>
      this.end(new CoppiceError("UNAVAILABLE", `cannot start a process for SQL: ${cause.message}`, { cause })),
    );
    this.#child.once("close", (status, signal) => {
      const message = `the process that ran the statement ended with ${signal ?? `status ${status}`}. ${stderr}`;
      this.end(stderr.includes(OUT_OF_MEMORY) ? outOfMemory(settings) : new CoppiceError("INTERNAL", message.trim()));
    });
    this.#child.stderr?.on("data", (text) => (stderr = (stderr + text).slice(0, KEPT_STDERR_CHARACTERS)));
    // Without file descriptors to spare there is no channel, and the error above follows.
    this.#channel = this.#child.stdio?.[CHANNEL_FD] as Socket;
    this.#channel?.on("data", (bytes) => this.#receive(bytes)).on("error", () => {});
  }

  /** Give it back with `release`, or `end` it. */
  static take(settings: ProcessSettings): SqlProcess {
    const wanted = JSON.stringify(settings);
    const taken = [...idle].find((each) => each.#settings === wanted) ?? new SqlProcess(settings);
    idle.delete(taken);
    clearTimeout(taken.#idleTimer);
    taken.#keepAlive("ref");
    return taken;
  }

  /** Sends a job or an answer, and resolves with what the process says next. */
  exchange(message: Job | Answer): Promise<Report> {
    return new Promise((resolve, reject) => {
      if (this.#ending) throw this.#ending.reason;
      this.#waiting = { resolve, reject };
      for (const bytes of encodeMessage(message)) this.#channel?.write(bytes);
    });
  }

  /** Only between jobs. */
  release(): void {
    if (this.#ending) return;
    const retire = (): void => this.end(new Error("the process was idle"));
    if (idle.size >= MAX_IDLE_PROCESSES) [...idle][0]?.end(new Error("too many processes were idle"));
    idle.add(this);
    this.#idleTimer = setTimeout(retire, IDLE_MS).unref();
    this.#keepAlive("unref");
  }

  /** The exchange that is under way, and any later one, fails with `reason`. */
  end(reason: unknown): void {
    if (this.#ending) return;
    this.#ending = { reason };
    for (const set of [idle, alive]) set.delete(this);
    clearTimeout(this.#idleTimer);
    this.#child.kill("SIGKILL");
    this.#removeSpillFolder?.();
    this.#waiting?.reject(reason);
  }

  #keepAlive(how: "ref" | "unref"): void {
    for (const handle of [this.#child, this.#channel, this.#child.stderr as Socket]) handle?.[how]();
  }

  #receive(bytes: Buffer): void {
    this.#received.push(bytes);
    this.#receivedBytes += bytes.length;
    if (this.#receivedBytes < LENGTH_BYTES) return;
    const size = Buffer.concat(this.#received.slice(0, LENGTH_BYTES), LENGTH_BYTES).readUInt32LE();
    if (this.#receivedBytes < LENGTH_BYTES + size) return;
    const body = Buffer.concat(this.#received).subarray(LENGTH_BYTES);
    [this.#received, this.#receivedBytes] = [[], 0];
    try {
      this.#waiting?.resolve(decodeMessage(body));
    } catch (cause) {
      this.end(new CoppiceError("LIMIT_EXCEEDED", "the statement is nested too deeply", { cause }));
    }
  }
}
