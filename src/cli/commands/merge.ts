import { type MergingFlags, runMerging } from "../merging.js";

export function run(
  flags: MergingFlags & { ff: boolean; ffOnly?: boolean; squash?: boolean },
  source: string,
): Promise<void> {
  const { ff, ffOnly, squash } = flags;
  const fastForward = ffOnly ? "only" : ff ? "allow" : "never";
  return runMerging(flags, "merge", source, (repository, options) =>
    repository.merge(source, { ...options, fastForward, squash }),
  );
}
