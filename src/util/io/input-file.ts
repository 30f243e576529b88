import { type FileHandle, open, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { pipeline } from "node:stream/promises";
import { getSystemErrorMap } from "node:util";
import { createGunzip, type Gunzip } from "node:zlib";
import { CoppiceError, type ErrorCode, type ErrorDetails } from "../../errors.js";
import { openUnlinked } from "./scratch.js";

const CHUNK_BYTES = 1 << 20;
const GZIP_MAGIC = "1f8b08";

/** Input that can be read more than once: to infer types, to write rows, and to find the line of an error. */
export class InputFile {
  /** The file's name in messages. */
  readonly name: string;
  #handle: FileHandle;
  #sizeBytes = 0;

  private constructor(name: string, handle: FileHandle) {
    this.name = name;
    this.#handle = handle;
  }

  /**
   * The path `-` means standard input. Standard input, other pipes and the content of a gzipped file are copied to a
   * temporary file.
   */
  static async open(path: string, name: string = path === "-" ? "standard input" : path): Promise<InputFile> {
    let input: InputFile | undefined;
    try {
      input = new InputFile(name, path === "-" ? await spool(process.stdin) : await openSeekable(path));
      input.#sizeBytes = (await input.#handle.stat()).size;
      const opened = input;
      if ((await input.read(0, 3)).toString("hex") === GZIP_MAGIC) {
        const compressed = input.#handle.createReadStream({ start: 0, autoClose: false, highWaterMark: CHUNK_BYTES });
        const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
        await pipeline(compressed, gunzip, (bytes) => opened.replaceWith(opened.#checkedToEnd(bytes, gunzip)));
      }
      return input;
    } catch (cause) {
      await input?.close();
      throw cause instanceof CoppiceError ? cause : unreadable(name, cause);
    }
  }

  /** zlib takes a zero byte after a gzip member for the start of padding, and would silently drop any later member. */
  async *#checkedToEnd(inflated: AsyncIterable<Buffer>, gunzip: Gunzip): AsyncGenerator<Buffer> {
    yield* inflated;
    for (let position = gunzip.bytesWritten; position < this.#sizeBytes; position += CHUNK_BYTES) {
      if ((await this.read(position, CHUNK_BYTES)).some((byte) => byte !== 0))
        throw this.error(`has damaged gzip data from byte ${gunzip.bytesWritten} on`);
    }
  }

  /** Copies `content` to a temporary file. An error that `content` throws is passed on unchanged. */
  static async of(name: string, content: AsyncIterable<Uint8Array>): Promise<InputFile> {
    const handle = await spool(content).catch((cause) => {
      throw (cause as NodeJS.ErrnoException).syscall === "mkdtemp" || cause.syscall === "write"
        ? unreadable(name, cause)
        : cause;
    });
    const input = new InputFile(name, handle);
    input.#sizeBytes = (await handle.stat()).size;
    return input;
  }

  get sizeBytes(): number {
    return this.#sizeBytes;
  }

  get fd(): number {
    return this.#handle.fd;
  }

  /**
   * A path to the open descriptor, for DuckDB. DuckDB would treat a `*` in the real name as a pattern, and a temporary
   * copy has no name.
   */
  get path(): string {
    return `/dev/fd/${this.fd}`;
  }

  /** Replaces the input with a temporary copy of `content`. `content` may read from the current input. */
  async replaceWith(content: AsyncIterable<Uint8Array | string>): Promise<void> {
    const copy = await spool(content).catch((cause) => {
      throw cause instanceof CoppiceError ? cause : unreadable(this.name, cause);
    });
    await this.close();
    this.#handle = copy;
    this.#sizeBytes = (await copy.stat()).size;
  }

  /** Returns fewer than `size` bytes at the end of the file. */
  read(position: number, size: number): Promise<Buffer> {
    return this.readInto(Buffer.allocUnsafe(Math.max(0, Math.min(size, this.#sizeBytes - position))), position);
  }

  async readInto(buffer: Buffer, position: number): Promise<Buffer> {
    const { bytesRead } = await this.#handle.read(buffer, 0, buffer.length, position).catch((cause) => {
      throw unreadable(this.name, cause);
    });
    return buffer.subarray(0, bytesRead);
  }

  /** Each chunk overwrites the previous one in a shared buffer, which saves garbage collection. */
  async *chunks(chunkBytes: number = CHUNK_BYTES): AsyncGenerator<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.min(chunkBytes, this.#sizeBytes));
    for (let position = 0; ; ) {
      const chunk = await this.readInto(buffer, position);
      if (chunk.length === 0) return;
      position += chunk.length;
      yield chunk;
    }
  }

  /** `place` is a line's number, or words such as "row 3". */
  errorAt(
    place: number | string,
    problem: string,
    code: ErrorCode = "INVALID_FILE",
    details?: ErrorDetails,
  ): CoppiceError {
    return new CoppiceError(
      code,
      `${this.name}, ${typeof place === "number" ? `line ${place}` : place}: ${problem}`,
      details,
    );
  }

  /** `problem` completes a sentence that starts with the file's name, such as "is empty". */
  error(problem: string, cause?: unknown): CoppiceError {
    return new CoppiceError("INVALID_FILE", `${this.name} ${problem}`, { cause });
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}

export function systemReason(cause: unknown): string {
  const { errno = 0, syscall, message } = cause as NodeJS.ErrnoException;
  return (syscall && getSystemErrorMap().get(errno)?.[1]) || message;
}

function unreadable(name: string, cause: unknown): CoppiceError {
  const { syscall, code } = cause as NodeJS.ErrnoException;
  if (syscall === "mkdtemp" || syscall === "write") {
    return new CoppiceError(
      "IO_ERROR",
      `cannot copy ${name} into ${tmpdir()}: ${systemReason(cause)}; set TMPDIR to another folder`,
      { cause },
    );
  }
  const reason = code?.startsWith("Z_")
    ? `its gzip data is damaged or cut short (${systemReason(cause)})`
    : systemReason(cause);
  return new CoppiceError("INVALID_FILE", `cannot read ${name}: ${reason}`, { cause });
}

async function openSeekable(path: string): Promise<FileHandle> {
  const handle = await open(path);
  return (await handle.stat()).isFile() ? handle : spool(handle.createReadStream());
}

async function spool(source: AsyncIterable<Uint8Array | string>): Promise<FileHandle> {
  const handle = await openUnlinked("coppice-import-");
  try {
    await writeFile(handle, source);
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}
