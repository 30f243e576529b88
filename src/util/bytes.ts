/** Views of the same memory as other kinds of array. */

export const NO_BYTES = new Uint8Array(0);

export function bufferOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
