/** What a repository gives to the features that lie above it. They are handed in when it opens, and load on first use. */
import type { Check } from "../engine/pace.js";
import type { Admission } from "./admission.js";
import type { Cancellable, Repository, Revision } from "./api.js";
import type { Rdf } from "./rdf-api.js";
import type { Snapshot } from "./snapshot.js";
import type { SqlEngine } from "./sql-engine.js";

/** An embedded repository, as one caller may use it. */
export interface FeatureHost {
  readonly repository: Repository;
  readonly admission: Admission;
  /** Aborted, with the error to give, when the repository closes. */
  readonly closing: AbortSignal;
  /** To key caches by. Only callers who may read the same commits share one. */
  readonly audience: object;
  /** Checks now, and returns the check for long work to repeat. */
  checker(options: Cancellable): Check;
  /** The versions are those of one moment. */
  checkout(revisions: readonly (Revision | undefined)[], check: Check): Promise<Snapshot[]>;
}

export interface Features {
  sql(admission: Admission): Promise<SqlEngine>;
  rdf(host: FeatureHost): Promise<Rdf>;
}
