import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Ref } from "../../api/repository.js";
import { checkText } from "../../api/validation/rules.js";
import { CoppiceError, show } from "../../errors.js";
import { listNames } from "../../schema/names.js";
import type { StoredRef } from "./stored-ref.js";

const MAX_NAME_BYTES = 255;
/** Matches the characters of revisions and patterns, and names that look like a flag or a commit id. */
const FORBIDDEN_IN_NAME = /[\p{Cc}\s~^:?*[\\]|@\{|\.\.|^-|^[\da-f]{64}$/iu;

export const NOUNS = { branch: "branch", tag: "tag", remote: "remote's branch" } as const;

export type RefKind = StoredRef["kind"];

/** `actual` is set if the name exists as another kind of ref. */
export function unknownRef(kind: RefKind, name: string, known: readonly Ref[], actual?: RefKind): CoppiceError {
  const message = actual
    ? `${show(name)} is a ${NOUNS[actual]}, not a ${kind}`
    : `there is no ${kind} ${show(name)}; the ${kind === "tag" ? "tags" : "branches"} are ${listNames(known.map((other) => other.name))}`;
  return new CoppiceError(kind === "tag" ? "UNKNOWN_TAG" : "UNKNOWN_BRANCH", message);
}

export function checkRefName(kind: RefKind, name: string): void {
  checkText(`the ${NOUNS[kind]} name`, name);
  const own = kind === "remote" ? name.slice(name.indexOf("/") + 1) : name;
  if (own !== "" && !FORBIDDEN_IN_NAME.test(name) && Buffer.byteLength(own) <= MAX_NAME_BYTES) return;
  const rule = `1 to ${MAX_NAME_BYTES} bytes without spaces or any of ~ ^ : ? * [ \\ .. @{, not starting with - and not a commit id`;
  throw new CoppiceError("INVALID_NAME", `${show(name)} cannot name a ${NOUNS[kind]}; use ${rule}`);
}

export function refuseDefault(name: string, what: string): void {
  if (name !== DEFAULT_BRANCH) return;
  throw new CoppiceError("INVALID_ARGUMENT", `${show(name)} is the default branch, and cannot be ${what}`);
}
