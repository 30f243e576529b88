/**
 * A child process that runs users' queries one at a time, and is pooled between them. Killing it reliably stops a
 * query.
 */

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
// The listener is prepended so that the processes end before their temporary folders are removed.
process.prependOnceListener("exit", () => {
  for (const each of alive) each.end(new Error("this process is ending"));
});

export interface Launch extends Pick<SpawnOptions, "cwd"> {
  /** Only a process with the same key is reused. */
  readonly key: string;
  /** The kind of query that the process runs, for error messages. */
  readonly language: string;
  /** The arguments to Node. */
  readonly args: readonly string[];
  /** The kind of channel on the child's file descriptor 3. */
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

  /** Takes an idle process with this key, or starts one. The caller must `release` or `end` it. */
  protected static reuse<Kind extends ReusedProcess>(key: string, start: () => Kind): Kind {
    const taken = [...idle].find((each) => each.#key === key) ?? start();
    idle.delete(taken);
    clearTimeout(taken.#idleTimer);
    taken.#keepAlive("ref");
    return taken as Kind;
  }

  /** Aborted when the process has ended. The signal's reason is the error to report. */
  protected get ended(): AbortSignal {
    return this.#ending.signal;
  }

  /**
   * Requires the channel "ipc". Send errors are ignored: they mean that the process is ending, and its end is reported
   * instead.
   */
  protected get port(): Port {
    const { child } = this;
    return {
      send: (message) => child.connected && child.send(message, () => {}),
      on: (event, listener) => child.on(event, listener),
    };
  }

  /** Returns the process to the pool. No query may be running. */
  release(): void {
    if (this.ended.aborted) return;
    const retire = (): void => this.end(new Error("the process was idle"));
    if (idle.size >= MAX_IDLE_PROCESSES) [...idle][0]?.end(new Error("too many processes were idle"));
    idle.add(this);
    this.#idleTimer = setTimeout(retire, IDLE_MS).unref();
    this.#keepAlive("unref");
  }

  /** Kills the process. Running and later requests fail with `reason`. */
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
