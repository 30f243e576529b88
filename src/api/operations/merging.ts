/** The part of a merge that both implementations share: its options, its callback, and its list of conflicts. */

import { CoppiceError, throwIfCancelled } from "../../errors.js";
import { spell } from "../../schema/value-text.js";
import { CALLS } from "../calls.js";
import { checkCall } from "../declaration.js";
import { DEFAULT_BRANCH } from "../default-branch.js";
import type {
  Choice,
  Conflict,
  MergeOperation,
  MergeOptions,
  MergeResult,
  OrderDecision,
  PickOptions,
  Resolution,
} from "../merge.js";
import type { Repository } from "../repository.js";
import { checkOrder, checkResolutions } from "../validation/resolutions.js";

/** One attempt. Its resolutions have passed `checkResolutions`. */
export interface MergeCall extends Omit<MergeOptions & PickOptions, "chooseResolution" | "chooseOrder"> {
  readonly operation: MergeOperation;
  readonly source: string;
}

/** The most times that the callback is asked again because rows changed while it was deciding. */
const MAX_STALE_ROUNDS = 8;

export type MergeOutcome = Omit<MergeResult, "conflicts" | "order">;

export function mergeMessage(source: string, { into = DEFAULT_BRANCH, squash }: MergeOptions): string {
  return `${squash ? "Squash" : "Merge"} ${source} into ${into}`;
}

export async function runMerge(
  repository: Repository,
  attempt: (call: MergeCall) => Promise<MergeOutcome>,
  operation: MergeOperation,
  source: string,
  given: MergeOptions & PickOptions = {},
): Promise<MergeResult> {
  checkCall(CALLS[operation === "cherry-pick" ? "cherryPick" : operation], source, given);
  if (given.squash && given.fastForward === "only") {
    throw new CoppiceError(
      "INVALID_ARGUMENT",
      "a squash never fast-forwards, so it cannot be combined with fast-forward only; leave out one of the two options",
    );
  }
  const { chooseResolution, chooseOrder, prefer, by, parent, signal, statements, maxStates, ...options } = given;
  const resolutions = checkResolutions(given.resolutions);
  const order = checkOrder(given);
  /** An answer is valid only for the two commits about which it was asked, so later attempts are pinned to them. */
  let pinned: { source: string; expectedHead: string } | undefined;

  async function tryWith(side: MergeOptions["prefer"]): Promise<MergeResult> {
    const ordering = order && { statements, maxStates, order: [...order] };
    const settling = { by, parent, prefer: side, resolutions: [...resolutions], ...ordering };
    const outcome = await attempt({ ...options, ...settling, signal, operation, source, ...pinned });
    // The list is pinned to the two commits that were merged, so that later commits cannot change it.
    async function* conflicts(): AsyncGenerator<Conflict> {
      if (outcome.status !== "conflicts") return;
      yield* repository.conflicts(outcome.source, { ...settling, into: outcome.id, operation });
    }
    return { ...outcome, ...(ordering && { order: ordering.order }), conflicts: { [Symbol.asyncIterator]: conflicts } };
  }

  if (order && chooseOrder) {
    let result = await tryWith(undefined);
    for (; result.question; result = await tryWith(undefined)) {
      const { table, ours, theirs } = result.question;
      const first = await chooseOrder(result.question);
      throwIfCancelled(signal);
      if (first === undefined) break;
      order.push(...(checkOrder({ statements, order: [{ table, ours, theirs, first }] }) as OrderDecision[]));
      options.message ??= mergeMessage(source, options);
      pinned = { source: result.source, expectedHead: result.id };
    }
    if (result.status !== "conflicts" || !(chooseResolution || prefer)) return result;
  }
  if (!chooseResolution) return tryWith(prefer);
  // Several rounds may be needed: resolving a schema conflict reveals the conflicts of that table's rows, and the
  // branch may move.
  const givenCount = resolutions.length;
  const answered = new Map<string, Choice | undefined>();
  let staleRounds = 0;
  while (true) {
    let result: MergeResult;
    try {
      result = await tryWith(undefined);
    } catch (error) {
      const isOutdated =
        error instanceof CoppiceError && error.code === "STALE_RESOLUTION" && (error.row ?? 0) >= givenCount;
      if (!isOutdated || ++staleRounds > MAX_STALE_ROUNDS) throw error;
      // The conflicts are listed afresh, and only those that have changed are asked about again.
      for (const { resolution, ...conflict } of resolutions.splice(givenCount))
        answered.set(nameOf(conflict), resolution);
      continue;
    }
    const answers: Resolution[] = [];
    for await (const conflict of result.conflicts) {
      if (conflict.order || conflict.failing) continue;
      const name = answered.size > 0 ? nameOf(conflict) : "";
      const resolution = answered.has(name)
        ? answered.get(name)
        : ((await chooseResolution(conflict)) ?? (conflict.kind === "schema" ? prefer : undefined));
      throwIfCancelled(signal);
      if (resolution === undefined) answered.set(name || nameOf(conflict), undefined);
      else answers.push({ ...conflict, resolution });
    }
    if (answers.length === 0) return result.status === "conflicts" && prefer ? tryWith(prefer) : result;
    for (const answer of checkResolutions(answers)) resolutions.push(answer);
  }
}

function nameOf({ table, key, fields, base, ours, theirs, constraint }: Resolution): string {
  const rows = [key, base, ours, theirs].map(
    (row) => row && Object.entries(row).map(([name, value]) => [name, value === null ? null : spell(value)]),
  );
  return JSON.stringify([table, fields, rows, constraint]);
}
