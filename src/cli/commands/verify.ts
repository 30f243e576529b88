import { EXIT_STATUS } from "../flags/exit-status.js";
import type { GlobalFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { counted, megabytes, tell } from "../output/terminal.js";
import { withRepository } from "../steps/location.js";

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
