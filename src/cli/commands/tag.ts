import { lockOptions } from "../flags/commit-options.js";
import { UsageError } from "../flags/exit-status.js";
import type { LockFlags } from "../flags/flags.js";
import { printRefs } from "../output/ref-list.js";
import { shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

export function run(flags: LockFlags & { delete?: boolean }, name?: string, at?: string): Promise<void> {
  if (flags.delete && (name === undefined || at !== undefined)) {
    throw new UsageError("--delete takes the name of one tag, and no revision");
  }
  if (flags.expectedHead !== undefined && !flags.delete) throw new UsageError("--expected-head goes with --delete");
  return withRepository(flags, async (repository) => {
    if (name === undefined) return printRefs(flags.format, await repository.tags());
    const ref = await (flags.delete ? repository.deleteTag(name, lockOptions(flags)) : repository.tag(name, { at }));
    tell(`${flags.delete ? "deleted" : "created"} tag ${name} at ${shortId(ref.commit)}`);
    await printResult(flags, { ...ref, action: flags.delete ? "delete" : "create" });
  });
}
