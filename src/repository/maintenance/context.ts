import type { Check } from "../../engine/pace.js";
import type { Store } from "../../engine/store.js";
import type { Commits } from "../commits/commits.js";
import type { Refs } from "../refs/refs.js";

export interface MaintenanceContext {
  readonly store: Store;
  readonly refs: Refs;
  readonly commits: Commits;
  readonly check: Check;
}
