/** The checks of arguments that transfers and remotes share, both embedded and in the client. */

import { CoppiceError, show } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import { isAsyncIterable } from "../../util/paging.js";
import { params } from "../common-options.js";
import type { TypedRule } from "./rules.js";
import { checkRules, checkText, flag, isObject, object, oneOf, type Rule, text, wholeNumber } from "./rules.js";

const MAX_URL_CHARACTERS = 4096;

const wholeId: Rule = {
  expected: "a commit id of 64 lower-case hex digits",
  accepts: (value) => typeof value === "string" && /^[\da-f]{64}$/.test(value),
};
export const commitIds: TypedRule<readonly string[]> = {
  expected: "an array of whole commit ids",
  accepts: (value) => Array.isArray(value) && value.every(wholeId.accepts),
};
const SAMPLE = {
  table: text,
  where: text,
  params,
  fraction: {
    expected: "a number above 0, up to 1",
    accepts: (value: unknown) => typeof value === "number" && value > 0 && value <= 1,
  },
  seed: wholeNumber(0),
  branch: text,
};
const UPDATE = {
  kind: oneOf("branch", "tag", "remote"),
  name: text,
  commit: { ...wholeId, accepts: (value: unknown) => value === null || wholeId.accepts(value) },
  force: flag,
};

function requireParts(what: string, given: unknown, ...parts: string[]): void {
  const missing = parts.find((part) => !isObject(given) || given[part] === undefined);
  if (missing) throw new CoppiceError("INVALID_ARGUMENT", `${what} needs "${missing}"`);
}

export function isRemoteName(name: string): boolean {
  return /^\w[\w-]{0,63}$/.test(name);
}

export function checkRemoteName(name: unknown): void {
  checkText("the remote's name", name);
  if (isRemoteName(name)) return;
  throw new CoppiceError("INVALID_NAME", `${show(name)} cannot name a remote; use up to 64 letters, digits, _ and -`);
}

export function checkSample(sample: { table: string }): void {
  checkRules(SAMPLE, sample);
  requireParts("a sample", sample, "table");
}

export function checkRemoteSettings(settings: { url: string; sample?: { table: string } | undefined }): void {
  checkRules({ url: text, sample: object }, settings);
  requireParts("a remote", settings, "url");
  if (settings.url === "" || settings.url.length > MAX_URL_CHARACTERS)
    throw new CoppiceError("INVALID_ARGUMENT", `a remote's URL has 1 to ${MAX_URL_CHARACTERS} characters`);
  if (settings.sample) checkSample(settings.sample);
}

export function checkIds(given: unknown): void {
  if (!commitIds.accepts(given))
    throw new CoppiceError("INVALID_ARGUMENT", `the commits must be ${commitIds.expected}`);
}

export function checkCommitStream(stream: unknown): void {
  if (!isAsyncIterable(stream))
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      `the stream of commits must be an async iterable of bytes, not ${show(stream)}`,
    );
}

export function checkUpdates({ updates = [] }: { updates?: readonly unknown[] } = {}): void {
  for (const update of updates) {
    checkRules(UPDATE, update);
    requireParts("an update of a ref", update, "kind", "name", "commit");
  }
}

export function checkChunk(chunk: unknown): asserts chunk is Uint8Array {
  if (!(chunk instanceof Uint8Array))
    throw new CoppiceError("INVALID_ARGUMENT", `each chunk of a stream of commits must be bytes, not ${show(chunk)}`);
}

export function unknownRemote(name: string, known: readonly { name: string }[]): CoppiceError {
  const others =
    known.length > 0
      ? `the remotes are ${listNames(known.map((each) => each.name))}`
      : 'add one with "coppice remote NAME URL"';
  return new CoppiceError("UNKNOWN_REMOTE", `there is no remote ${show(name)}; ${others}`);
}
