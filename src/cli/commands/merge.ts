import type { MergeOptions, MergeResult } from "../../repo/api.js";
import { commitOptions } from "../commit-options.js";
import { EXIT_STATUS } from "../exit-status.js";
import type { WriteFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";
import { sideToShow } from "../row-side.js";
import { shortId, tell } from "../terminal.js";

type MergeFlags = WriteFlags & Pick<MergeOptions, "into" | "prefer" | "by">;

export function run(flags: MergeFlags, source: string): Promise<void> {
  const { into = flags.branch ?? "main", prefer, by } = flags;
  return withRepository(flags, async (repository) => {
    const result = await repository.merge(source, { ...(await commitOptions(repository, flags)), into, prefer, by });
    if (result.status === "conflicts") {
      await print(flags.format, {
        columns: ["table", "kind", "key", "fields", "base", "ours", "theirs"],
        items: result.conflicts,
        abridge: (conflict) => ({
          ...conflict,
          base: sideToShow(conflict.base, conflict.key, conflict.fields),
          ours: sideToShow(conflict.ours, conflict.key, conflict.fields),
          theirs: sideToShow(conflict.theirs, conflict.key, conflict.fields),
        }),
      });
      process.exitCode = EXIT_STATUS.conflicts;
    }
    tell(summary(result, source, into));
  });
}

function summary({ status, id, conflictCount }: MergeResult, source: string, into: string): string {
  const conflicts = `${conflictCount} ${conflictCount === 1 ? "conflict" : "conflicts"}`;
  switch (status) {
    case "up-to-date":
      return `nothing to merge: ${into} is up to date with ${source}`;
    case "fast-forward":
      return `fast-forwarded ${into} to ${shortId(id)}`;
    case "merged":
      return `merged ${source} into ${into} as ${shortId(id)}${conflictCount > 0 ? `, settling ${conflicts}` : ""}`;
    case "conflicts":
      return (
        `${conflicts} stopped the merge, and ${into} is unchanged; ` +
        `make the two sides agree, or merge again with --prefer ours (${into}) or --prefer theirs (${source})`
      );
  }
}
