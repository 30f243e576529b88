/** What `clone`, `fetch`, `pull` and `push` share. */
import type { FetchResult, ReachOptions, TransferResult } from "../../api/remote.js";
import type { RemoteFlags } from "../flags/flags.js";
import { remoteConnectOptions } from "../flags/secrets.js";
import { withProgress } from "../output/progress.js";
import { counted, megabytes, noteListener, tell } from "../output/terminal.js";

export function withTransfer<T>(
  flags: RemoteFlags,
  step: string,
  work: (options: ReachOptions) => Promise<T>,
): Promise<T> {
  const connecting = remoteConnectOptions(flags);
  return withProgress((draw) =>
    work({
      ...connecting,
      onNote: noteListener(),
      onProgress: ({ commits, totalCommits, bytes }) =>
        draw?.({
          step,
          fraction: commits / totalCommits,
          amount: `${commits} of ${counted(totalCommits, "commit")}, ${megabytes(bytes)}`,
        }),
    }),
  );
}

export function describeTransfer({ commits, bytes }: TransferResult): string {
  return `${counted(commits, "commit")} (${megabytes(bytes)})`;
}

export function tellFetched(result: FetchResult): void {
  for (const name of result.skippedTags)
    tell(`note: the tag ${name} is left out, since that name means something else here`);
  if (result.commits > 0) tell(`fetched ${describeTransfer(result)} from ${result.url}`);
}
