import { printMergeResult } from "../output/write-result.js";
import { type MergeFlags, mergeOptions, runMerging } from "../steps/merging.js";

export async function run(flags: MergeFlags, source: string): Promise<void> {
  const own = mergeOptions(flags);
  const result = await runMerging(flags, "merge", source, (repository, options) =>
    repository.merge(source, { ...options, ...own }),
  );
  await printMergeResult(flags, result, flags.into);
}
