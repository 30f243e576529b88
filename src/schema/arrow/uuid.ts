/** Arrow's extension type for UUIDs, which goes into a column of bytes or of text. */
import { FixedSizeBinary } from "apache-arrow";
import { bufferOf } from "../../util/bytes.js";

export const UUID_BYTES = 16;
export const UUID_CHARACTERS = 36;

export class Uuid extends FixedSizeBinary {
  constructor() {
    super(UUID_BYTES);
  }
}

/** Formats each UUID in `bytes` as text, and joins the texts without a separator. */
export function spellUuids(bytes: Uint8Array): string {
  return bufferOf(bytes)
    .toString("hex")
    .replace(/(.{8})(.{4})(.{4})(.{4})(.{12})/g, "$1-$2-$3-$4-$5");
}
