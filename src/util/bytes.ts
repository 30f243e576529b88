/** Helpers for byte arrays. */

export const NO_BYTES = new Uint8Array(0);

export function bufferOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
