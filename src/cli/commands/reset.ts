import { lockOptions } from "../flags/commit-options.js";
import type { LockFlags } from "../flags/flags.js";
import { shortId, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

export function run(flags: LockFlags & { branch?: string }, to: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { name, commit } = await repository.reset(to, { ...lockOptions(flags), branch: flags.branch });
    tell(`${name} is at ${shortId(commit)}; "coppice reflog" lists where it has been`);
    await printResult(flags, { name, commit, action: "reset" });
  });
}
