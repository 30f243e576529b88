/** A queue that keeps the unread part of a query's result in a temporary file. */

import type { FileHandle } from "node:fs/promises";
import { deserialize, serialize } from "node:v8";
import { CoppiceError } from "../../errors.js";
import { writeFailure } from "../../util/io/output-file.js";
import { openUnlinked } from "../../util/io/scratch.js";

/** Items go to the file in blocks of at least this size, so a small result stays in memory. */
const BLOCK_BYTES = 256 << 10;

/** The room in the temporary folder that all results of a repository share. */
export class SpoolSpace {
  usedBytes = 0;

  constructor(
    readonly resultBytes = 256 << 20,
    readonly totalBytes = 2 ** 31,
  ) {}
}

interface Block {
  readonly position: number;
  readonly size: number;
  readonly written: Promise<FileHandle>;
}

/** For one writer and one reader, each with one call at a time. Items are plain data. */
export class Spool {
  /** The queue is `#readBack` (reversed), then `#blocks`, then `#unwritten`. */
  #readBack: Uint8Array[] = [];
  readonly #blocks: Block[] = [];
  #unwritten: Uint8Array[] = [];
  #unwrittenBytes = 0;
  #file: Promise<FileHandle> | undefined;
  #fileBytes = 0;

  constructor(private readonly space: SpoolSpace) {}

  get isEmpty(): boolean {
    return this.#readBack.length + this.#blocks.length + this.#unwritten.length === 0;
  }

  /** A spool that has written nothing to its file is never full. */
  get isFull(): boolean {
    const { resultBytes, usedBytes, totalBytes } = this.space;
    return this.#fileBytes >= resultBytes || (this.#fileBytes > 0 && usedBytes >= totalBytes);
  }

  async push(item: unknown): Promise<void> {
    const bytes = serialize(item);
    this.#unwritten.push(bytes);
    this.#unwrittenBytes += bytes.length;
    if (this.#unwrittenBytes < BLOCK_BYTES) return;
    const [block, position] = [serialize(this.#takeUnwritten()), this.#fileBytes];
    this.#fileBytes += block.length;
    this.space.usedBytes += block.length;
    const written = this.#write(block, position);
    this.#blocks.push({ position, size: block.length, written });
    await written;
  }

  /** The spool must not be empty. */
  async shift(): Promise<unknown> {
    if (this.#readBack.length === 0) {
      const [block] = this.#blocks;
      this.#readBack = (block ? await read(block) : this.#takeUnwritten()).reverse();
      if (block) this.#blocks.shift();
      if (this.#blocks.length === 0) this.#removeFile();
    }
    return deserialize(this.#readBack.pop() as Uint8Array);
  }

  /** Drops all items, and gives their space back. */
  clear(): void {
    this.#readBack = [];
    this.#blocks.length = 0;
    this.#takeUnwritten();
    this.#removeFile();
  }

  #takeUnwritten(): Uint8Array[] {
    this.#unwrittenBytes = 0;
    return this.#unwritten.splice(0);
  }

  async #write(block: Buffer, position: number): Promise<FileHandle> {
    try {
      this.#file ??= openUnlinked("coppice-result-");
      const file = await this.#file;
      for (let done = 0; done < block.length; )
        done += (await file.write(block, done, block.length - done, position + done)).bytesWritten;
      return file;
    } catch (cause) {
      throw writeFailure("an unread result to the temporary folder", cause);
    }
  }

  #removeFile(): void {
    // The file has no name, so closing it removes it, and a failure to close loses nothing.
    this.#file?.then((file) => file.close()).catch(() => {});
    this.space.usedBytes -= this.#fileBytes;
    [this.#file, this.#fileBytes] = [undefined, 0];
  }
}

async function read({ position, size, written }: Block): Promise<Uint8Array[]> {
  const { buffer, bytesRead } = await (await written).read(Buffer.allocUnsafe(size), 0, size, position);
  if (bytesRead < size) throw new CoppiceError("IO_ERROR", "the temporary file of a result was cut short");
  return deserialize(buffer);
}
