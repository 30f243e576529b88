/** The messages of `proto/coppice/storage`, to and from their bytes. */

import { hash } from "node:crypto";
import protobuf from "protobufjs";
import { CoppiceError } from "../../errors.js";
import { packageFile } from "../../util/package-files.js";

const root = protobuf.loadSync(packageFile("proto/coppice/storage/transfer.proto"));

export type Sparse<T> = T extends Uint8Array
  ? T | undefined
  : T extends object
    ? { [Field in keyof T]: Sparse<T[Field]> }
    : T | undefined;

interface Codec<Message> {
  /**
   * Commit ids are hashes of these bytes, so the bytes must not depend on whether protobufjs writes default values.
   * Callers omit a default by giving undefined.
   */
  encode(message: Sparse<Message>): Uint8Array;
  decode(bytes: Uint8Array): Message;
}

export function codec<Message extends object>(name: string): Codec<Message> {
  const type = root.lookupType(`coppice.storage.${name}`);
  return {
    encode: (message) => type.encode(message as Message).finish(),
    decode(bytes) {
      try {
        return type.decode(bytes) as unknown as Message;
      } catch (cause) {
        throw new CoppiceError("CORRUPT", `the repository holds a malformed ${name}; restore it from a backup`, {
          cause,
        });
      }
    },
  };
}

export const toHex = (bytes: Uint8Array): string => Buffer.from(bytes).toString("hex");
export const fromHex = (hex: string): Uint8Array => Buffer.from(hex, "hex");

export function sha256(bytes: Uint8Array): string {
  return hash("sha256", bytes, "hex");
}
