import type { CommitOptions, LockOptions, Repository } from "../repo/api.js";
import type { WriteFlags } from "./flags.js";

export async function commitOptions(repository: Repository, flags: WriteFlags): Promise<CommitOptions & LockOptions> {
  const { message, author, date, expectHead } = flags;
  // Resolved here, so that the short ids that commands print will do.
  const expectedHead = expectHead === undefined ? undefined : (await repository.resolve(expectHead)).id;
  return { message, author, date, expectedHead };
}
