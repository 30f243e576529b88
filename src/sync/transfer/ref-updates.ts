/** The rules by which a transfer moves refs, in a repository and in an object store alike. */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { RefUpdate } from "../../api/transfer.js";
import { CoppiceError, show } from "../../errors.js";

/** Throws unless the update may move the ref from `current`. Returns the kind of move, for the reflog. */
export async function checkRefUpdate(
  { kind, name, commit, force }: RefUpdate,
  current: string | undefined,
  isAncestor: (earlier: string, later: string) => Promise<boolean>,
): Promise<"fast-forward" | "reset"> {
  if (commit === null || current === undefined || current === commit || kind === "remote") return "fast-forward";
  if (kind === "branch" && (await isAncestor(current, commit))) return "fast-forward";
  if (force) return "reset";
  throw kind === "branch"
    ? notFastForward(name)
    : new CoppiceError("REF_EXISTS", `there is already a tag named ${show(name)}, at another commit`);
}

function notFastForward(branch: string): CoppiceError {
  // A pull that names no branch merges only the default one.
  const what = branch === DEFAULT_BRANCH ? "them" : `the branch ${show(branch)}`;
  const message = `the remote's branch ${show(branch)} has commits that this one lacks; pull ${what}, and push again`;
  return new CoppiceError("NOT_FAST_FORWARD", message);
}

/** The error names the commit, since the sender may have left it out as an ancestor of one that the receiver has. */
export function missingTarget({ name, commit }: RefUpdate): CoppiceError {
  return new CoppiceError("UNKNOWN_REVISION", `${show(name)} cannot move to commit ${commit}, which has not arrived`, {
    ...(commit && { commit }),
  });
}
