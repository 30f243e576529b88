/**
 * The parent's handle on a child process that runs DuckDB. A separate process has three benefits: a limit or a
 * cancellation can always end a query, a crash of DuckDB loses only that query, and DuckDB can block for rows while the
 * parent reads them.
 */

import { mkdtempSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CoppiceError } from "../errors.js";
import { removeAtExit } from "../util/io/scratch.js";
import { packageFile } from "../util/package-files.js";
import { ReusedProcess } from "../util/process/reused-process.js";
import { onAbort } from "../util/waiting.js";
import { outOfMemory } from "./errors.js";
import {
  type Answer,
  CHANNEL_FD,
  decodeMessage,
  encodeMessage,
  type Job,
  LENGTH_BYTES,
  type ProcessSettings,
  type Report,
} from "./process/messages.js";

export class SqlProcess extends ReusedProcess {
  readonly #channel: Socket;
  #received: Buffer[] = [];
  #receivedBytes = 0;
  #waiting: { resolve(report: Report): void; reject(error: unknown): void } | undefined;

  private constructor(key: string, settings: ProcessSettings) {
    const spillFolder = settings.folder === undefined ? undefined : mkdtempSync(join(tmpdir(), "coppice-sql-"));
    const removeSpillFolder = spillFolder === undefined ? undefined : removeAtExit(spillFolder);
    super({
      key,
      language: "SQL",
      args: [packageFile("dist/sql/process/main.js"), key, spillFolder ?? ""],
      cwd: settings.folder,
      channel: "pipe",
      outOfMemory: () => outOfMemory(settings.memoryBytes),
    });
    onAbort(this.ended, () => {
      removeSpillFolder?.();
      this.#waiting?.reject(this.ended.reason);
    });
    // Without file descriptors to spare there is no channel, and the process ends with an error.
    this.#channel = this.child.stdio?.[CHANNEL_FD] as Socket;
    this.#channel?.on("data", (bytes) => this.#receive(bytes)).on("error", () => {});
  }

  /** Takes an idle process with these settings, or starts one. The caller must call `release` or `end` on it. */
  static take(settings: ProcessSettings): SqlProcess {
    const key = JSON.stringify(settings);
    return ReusedProcess.reuse(key, () => new SqlProcess(key, settings));
  }

  /** Sends a job or an answer, and resolves with what the process says next. */
  exchange(message: Job | Answer): Promise<Report> {
    return new Promise((resolve, reject) => {
      this.ended.throwIfAborted();
      this.#waiting = { resolve, reject };
      for (const bytes of encodeMessage(message)) this.#channel?.write(bytes);
    });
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
