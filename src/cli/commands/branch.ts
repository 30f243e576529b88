import { UsageError } from "../exit-status.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { printRefs } from "../ref-list.js";
import { shortId, tell } from "../terminal.js";

export function run(flags: GlobalFlags & { from?: string; delete?: boolean }, name?: string): Promise<void> {
  if (name === undefined && (flags.delete || flags.from !== undefined)) {
    throw new UsageError(`${flags.delete ? "--delete" : "--from"} needs the name of a branch`);
  }
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.branches());
    const ref = await (flags.delete ? repository.deleteBranch(name) : repository.branch(name, { from: flags.from }));
    tell(`${flags.delete ? "deleted" : "created"} branch ${name} at ${shortId(ref.commit)}`);
  });
}
