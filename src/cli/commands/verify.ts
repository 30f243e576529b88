import { EXIT_STATUS } from "../exit-status.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";
import { counted, megabytes, tell } from "../terminal.js";

export function run(flags: GlobalFlags): Promise<void> {
  return withRepository(flags, async (repository) => {
    const { ok, problems, commits, erasedCommits, bytes } = await repository.verify();
    if (ok) {
      tell(`no damage in ${megabytes(bytes)} and ${counted(commits, "commit")}`);
      if (erasedCommits > 0)
        tell(`an erasure keeps the rows of ${counted(erasedCommits, "commit")} from being checked`);
      return;
    }
    await print(flags.format, { columns: ["problem"], items: problems.map((problem) => ({ problem })) });
    tell(`error: found ${counted(problems.length, "problem")}, the first being: ${problems[0]} [CORRUPT]`);
    process.exitCode = EXIT_STATUS.failed;
  });
}
