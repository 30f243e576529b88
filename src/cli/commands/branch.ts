import { CoppiceError, show } from "../../errors.js";
import type { Ref, Repository } from "../../repo/api.js";
import { UsageError } from "../exit-status.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { printRefs } from "../ref-list.js";
import { shortId, tell } from "../terminal.js";

interface BranchFlags extends GlobalFlags {
  from?: string;
  delete?: boolean;
  rename?: string;
  restore?: boolean;
}

export function run(flags: BranchFlags, name?: string): Promise<void> {
  const given = (["from", "delete", "rename", "restore"] as const).find((flag) => flags[flag] !== undefined);
  if (name === undefined && given) throw new UsageError(`--${given} needs the name of a branch`);
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.branches());
    const report = (done: string, { commit }: Ref): void => tell(`${done} at ${shortId(commit)}`);
    if (flags.delete) return report(`deleted branch ${name}`, await repository.deleteBranch(name));
    if (flags.restore) return report(`restored branch ${name}`, await restore(repository, name));
    if (flags.rename === undefined)
      return report(`created branch ${name}`, await repository.branch(name, { from: flags.from }));
    return report(`renamed branch ${name} to ${flags.rename}`, await repository.renameBranch(name, flags.rename));
  });
}

/** Undoes the branch's last deletion or reset. Undoing a reset is itself one, so it can be undone in turn. */
async function restore(repository: Repository, name: string): Promise<Ref> {
  for await (const { kind, action, from } of repository.reflog({ name })) {
    if (kind !== "branch") continue;
    // Earlier moves were those of another branch of this name.
    if (!from || action === "rename") break;
    if (action === "delete") return repository.branch(name, { from });
    if (action === "reset") return repository.reset(from, { branch: name });
  }
  throw new CoppiceError(
    "UNKNOWN_BRANCH",
    `no branch ${show(name)} has been deleted or reset since it got that name; see "coppice reflog"`,
  );
}
