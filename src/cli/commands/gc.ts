import type { GcOptions } from "../../repo/upkeep-api.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { counted, megabytes, tell } from "../terminal.js";

export function run(flags: GlobalFlags & GcOptions): Promise<void> {
  const { retainDays, ifDue } = flags;
  return withRepository(flags, async (repository) => {
    const { removedCommits, compacted, bytesBefore, bytesAfter } = await repository.gc({ retainDays, ifDue });
    const removed = `removed ${counted(removedCommits, "commit")}`;
    tell(
      compacted
        ? `${removed}, and compacted ${megabytes(bytesBefore)} to ${megabytes(bytesAfter)}`
        : `${removed}; no compaction is due`,
    );
  });
}
