import { createInterface } from "node:readline";
import { CoppiceError } from "../../errors.js";
import { escapeControls } from "../output/terminal.js";

/** Asks on standard error, and reads the answers from standard input. */

export class Answers {
  readonly #reader = createInterface({ input: process.stdin });
  readonly #lines = this.#reader[Symbol.asyncIterator]();

  async read(question: string): Promise<string> {
    process.stderr.write(escapeControls(question));
    const { done, value } = await this.#lines.next();
    if (!process.stdin.isTTY || done) process.stderr.write("\n");
    if (done || value.trim() === "q") throw new CoppiceError("CANCELLED", "stopped at the prompt; nothing has changed");
    return value;
  }

  close(): void {
    this.#reader.close();
  }
}
