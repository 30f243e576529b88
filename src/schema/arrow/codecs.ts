/** Decompresses the buffers of Arrow IPC. Every checksum that a buffer has is verified, and so is its length. */

import { CoppiceError } from "../../errors.js";
import { bufferOf, NO_BYTES } from "../../util/bytes.js";
import { asCodedError, malformed, UnreadableArrow } from "./errors.js";

export type Codec = "LZ4" | "zstd";

const LENGTH_BYTES = 8;
/** The length that marks a buffer which was left as it is. */
const NOT_COMPRESSED = -1n;
/** zstd runs in WebAssembly, whose memory must hold both the compressed and the decompressed buffer. */
const MAX_ZSTD_BYTES = 1 << 30;
/** From the LZ4 frame format. */
const LZ4 = { magic: 0x184d2204, maxRatio: 255, maxBlockBytes: 4 << 20, storedBlock: 2 ** 31 };
const LZ4_FLAGS = { dictionary: 1, contentChecksum: 4, contentSize: 8, blockChecksums: 16 };

/**
 * The most bytes that a frame can expand to, according to its block headers. This check is needed because lz4-napi has
 * no size limit, and accepts some truncated frames as complete.
 */
function lz4Capacity(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== LZ4.magic) malformed("an LZ4 buffer does not start with a frame");
  const bytesIf = (flag: number, bytes: number): number => (frame.readUInt8(4) & flag ? bytes : 0);
  const blockBytes = 1 << (8 + 2 * ((frame.readUInt8(5) >> 4) & 7));
  let at = 7 + bytesIf(LZ4_FLAGS.contentSize, 8) + bytesIf(LZ4_FLAGS.dictionary, 4);
  let capacity = 0;
  for (let header = frame.readUInt32LE(at); header !== 0; header = frame.readUInt32LE(at)) {
    const size = header % LZ4.storedBlock;
    capacity += header === size ? Math.min(blockBytes, size * LZ4.maxRatio) : size;
    at += 4 + size + bytesIf(LZ4_FLAGS.blockChecksums, 4);
  }
  if (at + 4 + bytesIf(LZ4_FLAGS.contentChecksum, 4) > frame.length) malformed("an LZ4 frame is cut short");
  return capacity;
}

async function fromLz4(frame: Buffer, maxBytes: number): Promise<Uint8Array> {
  const { decompressFrame } = await import("lz4-napi").catch((cause) => {
    const message = `LZ4 cannot be read here, because the package lz4-napi does not load (${cause.message}); write the data with zstd or without compression`;
    throw new CoppiceError("UNSUPPORTED", message, { cause });
  });
  if (asCodedError(() => lz4Capacity(frame)) > maxBytes)
    throw new UnreadableArrow(
      "has an LZ4 frame that could expand past the memory limit; write it in smaller batches",
      "LIMIT_EXCEEDED",
    );
  return decompressFrame(frame).catch((cause) => malformed(`an LZ4 buffer does not decode (${cause.message})`, cause));
}

/** zstddec gives no bytes when libzstd reports an error, such as a wrong checksum or more than `maxBytes`. */
async function fromZstd(frame: Buffer, maxBytes: number): Promise<Uint8Array> {
  if (frame.length + maxBytes > MAX_ZSTD_BYTES)
    throw new UnreadableArrow("has a zstd buffer of over 1 GiB; write it in smaller batches", "LIMIT_EXCEEDED");
  const decoder = new (await import("zstddec")).ZSTDDecoder();
  await decoder.init();
  return asCodedError(() => decoder.decode(frame, maxBytes));
}

/** The length that a compressed buffer claims for its content. */
export function decompressedSize(stored: Uint8Array): number {
  if (stored.length === 0) return 0;
  if (stored.length < LENGTH_BYTES) malformed("a compressed buffer is cut short");
  const size = bufferOf(stored).readBigInt64LE(0);
  if (size === NOT_COMPRESSED) return stored.length - LENGTH_BYTES;
  return size >= 0n ? Number(size) : malformed("a compressed buffer has a negative length");
}

/** The caller has reserved memory for `decompressedSize` bytes, and can spare another `spareBytes`. */
export async function decompress(codec: Codec, stored: Uint8Array, spareBytes: number): Promise<Uint8Array> {
  const size = decompressedSize(stored);
  if (size === 0) return NO_BYTES;
  const frame = bufferOf(stored).subarray(LENGTH_BYTES);
  if (bufferOf(stored).readBigInt64LE(0) === NOT_COMPRESSED) return frame;
  // apache-arrow 21 writes the compressed length here by mistake. It does so only when the content is longer than the
  // frame.
  const mayBeLonger = size === frame.length;
  const zstdBytes = mayBeLonger ? Math.max(size, Math.min(size + spareBytes, MAX_ZSTD_BYTES - size)) : size;
  const content = await (codec === "LZ4"
    ? fromLz4(frame, size + spareBytes + LZ4.maxBlockBytes)
    : fromZstd(frame, zstdBytes));
  if (mayBeLonger ? content.length < size : content.length !== size)
    malformed(`a buffer compressed with ${codec} fails its checksum or has the wrong length`);
  return content;
}
