/** A child process that runs users' queries, one at a time, and is kept for the next. Ending it stops a query for certain. */

import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { CoppiceError } from "../../errors.js";
import type { Port } from "./channel.js";
import { OUT_OF_MEMORY } from "./watchdog.js";

const IDLE_MS = 30_000;
const MAX_IDLE_PROCESSES = 4;
const KEPT_STDERR_CHARACTERS = 2000;

const idle = new Set<ReusedProcess>();
const alive = new Set<ReusedProcess>();
// Before their temporary folders are removed.
process.prependOnceListener("exit", () => {
  for (const each of alive) each.end(new Error("this process is ending"));
});

export interface Launch extends Pick<SpawnOptions, "cwd"> {
  /** Only a process with the same key is reused. */
  readonly key: string;
  /** What it runs, for errors. */
  readonly language: string;
  /** Node's. */
  readonly args: readonly string[];
  /** What its file descriptor 3 is. */
  readonly channel: "pipe" | "ipc";
  outOfMemory(): CoppiceError;
}

export abstract class ReusedProcess {
  protected readonly child: ChildProcess;
  readonly #key: string;
  readonly #ending = new AbortController();
  #idleTimer: NodeJS.Timeout | undefined;

  protected constructor({ key, language, args, cwd, channel, outOfMemory }: Launch) {
    this.#key = key;
    this.child = spawn(process.execPath, args, {
      cwd,
      env: { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined },
      stdio: ["ignore", "ignore", "pipe", channel],
      serialization: "advanced",
    });
    alive.add(this);
    let stderr = "";
    this.child.on("error", (cause) =>
      this.end(new CoppiceError("UNAVAILABLE", `cannot run a process for ${language}: ${cause.message}`, { cause })),
    );
    this.child.once("close", (status, signal) => {
      const message = `the process that ran the ${language} ended with ${signal ?? `status ${status}`}. ${stderr}`;
      this.end(stderr.includes(OUT_OF_MEMORY) ? outOfMemory() : new CoppiceError("INTERNAL", message.trim()));
    });
    this.child.stderr?.on("data", (text) => (stderr = (stderr + text).slice(0, KEPT_STDERR_CHARACTERS)));
  }

  /** Give it back with `release`, or `end` it. */
  protected static reuse<Kind extends ReusedProcess>(key: string, start: () => Kind): Kind {
    const taken = [...idle].find((each) => each.#key === key) ?? start();
    idle.delete(taken);
    clearTimeout(taken.#idleTimer);
    taken.#keepAlive("ref");
    return taken as Kind;
  }

  /** Aborted, with the error to give, once it has ended. */
  protected get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /** With the channel "ipc". A message that cannot be sent is one to a process that is ending, and that end is what gets reported. */
  protected get port(): Port {
    const { child } = this;
    return {
      send: (message) => child.connected && child.send(message, () => {}),
      on: (event, listener) => child.on(event, listener),
    };
  }

  /** Only between queries. */
  release(): void {
    if (this.ended.aborted) return;
    const retire = (): void => this.end(new Error("the process was idle"));
    if (idle.size >= MAX_IDLE_PROCESSES) [...idle][0]?.end(new Error("too many processes were idle"));
    idle.add(this);
    this.#idleTimer = setTimeout(retire, IDLE_MS).unref();
    this.#keepAlive("unref");
  }

  /** What is under way, and all that is asked later, fails with `reason`. */
  end(reason: unknown): void {
    if (this.ended.aborted) return;
    for (const set of [idle, alive]) set.delete(this);
    clearTimeout(this.#idleTimer);
    this.child.kill("SIGKILL");
    this.#ending.abort(reason);
  }

  #keepAlive(how: "ref" | "unref"): void {
    const { channel, stdio = [] } = this.child;
    for (const handle of [this.child, channel, ...(stdio as (Socket | null)[])]) handle?.[how]();
  }
}
