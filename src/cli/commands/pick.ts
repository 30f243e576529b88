import { printMergeResult } from "../output/write-result.js";
import { type MergingFlags, runMerging } from "../steps/merging.js";

type PickFlags = MergingFlags & { parent?: "1" | "2" };

function command(operation: "cherry-pick" | "revert", method: "cherryPick" | "revert") {
  return {
    async run(flags: PickFlags, commit: string): Promise<void> {
      const result = await runMerging(flags, operation, commit, (repository, options) =>
        repository[method](commit, { ...options, parent: flags.parent && Number(flags.parent) }),
      );
      await printMergeResult(flags, result, flags.into);
    },
  };
}

export const cherryPick = command("cherry-pick", "cherryPick");
export const revert = command("revert", "revert");
