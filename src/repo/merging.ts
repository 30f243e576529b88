/** The part of a merge that both implementations share: its options, its callback, and its list of conflicts. */
import { CoppiceError, throwIfCancelled } from "../errors.js";
import type { Repository } from "./api.js";
import type { Conflict, MergeOperation, MergeOptions, MergeResult, PickOptions, Resolution } from "./merge-api.js";
import { checkOptions, checkText } from "./options.js";
import { checkResolutions } from "./resolutions.js";

/** One attempt. Its resolutions have passed `checkResolutions`. */
export interface MergeCall extends Omit<MergeOptions & PickOptions, "resolve"> {
  readonly operation: MergeOperation;
  readonly source: string;
}

export type MergeOutcome = Omit<MergeResult, "conflicts">;

export async function runMerge(
  repository: Repository,
  attempt: (call: MergeCall) => Promise<MergeOutcome>,
  operation: MergeOperation,
  source: string,
  given: MergeOptions & PickOptions = {},
): Promise<MergeResult> {
  checkOptions(operation === "merge" ? "merge" : "pick", given);
  checkText(`the source of a ${operation}`, source);
  if (given.squash && given.fastForward === "only") {
    throw new CoppiceError("INVALID_ARGUMENT", "a squash never fast-forwards; leave out one of the two options");
  }
  const { resolve, prefer, by, parent, signal, ...options } = given;
  const resolutions = checkResolutions(given.resolutions);

  async function tryWith(side: MergeOptions["prefer"]): Promise<MergeResult> {
    const settling = { by, parent, prefer: side, resolutions: [...resolutions] };
    const outcome = await attempt({ ...options, ...settling, signal, operation, source });
    // Pinned to the two commits that were merged, so that later ones cannot change the list.
    async function* conflicts(): AsyncGenerator<Conflict> {
      if (outcome.status !== "conflicts") return;
      yield* repository.conflicts(outcome.source, { ...settling, into: outcome.id, operation });
    }
    return { ...outcome, conflicts: { [Symbol.asyncIterator]: conflicts } };
  }

  if (!resolve) return tryWith(prefer);
  // Settling a schema brings up the conflicts of its rows, and the branch may move, so it can take several rounds.
  const declined = new Set<string>();
  while (true) {
    const result = await tryWith(undefined);
    const answers: Resolution[] = [];
    for await (const conflict of result.conflicts) {
      const name = declined.size > 0 ? nameOf(conflict) : undefined;
      if (name && declined.has(name)) continue;
      const resolution = (await resolve(conflict)) ?? (conflict.kind === "schema" ? prefer : undefined);
      throwIfCancelled(signal);
      if (resolution === undefined) declined.add(name ?? nameOf(conflict));
      else answers.push({ ...conflict, resolution });
    }
    if (answers.length === 0) return result.status === "conflicts" && prefer ? tryWith(prefer) : result;
    for (const answer of checkResolutions(answers)) resolutions.push(answer);
  }
}

function nameOf({ table, key, fields, ours, theirs }: Conflict): string {
  return JSON.stringify([table, key ?? [fields, ours, theirs]], (_, part) =>
    typeof part === "bigint" ? `${part}` : part,
  );
}
