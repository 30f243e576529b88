import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";
import { shortId } from "../terminal.js";

export function run(flags: GlobalFlags & { limit?: number }, revision?: string): Promise<void> {
  return withRepository(flags, (repository) =>
    print(flags.format, {
      columns: ["id", "parents", "author", "date", "message"],
      items: repository.log(revision, { limit: flags.limit }),
      abridge: (commit) => ({ ...commit, id: shortId(commit.id), parents: commit.parents.map(shortId) }),
    }),
  );
}
