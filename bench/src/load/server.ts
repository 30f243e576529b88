/** `coppice serve` in a process of its own, which can be killed and comes back on the same port. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const BIN = fileURLToPath(new URL("../../../bin/coppice.js", import.meta.url));

export class ServerProcess {
  address = "127.0.0.1:0";
  /** The peak resident memory of each process so far, and how long each took to listen. */
  readonly peakBytes: number[] = [];
  readonly startMs: number[] = [];
  #child: ChildProcess | undefined;

  constructor(private readonly flags: readonly string[]) {
    process.on("exit", () => this.#child?.kill("SIGKILL"));
  }

  async start(): Promise<void> {
    const begun = performance.now();
    const args = [BIN, "serve", ...this.flags, "--listen", this.address, "--log-level", "error"];
    const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "inherit"] });
    this.#child = child;
    const { value: greeting } = await createInterface({ input: child.stdout })[Symbol.asyncIterator]().next();
    if (!greeting) throw new Error("the server did not start");
    this.address = greeting.replace("listening on ", "");
    this.startMs.push(performance.now() - begun);
  }

  async stop(signal: "SIGKILL" | "SIGTERM"): Promise<void> {
    const child = this.#child;
    if (!child || child.exitCode !== null || child.signalCode !== null) throw new Error("the server ended by itself");
    this.peakBytes.push(Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]) * 1024);
    child.kill(signal);
    await once(child, "close");
  }
}
