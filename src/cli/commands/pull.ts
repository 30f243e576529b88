import type { TransferResult } from "../../api/remote.js";
import { DEFAULT_BRANCH } from "../../api/shared/default-branch.js";
import { pull } from "../../index.js";
import { UsageError } from "../flags/exit-status.js";
import type { RemoteFlags } from "../flags/flags.js";
import { printMergeResult } from "../output/write-result.js";
import { type MergeFlags, mergeOptions, runMerging } from "../steps/merging.js";
import { tellFetched, withTransfer } from "../steps/transferring.js";

export async function run(flags: MergeFlags & RemoteFlags, remote = "origin", given?: string): Promise<void> {
  const flagged = flags.into ?? flags.branch;
  if (given !== undefined && flagged !== undefined && given !== flagged)
    throw new UsageError("a pull merges into the branch of the same name; for another, fetch and then merge");
  const [branch, own] = [given ?? flagged ?? DEFAULT_BRANCH, mergeOptions(flags)];
  let transfer: TransferResult | undefined;
  const merge = await runMerging(
    { ...flags, into: branch },
    "merge",
    `${branch} of ${remote}`,
    async (repository, { into: _, ...merging }) => {
      const result = await withTransfer(flags, "fetching", (options) =>
        pull(repository, { ...options, ...merging, ...own, remote, branch }),
      );
      tellFetched(result);
      const { url, commits, bytes } = result;
      transfer = { url, commits, bytes };
      return result.merge;
    },
  );
  await printMergeResult(flags, merge, branch, transfer);
}
