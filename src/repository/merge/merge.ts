/** Carries out a merge, a cherry-pick or a revert on a locked branch. */

import { type MergeCall, type MergeOutcome, mergeMessage } from "../../api/operations/merging.js";
import { CoppiceError, show } from "../../errors.js";
import { type CommitDetails, commitDetails } from "../commits/commit-details.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { previewChanges } from "../reads/diff.js";
import type { HeldBranch } from "../refs/refs.js";
import type { StatementMerge } from "../sql-engine.js";
import { WorkingSet } from "../working-set.js";
import { applyMerge } from "./apply.js";
import { sidesByStatements } from "./by-statements.js";
import { UserResolver } from "./resolver.js";
import { findAncestors, type MergeEnvironment, type OwnedSides, sidesOfMerge, sidesOfPick } from "./sides.js";
import { settleViolations } from "./violations.js";

const MAX_QUOTED_CHARACTERS = 200;

export function detailsOf(call: MergeCall, source: StoredCommit, user: string | undefined): CommitDetails {
  const { operation, message, author, date } = call;
  if (operation === "cherry-pick")
    return commitDetails({ message: message ?? source.message, author: author ?? source.author, date }, user);
  const subject = (source.message.split("\n", 1)[0] as string).slice(0, MAX_QUOTED_CHARACTERS).toWellFormed();
  const usual =
    operation === "revert"
      ? `Revert "${subject}"\n\nThis reverts commit ${source.id}.`
      : mergeMessage(call.source, call);
  return commitDetails({ message: message ?? usual, author, date }, user);
}

export interface MergeRequest {
  readonly call: MergeCall;
  readonly branch: HeldBranch;
  readonly source: StoredCommit;
  readonly details: CommitDetails;
}

export async function mergeInto(environment: MergeEnvironment, request: MergeRequest): Promise<MergeOutcome> {
  const { call, branch, source } = request;
  const { operation, fastForward = "allow" } = call;
  const head = await environment.commits.get(branch.head);
  const resolver = new UserResolver(call);
  if (operation !== "merge") {
    return commitMerge(
      environment,
      request,
      resolver,
      await sidesOfPick(environment, operation, head, source, call.parent),
    );
  }

  const ancestors = await findAncestors(environment, [head], source);
  const unmoved = { id: head.id, source: source.id, conflictCount: 0 };
  if (ancestors.bases.includes(source.id)) {
    return { status: "up-to-date", ...unmoved, ...(call.dryRun && { preview: { schema: [], rows: [] } }) };
  }
  if (ancestors.bases.includes(head.id) && fastForward !== "never" && !call.squash) {
    resolver.checkAllWereUsed();
    if (call.dryRun) {
      const [from, to] = [await environment.commits.checkout(head.id), await environment.commits.checkout(source.id)];
      return { status: "fast-forward", ...unmoved, preview: await previewChanges(from, to, environment.check) };
    }
    await branch.moveTo(source.id, "fast-forward");
    return { status: "fast-forward", ...unmoved, id: source.id };
  }
  if (fastForward === "only") {
    const message = `branch ${show(branch.name)} has commits that ${show(call.source)} lacks, so it cannot fast-forward; allow a merge commit`;
    throw new CoppiceError("NOT_FAST_FORWARD", message);
  }
  if (!call.statements) {
    const outcome = await commitMerge(
      environment,
      request,
      resolver,
      await sidesOfMerge(environment, ancestors, head, source),
    );
    return { ...outcome, ...(ancestors.haveBothRunStatements && { bothRanStatements: true }) };
  }
  const { sides, statements } = await sidesByStatements(environment, ancestors, head, source, call);
  return commitMerge(environment, request, resolver, sides, statements).finally(() => statements.release());
}

/** Builds the result in a draft, so a conflict, an error or a cancellation leaves nothing behind. */
async function commitMerge(
  { store, commits, check, extensions }: MergeEnvironment,
  { call, branch, source, details }: MergeRequest,
  resolver: UserResolver,
  sides: OwnedSides,
  statements?: StatementMerge,
): Promise<MergeOutcome> {
  let work: WorkingSet | undefined;
  try {
    work = await WorkingSet.start(store, await commits.checkout(branch.head), branch.name);
    const context = {
      ...sides,
      commits,
      extensions,
      resolver: resolver,
      byRow: call.by === "row",
      check,
      usedSideRule: false,
    };
    await applyMerge(context, work);
    resolver.checkAllWereUsed(false);
    const { conflictCount = 0, question } = (await statements?.survey()) ?? {};
    const openCount = resolver.openCount + conflictCount;
    const heads = { id: branch.head, source: source.id };
    if (openCount > 0)
      return { status: "conflicts", ...heads, conflictCount: openCount, ...(question && { question }) };
    await statements?.apply(work);
    const { length: violations } = await settleViolations(context, resolver, work);
    if (violations > 0) return { status: "conflicts", ...heads, conflictCount: violations };
    await work.sequences.followSince(work.parent, work.changedIds(), check);
    const unmoved = { ...heads, conflictCount: resolver.settledCount };

    const isPlain =
      !statements?.tableIds.size && resolver.settledCount === 0 && !context.byRow && !context.usedSideRule;
    const merged = call.operation === "merge" && !call.squash ? { commit: source, isPlain } : undefined;
    if (call.dryRun) {
      const status = merged || (await work.hasChanges()) ? "merged" : "up-to-date";
      return { status, ...unmoved, preview: await previewChanges(work.parent, work, check) };
    }
    const { id, changed } = await work.commit(commits, branch, details, check, { merged });
    return { status: changed ? "merged" : "up-to-date", ...unmoved, id };
  } finally {
    work?.release();
    sides.release();
  }
}
