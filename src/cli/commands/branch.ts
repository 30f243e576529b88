import type { Ref } from "../../api/repository.js";
import { lockOptions } from "../flags/commit-options.js";
import { UsageError } from "../flags/exit-status.js";
import type { LockFlags } from "../flags/flags.js";
import { printRefs } from "../output/ref-list.js";
import { shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

interface BranchFlags extends LockFlags {
  from?: string;
  delete?: boolean;
  rename?: string;
  restore?: boolean;
}

export function run(flags: BranchFlags, name?: string): Promise<void> {
  const given = (["from", "delete", "rename", "restore"] as const).find((flag) => flags[flag] !== undefined);
  if (name === undefined && given) throw new UsageError(`--${given} needs the name of a branch`);
  if (flags.expectedHead !== undefined && (!given || given === "from"))
    throw new UsageError("--expected-head goes with --delete, --rename or --restore");
  const lock = lockOptions(flags);
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.branches());
    const report = (action: string, done: string, ref: Ref): Promise<void> => {
      tell(`${done} at ${shortId(ref.commit)}`);
      return printResult(flags, { ...ref, action });
    };
    if (flags.delete) return report("delete", `deleted branch ${name}`, await repository.deleteBranch(name, lock));
    if (flags.restore) return report("restore", `restored branch ${name}`, await repository.restoreBranch(name, lock));
    if (flags.rename === undefined)
      return report("create", `created branch ${name}`, await repository.branch(name, { from: flags.from }));
    return report(
      "rename",
      `renamed branch ${name} to ${flags.rename}`,
      await repository.renameBranch(name, flags.rename, lock),
    );
  });
}
