import { type MergeFlags, mergeOptions, runMerging } from "../steps/merging.js";

export function run(flags: MergeFlags, source: string): Promise<void> {
  const own = mergeOptions(flags);
  return runMerging(flags, "merge", source, (repository, options) => repository.merge(source, { ...options, ...own }));
}
