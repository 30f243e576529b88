import type { CommitOptions, Repository, WriteOptions } from "../repo/api.js";
import type { WriteFlags } from "./flags.js";

export async function commitOptions(repository: Repository, flags: WriteFlags): Promise<CommitOptions & WriteOptions> {
  const { message, author, date, expectHead, requestId } = flags;
  // Resolved here, so that the short ids that commands print will do.
  const expectedHead = expectHead === undefined ? undefined : (await repository.resolve(expectHead)).id;
  return { message, author, date, expectedHead, requestId };
}
