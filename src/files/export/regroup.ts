/** Groups pieces by their folder, using one temporary file. Only the pieces' offsets stay in memory. */
import { type FileHandle, open } from "node:fs/promises";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { CoppiceError } from "../../errors.js";
import { writeFailure } from "../../util/io/output-file.js";
import { scratchFolder } from "../../util/io/scratch.js";

/** Reads all of `pieces` before it yields any. The pieces of one folder keep their order. */
export async function* regroup<Piece extends { folder: string }>(pieces: AsyncIterable<Piece>): AsyncGenerator<Piece> {
  const scratch = await scratchFolder("coppice-export-");
  const path = join(scratch.path, "pieces");
  let file: FileHandle | undefined;
  try {
    file = await open(path, "ax+");
    const places = new Map<string, { offset: number; length: number }[]>();
    let offset = 0;
    for await (const piece of pieces) {
      const bytes = serialize(piece);
      await file.appendFile(bytes).catch((cause) => Promise.reject(writeFailure(path, cause)));
      if (!places.has(piece.folder)) places.set(piece.folder, []);
      places.get(piece.folder)?.push({ offset, length: bytes.length });
      offset += bytes.length;
    }
    for (const ofFolder of places.values()) {
      for (const { offset, length } of ofFolder) {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(length), 0, length, offset);
        if (bytesRead < length) throw new CoppiceError("IO_ERROR", `the temporary file ${path} was cut short`);
        yield deserialize(buffer);
      }
    }
  } finally {
    await file?.close().catch(() => {});
    scratch.remove();
  }
}
