import type { GcOptions } from "../../api/maintenance.js";
import type { GlobalFlags } from "../flags/flags.js";
import { counted, megabytes, tell } from "../output/terminal.js";
import { printResult } from "../output/write-result.js";
import { withRepository } from "../steps/location.js";

export function run(flags: GlobalFlags & GcOptions): Promise<void> {
  const { retainDays, ifDue } = flags;
  return withRepository(flags, async (repository) => {
    const result = await repository.gc({ retainDays, ifDue });
    const { removedCommits, compacted, bytesBefore, bytesAfter } = result;
    const removed = `removed ${counted(removedCommits, "commit")}`;
    tell(
      compacted
        ? `${removed}, and compacted ${megabytes(bytesBefore)} to ${megabytes(bytesAfter)}`
        : `${removed}; no compaction is due`,
    );
    await printResult(flags, result);
  });
}
