import type { GcResult } from "../repo/api.js";

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(2)} MB`;

export function describeCollection({ removedCommits, compacted, bytesBefore, bytesAfter }: GcResult): string {
  const removed = `removed ${removedCommits} ${removedCommits === 1 ? "commit" : "commits"}`;
  return compacted
    ? `${removed}, and compacted ${megabytes(bytesBefore)} to ${megabytes(bytesAfter)}`
    : `${removed}; no compaction is due`;
}
