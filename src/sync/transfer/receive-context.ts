import type { Cancellable } from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import type { NewCommit } from "../../repository/commits/commits.js";
import type { StoredCommit } from "../../repository/commits/stored-commit.js";
import type { CallerContext } from "../../repository/refs/rights.js";
import type { SharedState } from "../../repository/shared-state.js";
import type { PieceReader } from "./pieces.js";

export interface ReceiveContext extends Cancellable {
  readonly shared: SharedState;
  readonly caller: CallerContext | undefined;
  readonly check: Check;
  /** Finds a commit. Returns undefined if it is missing, or if the caller may not read it. */
  find(id: string): Promise<StoredCommit | undefined>;
}

/** What the transfer lends for one commit. */
export interface Reception {
  readonly reader: PieceReader;
  readonly scratchBranch: string;
  /** Finds a commit, and pins it until this one is stored. */
  find(id: string): Promise<StoredCommit | undefined>;
  /** Like `find`, but throws if the commit is missing. */
  need(id: string): Promise<StoredCommit>;
  /** Stores the commit. `ancestors` are the ids of the commits to which it leads. */
  add(next: NewCommit, ancestors: readonly string[]): Promise<void>;
}
