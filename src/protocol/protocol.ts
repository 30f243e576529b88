/** Loads the .proto, and gives types to its messages. `generated/` is made from the same file by the build. */

import { loadSync, type MessageTypeDefinition } from "@grpc/proto-loader";
import { CoppiceError } from "../errors.js";
import { packageFile } from "../util/package-files.js";
import type { CoppiceDefinition } from "./generated/coppice/v1/Coppice.js";
import type { ProtoGrpcType } from "./generated/coppice.js";

type Messages = ProtoGrpcType["coppice"]["v1"];
/** A message as it is built, with every field optional. */
export type Sent<Name extends keyof Messages> =
  Messages[Name] extends MessageTypeDefinition<infer Built, infer _Decoded> ? Built : never;
/** A message as it is decoded, with defaults filled in and 64-bit integers as strings. */
export type Received<Name extends keyof Messages> =
  Messages[Name] extends MessageTypeDefinition<infer _Built, infer Decoded> ? Decoded : never;

export const PROTO_PATH = packageFile("proto/coppice/v1/coppice.proto");
export const PACKAGE = "coppice.v1";
export const SERVICE_NAME = `${PACKAGE}.Coppice`;

// scripts/build-typescript.js generates the types with the same options.
export const DECODING = { longs: String, enums: String, defaults: true, oneofs: true };
export const DEFINITIONS = loadSync(PROTO_PATH, DECODING);
export const SERVICE = DEFINITIONS[SERVICE_NAME] as unknown as CoppiceDefinition;

type Underscored<S extends string> = S extends `${infer A}-${infer B}` ? `${A}_${Underscored<B>}` : S;

/** The enum value for a word of the library's: "fast-forward" is STATUS_FAST_FORWARD. */
export function toEnum<Prefix extends string, Word extends string>(prefix: Prefix, word: Word) {
  return `${prefix}_${word.replaceAll("-", "_").toUpperCase()}` as `${Prefix}_${Uppercase<Underscored<Word>>}`;
}

/** The reverse of `toEnum`, or undefined when the value stands for none of `words`. */
export function fromEnum<Word extends string>(prefix: string, words: readonly Word[], value: string): Word | undefined {
  return words.find((word) => toEnum(prefix, word) === value);
}

/** `fromEnum` for a request, where a value from a newer client is refused. `what` names the field. */
export function chosen<Word extends string>(what: string, prefix: string, words: readonly Word[], value: string): Word {
  const word = fromEnum(prefix, words, value);
  if (word) return word;
  const known = words.map((word) => toEnum(prefix, word)).join(" or ");
  throw new CoppiceError("INVALID_ARGUMENT", `unknown ${what} ${value}; use ${known}`);
}

/** `chosen` for a field that may be left unspecified. */
export function chosenIfSet<Word extends string>(
  what: string,
  prefix: string,
  words: readonly Word[],
  value: string,
): Word | undefined {
  return value === `${prefix}_UNSPECIFIED` ? undefined : chosen(what, prefix, words, value);
}

export const WRITE_MODES = ["insert", "upsert", "replace", "update", "delete", "patch"] as const;
export type WriteMode = (typeof WRITE_MODES)[number];
