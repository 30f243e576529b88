import { CoppiceError, show } from "../../errors.js";
import { CALLS } from "../calls.js";
import { checkCall } from "../declaration.js";
import type { LockOptions, Ref, Repository } from "../repository.js";

/** Undoing a reset is recorded as another reset, so a second call undoes the first. */
export async function restoreBranch(repository: Repository, name: string, options: LockOptions = {}): Promise<Ref> {
  checkCall(CALLS.restoreBranch, name, options);
  const { signal, expectedHead } = options;
  for await (const { kind, action, from } of repository.reflog({ name, signal })) {
    if (kind !== "branch") continue;
    // Any earlier moves belong to another branch that had this name.
    if (!from || action === "rename") break;
    if (action === "reset") return repository.reset(from, { ...options, branch: name });
    if (action !== "delete") continue;
    if (expectedHead === undefined) return repository.branch(name, { from, signal });
    throw new CoppiceError("HEAD_MOVED", `branch ${show(name)} is deleted, and not at ${show(expectedHead)}`);
  }
  const message = `no branch ${show(name)} has been deleted or reset since it got that name; the reflog lists its moves`;
  throw new CoppiceError("UNKNOWN_BRANCH", message);
}
