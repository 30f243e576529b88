import { type FileHandle, mkdtemp, open, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { getSystemErrorMap } from "node:util";
import { CoppiceError, type ErrorCode, type ErrorDetails } from "../errors.js";

const CHUNK_BYTES = 1 << 20;

/** Input that can be read more than once: to infer types, to write rows, and to find the line of an error. */
export class InputFile {
  private constructor(
    /** What messages call it. */
    readonly name: string,
    readonly sizeBytes: number,
    private readonly handle: FileHandle,
  ) {}

  /** `-` is standard input. It is copied to a temporary file first, as any other pipe is. */
  static async open(path: string): Promise<InputFile> {
    const name = path === "-" ? "standard input" : path;
    try {
      const handle = path === "-" ? await spool(process.stdin) : await openSeekable(path);
      return new InputFile(name, (await handle.stat()).size, handle);
    } catch (cause) {
      const { errno = 0, syscall, message } = cause as NodeJS.ErrnoException;
      const reason = getSystemErrorMap().get(errno)?.[1] ?? message;
      if (syscall === "mkdtemp" || syscall === "write") {
        const problem = `cannot copy ${name} into ${tmpdir()}: ${reason}; set TMPDIR to another folder`;
        throw new CoppiceError("IO_ERROR", problem, { cause });
      }
      throw new CoppiceError("INVALID_FILE", `cannot read ${name}: ${reason}`, { cause });
    }
  }

  async *chunks(): AsyncGenerator<Buffer> {
    for (let position = 0; ; ) {
      const { buffer, bytesRead } = await this.handle.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }

  errorAt(line: number, problem: string, code: ErrorCode = "INVALID_FILE", details?: ErrorDetails): CoppiceError {
    return new CoppiceError(code, `${this.name}, line ${line}: ${problem}`, details);
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

async function openSeekable(path: string): Promise<FileHandle> {
  const handle = await open(path);
  return (await handle.stat()).isFile() ? handle : spool(handle.createReadStream());
}

async function spool(source: AsyncIterable<Buffer>): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), "coppice-import-"));
  // Unlinked at once, so that even a killed process leaves nothing behind.
  const handle = await open(join(folder, "input"), "w+").finally(() => rm(folder, { recursive: true }));
  try {
    await writeFile(handle, source);
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}
