/** Writes that build on a branch's newest commit, which may still be syncing. */

import type { Store } from "../../engine/store.js";
import type { Commits } from "../commits/commits.js";
import type { HeldBranch } from "../refs/refs.js";
import { WorkingSet } from "../working-set.js";

/**
 * Runs `write` on a working set, and unlocks the branch. Whatever `write` returns or throws may depend on an unsynced
 * commit. So this settles only once that commit is durable, and throws that commit's error if it fails.
 */
export async function onNewestHead<T>(
  { store, commits }: { readonly store: Store; readonly commits: Commits },
  held: HeldBranch,
  write: (work: WorkingSet) => Promise<T>,
): Promise<T> {
  let work: WorkingSet | undefined;
  try {
    work = await WorkingSet.start(store, held.unsynced?.snapshot ?? (await commits.checkout(held.head)), held.name);
    return await write(work);
  } finally {
    work?.release();
    held.unlock();
    await held.unsynced?.shown;
  }
}
