/** Describes, for a transfer, a commit whose parents the sender lacks, and finds its place in the receiver's graph. */
import { randomBytes } from "node:crypto";
import { fromHex, toHex } from "../../repository/commits/codec.js";
import type { Commits } from "../../repository/commits/commits.js";
import { type Gap, joinMissingLinks, withoutGap } from "../../repository/commits/gaps.js";
import type { StoredCommit } from "../../repository/commits/stored-commit.js";
import { type CommitHead, damagedStream, type GapHead } from "./pieces.js";

const NAME_BYTES = 8;
/** A name grows with each transfer in a chain of clones. A longer one counts as none. */
const MAX_NAME_CHARACTERS = 256;
/** Starts no transfer's name. */
const NO_TRANSFER = "-";
/** The receiver cannot tell when a dropped merge was made, so it counts as newer than any merge base. */
const RECENT_CHOICE = Number.MAX_SAFE_INTEGER;

export function newTransferName(): string {
  return randomBytes(NAME_BYTES).toString("hex");
}

export function receivedTransferName({ transfer }: CommitHead): string {
  return transfer.length <= MAX_NAME_CHARACTERS ? transfer : "";
}

/** The name under which a commit travels. A commit that came back after it was dropped has none, as it lacks links. */
export function sentTransferName(commits: Commits, commit: StoredCommit, transfer: string): string {
  const hasReturned = commits.gaps.of(commit.version)?.missingLinks && !commits.gaps.isCut(commit.version);
  return transfer && !hasReturned ? transfer + commits.transferOf(commit) : "";
}

/** All of a `GapHead` that does not depend on rows. */
export async function describeGap(
  commits: Commits,
  commit: StoredCommit,
  gap: Gap,
  transfer: string,
): Promise<Omit<GapHead, "changes" | "mayLackRows">> {
  const { gaps, lineage } = commits;
  const idsOf = (versions: readonly number[]): Promise<Uint8Array[]> =>
    Promise.all(versions.map(async (version) => fromHex(await lineage.idOf(version))));
  const reached = new Set(gap.links.filter((link) => gaps.isPlaceholder(link)));
  const below = new Map<number, Gap>();
  for (const version of reached) {
    const placeholder = gaps.of(version) as Gap;
    below.set(version, placeholder);
    for (const link of placeholder.links) if (gaps.isPlaceholder(link)) reached.add(link);
  }
  const placeholders: GapHead["placeholders"][number][] = [];
  let { missingLinks } = gap;
  for (const [, each] of [...below].sort(([a], [b]) => a - b)) {
    missingLinks = joinMissingLinks(missingLinks, each.missingLinks);
    placeholders.push({
      id: fromHex(each.placeholderId as string),
      links: await idsOf(each.links),
      hasChoice: each.lastChoice > 0,
      ranStatements: each.ranStatements,
    });
  }
  return {
    base: fromHex(await lineage.idOf(gap.line)),
    links: await idsOf(gap.links),
    placeholders,
    generation: commit.generation,
    hasChoice: gap.lastChoice > 0,
    ranStatements: gap.ranStatements,
    except: transfer + (missingLinks ? missingLinks.except || NO_TRANSFER : ""),
  };
}

/** The ids of the commits that a receiver must have before it can store this one. */
export function neededCommits({ base, links, placeholders }: GapHead): string[] {
  const ids = new Set([base, ...links, ...placeholders.flatMap((each) => each.links)].map(toHex));
  for (const { id } of placeholders) ids.delete(toHex(id));
  return [...ids];
}

/**
 * Turns the sender's links into versions. `known` has the versions of the needed commits, and of the placeholders that
 * need no new record. Returns the commit's links, and the records of the new placeholders.
 */
export function placeLinks(
  head: GapHead,
  known: ReadonlyMap<string, number>,
  newVersion: () => number,
): { links: number[]; placeholders: Map<number, Gap> } {
  const [versions, placeholders] = [new Map(known), new Map<number, Gap>()];
  const versionOf = (id: Uint8Array): number => {
    const version = versions.get(toHex(id));
    if (version === undefined) throw damagedStream("a commit's ancestors are out of order");
    return version;
  };
  for (const { id, links, ...hidden } of head.placeholders) {
    if (versions.has(toHex(id))) continue;
    if (id.length === 0 || links.length === 0) throw damagedStream("a dropped ancestor is malformed");
    const gap = { ...withoutGap([]), ...hiddenIn(hidden), links: links.map(versionOf), placeholderId: toHex(id) };
    const version = newVersion();
    versions.set(toHex(id), version);
    placeholders.set(version, gap);
  }
  return { links: [head.base, ...head.links].map(versionOf), placeholders };
}

export function hiddenIn({
  hasChoice,
  ranStatements,
}: Pick<GapHead, "hasChoice" | "ranStatements">): Pick<Gap, "lastChoice" | "ranStatements"> {
  return { lastChoice: hasChoice ? RECENT_CHOICE : 0, ranStatements };
}
