/** `pull`: fetches and then merges a branch. In a sample, it draws the rows again instead. */

import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { MergeResult } from "../api/merge.js";
import type { PullOptions, PullResult } from "../api/remote.js";
import type { Repository } from "../api/repository.js";
import { CoppiceError, show } from "../errors.js";
import { listNames } from "../schema/names.js";
import { openRemoteRepository } from "./connect.js";
import { fetchFrom } from "./fetch.js";
import { findRemote } from "./location.js";
import { checkRemoteOptions } from "./options.js";
import { type RepositoryOpener, using } from "./peer.js";
import { drawSample, requireAllPushed, requireSampleBranch } from "./sample.js";

function withoutMerging(status: MergeResult["status"], id: string, source: string): MergeResult {
  return { status, id, source, conflictCount: 0, conflicts: { async *[Symbol.asyncIterator]() {} } };
}

export async function pull(
  opener: RepositoryOpener,
  local: Repository,
  options: PullOptions = {},
): Promise<PullResult> {
  checkRemoteOptions("pull", options);
  const { remote: given, branch = DEFAULT_BRANCH, token, tls, insecure, onNote, s3, onProgress, ...merging } = options;
  const found = await findRemote(local, given, Boolean(tls));
  const { location, remote } = found;
  if (remote?.sample) {
    const { sample } = remote;
    requireSampleBranch(branch);
    if (merging.dryRun)
      throw new CoppiceError("UNSUPPORTED", "a pull into a sample merges nothing, so it has no dry run");
    const expectedHead = await requireAllPushed(local);
    const { id, changed, source } = await using(openRemoteRepository(opener, location, options), (full) =>
      drawSample(local, full, sample, { expectedHead, signal: options.signal }),
    );
    const merge = withoutMerging(changed ? "merged" : "up-to-date", id, source);
    return { url: location.url, commits: 0, bytes: 0, branches: [], skippedTags: [], merge };
  }

  const fetched = await fetchFrom(opener, local, found, options);
  const source = fetched.branches.find(({ name }) => name === branch)?.commit;
  if (!source) {
    const names = listNames(fetched.branches.map(({ name }) => name));
    throw new CoppiceError("UNKNOWN_BRANCH", `${location.url} has no branch ${show(branch)}; it has ${names}`);
  }
  if (!merging.dryRun && !(await local.branches()).some(({ name }) => name === branch)) {
    await local.branch(branch, { from: source });
    return { ...fetched, merge: withoutMerging("fast-forward", source, source) };
  }
  const { message = `Merge ${remote ? `${remote.name}/${branch}` : `${branch} of ${location.url}`} into ${branch}` } =
    merging;
  return { ...fetched, merge: await local.merge(source, { ...merging, message, into: branch }) };
}
