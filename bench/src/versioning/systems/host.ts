/** Where the engine runs: in this process, or behind gRPC in a child. A host has one repository open at a time. */
import { fork } from "node:child_process";
import { once } from "node:events";
import { connect, type OpenOptions, open, type Repository } from "../../../../dist/index.js";
import { EmbeddedRepository } from "../../../../dist/repository/repository.js";

export type Counters = ReturnType<typeof EmbeddedRepository.statisticsOf> & {
  /** What the engine's process has read from the device, as opposed to the operating system's cache. */
  readonly deviceBytes: number;
};

export interface Host {
  open(folder: string, options: OpenOptions): Promise<Repository>;
  counters(): Promise<Counters>;
  /** Closes the repository, if one is open. */
  close(): Promise<void>;
  /** Ends the host for good. */
  stop(): Promise<void>;
}

export type Request = { kind: "open"; folder: string; options: OpenOptions } | { kind: "counters" | "close" };

const BLOCK_BYTES = 512;

export class EmbeddedHost implements Host {
  #repo: Repository | undefined;

  async open(folder: string, options: OpenOptions): Promise<Repository> {
    this.#repo = await open(folder, options);
    return this.#repo;
  }

  async counters(): Promise<Counters> {
    const deviceBytes = process.resourceUsage().fsRead * BLOCK_BYTES;
    return { ...EmbeddedRepository.statisticsOf(this.#repo as EmbeddedRepository), deviceBytes };
  }

  async close(): Promise<void> {
    await this.#repo?.close();
  }

  stop(): Promise<void> {
    return this.close();
  }
}

/** The child outlives each opening, so that a cold query does not also pay for compiling code and starting workers. */
export class GrpcHost implements Host {
  readonly #child = fork(new URL("server-process.js", import.meta.url));
  readonly #exited = once(this.#child, "exit");
  #client: Repository | undefined;
  #fail: ((error: Error) => void) | undefined;

  constructor() {
    this.#child.once("exit", (code, signal) => this.#fail?.(new Error(`the server ended with ${signal ?? code}`)));
  }

  async open(folder: string, options: OpenOptions): Promise<Repository> {
    this.#client = await connect(await this.#ask({ kind: "open", folder, options }));
    return this.#client;
  }

  counters(): Promise<Counters> {
    return this.#ask({ kind: "counters" });
  }

  async close(): Promise<void> {
    await this.#client?.close();
    await this.#ask({ kind: "close" });
  }

  async stop(): Promise<void> {
    await this.#client?.close();
    if (this.#child.connected) this.#child.disconnect();
    await this.#exited;
  }

  #ask<Reply>(request: Request): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.#fail = reject;
      this.#child.once("message", (reply) => resolve(reply as Reply));
      this.#child.send(request, (error) => error && reject(error));
    });
  }
}
