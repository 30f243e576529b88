/** The arguments and options that calls of several areas share. */

import { type Argument, optionOf, textArgument } from "./declaration.js";
import type { Params } from "./types.js";
import {
  callback,
  flag,
  isObject,
  milliseconds,
  ruleOf,
  type TypedRule,
  text,
  wholeNumber,
} from "./validation/rules.js";

export const TABLE = textArgument("table", "the table name");
export const KEY: Argument = { name: "key" };
export const REVISION: Argument = { ...textArgument("revision", "the revision"), isOptional: true };
export const SQL = textArgument("sql", "the SQL");

export const signal = optionOf(
  ruleOf<AbortSignal>("an AbortSignal", (value) => value instanceof AbortSignal),
  "Cancels the call.",
  null,
);
export const at = optionOf(text, "The revision to read. The default is `main`.");
export const limit = optionOf(wholeNumber(0), "The most items to return.");
export const since = optionOf(
  text,
  "The revision at which the history starts. The default is the first commit.",
  "timeline.since",
);
export const where = optionOf(text, "An SQL expression. Rows for which it is true are kept.");
export const params = optionOf(
  ruleOf<Params>("an array or an object", (value) => Array.isArray(value) || isObject(value)),
  "Values for the SQL: an array for `?` or `$1`, an object for `$name`.",
);

export function someTexts(what: string): TypedRule<readonly string[]> {
  const accepts = (value: unknown): boolean => Array.isArray(value) && value.length > 0 && value.every(text.accepts);
  return ruleOf<readonly string[]>(`an array of one or more ${what}`, accepts);
}

export const columns = optionOf(someTexts("column names"), "The columns to read. The default is all of them.");

export const CANCELLABLE = { signal };
export const READ = { signal, at };
export const COMPARE = {
  signal,
  from: optionOf(text, "The earlier revision. The default is `main`.", "fromRevision"),
  to: optionOf(text, "The later revision. The default is `main`.", "toRevision"),
};
/** The `pins` of a call that takes `COMPARE`. */
export const COMPARED_COMMITS = { from: "fromCommit", to: "toCommit" };

export const COMMIT = {
  message: optionOf(text, "The commit's message.", "options.message"),
  author: optionOf(text, "The commit's author.", "options.author"),
  date: optionOf(
    ruleOf<Date | string>(
      "a Date or an ISO 8601 string",
      (value) => typeof value === "string" || (value instanceof Date && !Number.isNaN(value.getTime())),
    ),
    "The commit's date. The default is now.",
    "options.date",
  ),
};
export const allowEmpty = optionOf(flag, "Commits even if no row has changed.", "options.allowEmpty");

export const LOCK = {
  signal,
  expectedHead: optionOf(
    ruleOf<string>(
      "a commit id, or at least its first 4 digits",
      (value) => typeof value === "string" && /^[\da-f]{4,64}$/i.test(value),
    ),
    "The call fails with `HEAD_MOVED` unless the ref is at this commit.",
    "lock.expectedHead",
  ),
  lockTimeoutMs: optionOf(
    milliseconds(0),
    "How long to wait for the lock. The default is 30 seconds.",
    "lock.timeoutMs",
  ),
};
export const WRITE = {
  ...LOCK,
  requestId: optionOf(
    ruleOf<string>(
      "a string of 1 to 255 characters",
      (value) => text.accepts(value) && /^.{1,255}$/su.test(value as string),
    ),
    "Makes a retry safe: a second call with this id fails with `ALREADY_APPLIED`.",
    "lock.requestId",
  ),
};
export const branch = optionOf(text, "The branch to change. The default is `main`.");
/** The options of a call that makes one commit. */
export const BRANCH_WRITE = { ...COMMIT, ...WRITE, branch };

export const onProgress = optionOf(callback, "A callback that reports progress.", null);
