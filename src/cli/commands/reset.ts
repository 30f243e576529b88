import { commitOptions } from "../commit-options.js";
import type { WriteFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { shortId, tell } from "../terminal.js";

export function run(flags: Pick<WriteFlags, "branch" | "expectHead" | "repo" | "server">, to: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { expectedHead } = await commitOptions(repository, flags);
    const { name, commit } = await repository.reset(to, { branch: flags.branch, expectedHead });
    tell(`${name} is at ${shortId(commit)}; "coppice reflog" lists where it has been`);
  });
}
