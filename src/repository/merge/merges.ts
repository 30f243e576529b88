/** Finds the commits and takes the locks for the merges of one caller. */

import { CALLS } from "../../api/calls.js";
import { checkCall } from "../../api/declaration.js";
import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import type { Conflict, ConflictOptions } from "../../api/merge.js";
import type { MergeCall, MergeOutcome } from "../../api/operations/merging.js";
import type * as api from "../../api/repository.js";
import { checkOrder, checkResolutions } from "../../api/validation/resolutions.js";
import type { Check } from "../../engine/pace.js";
import { limited } from "../../util/paging.js";
import type { AdmittedQuery } from "../admission/admission.js";
import type { Checkouts } from "../checkouts.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { GuardedRefs } from "../refs/guarded-refs.js";
import type { HeldBranch } from "../refs/refs.js";
import type { SharedState } from "../shared-state.js";
import { listConflicts, sidesToList } from "./conflicts.js";
import { detailsOf, mergeInto } from "./merge.js";
import type { MergeEnvironment } from "./sides.js";

export class EmbeddedMerges {
  constructor(
    private readonly shared: SharedState,
    private readonly refs: GuardedRefs,
    private readonly checkouts: Checkouts,
    private readonly user: string | undefined,
    private readonly checker: (options: api.Cancellable) => Check,
  ) {}

  readonly attempt = async (call: MergeCall): Promise<MergeOutcome> => {
    const check = this.checker(call);
    if (call.operation !== "merge" || call.squash)
      this.shared.remotes.refuseInSample(`a ${call.squash ? "squash" : call.operation}`);
    return this.checkouts.holding(call.source, check, async (source) => {
      const details = detailsOf(call, source, this.user);
      const { held: branch, slot } = await this.#hold(call);
      try {
        return await mergeInto(this.#environment(call, slot), { call, branch, source, details });
      } finally {
        slot?.leave();
        branch.unlock();
      }
    });
  };

  async *conflicts(source: api.Revision, given: ConflictOptions = {}): AsyncGenerator<Conflict> {
    checkCall(CALLS.conflicts, source, given);
    const options = { ...given, resolutions: checkResolutions(given.resolutions), order: checkOrder(given) };
    const environment = this.#environment(options);
    const resolved = await Promise.all(
      [options.into, source].map((name) => this.checkouts.resolve(name, environment.check)),
    );
    const versions = resolved.map(({ version }) => version);
    const found = this.shared.commits.pins.holdingOver(versions, this.#listConflicts(environment, resolved, options));
    yield* limited(found, options.limit);
  }

  async *#listConflicts(
    environment: MergeEnvironment,
    [ours, theirs]: readonly StoredCommit[],
    options: ConflictOptions,
  ): AsyncGenerator<Conflict> {
    environment.check();
    const sides = await this.shared.unlocked(
      sidesToList(environment, ours as StoredCommit, theirs as StoredCommit, options),
    );
    if (sides) yield* listConflicts(environment, sides, options);
  }

  /** A merge by statements runs SQL, so it takes a query slot together with the branch's lock. */
  async #hold(call: MergeCall): Promise<{ held: HeldBranch; slot?: AdmittedQuery }> {
    const { into = DEFAULT_BRANCH, operation, signal } = call;
    const lock = (stopping: AbortSignal | undefined): Promise<HeldBranch> =>
      this.refs.hold(operation === "merge" ? "merge" : "commit", into, { ...call, signal: stopping });
    if (!call.statements) return { held: await lock(signal) };
    const { admission, ending: closing } = this.shared;
    return admission.admitWriter("the statement", { signal, closing }, lock, ({ unlock }) => unlock());
  }

  #environment({ signal }: api.Cancellable, slot?: AdmittedQuery): MergeEnvironment {
    const mergeStatements: MergeEnvironment["mergeStatements"] = async (request) =>
      (await this.shared.sqlEngine()).mergeStatements(request, { signal, closing: this.shared.ending, slot });
    const { store, commits, extensions } = this.shared;
    return {
      store,
      commits,
      extensions,
      check: this.checker({ signal }),
      mergeStatements,
      unlocked: (work) => this.shared.unlocked(work),
    };
  }
}
