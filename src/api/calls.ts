/** The declarations of all calls, by the object that has the methods. */

import { APPLY_CALLS } from "./apply.js";
import { COMPARISON_CALLS } from "./comparisons.js";
import { type Call, type Calls, declareCalls } from "./declaration.js";
import { DOCUMENT_CALLS, SUGGESTION_CALLS } from "./documents.js";
import { FILE_CALLS } from "./files.js";
import { HISTORY_CALLS } from "./history.js";
import { MAINTENANCE_CALLS } from "./maintenance.js";
import { MERGE_CALLS } from "./merge.js";
import { RDF_CALLS } from "./rdf.js";
import { READ_CALLS } from "./reads.js";
import { REF_CALLS } from "./refs.js";
import type { Repository } from "./repository.js";
import { SQL_CALLS } from "./sql.js";
import { BEGIN_CALLS, TRANSACTION_CALLS } from "./transaction.js";
import { TRANSFER_CALLS } from "./transfer.js";

/** The compiler refuses a method of `Repository` that has no declaration. */
export const CALLS: Calls<Omit<Repository, "rdf" | "doc">> = {
  ...READ_CALLS,
  ...BEGIN_CALLS,
  ...APPLY_CALLS,
  ...REF_CALLS,
  ...COMPARISON_CALLS,
  ...SQL_CALLS,
  ...HISTORY_CALLS,
  ...MERGE_CALLS,
  ...MAINTENANCE_CALLS,
  ...TRANSFER_CALLS,
  ...declareCalls<Pick<Repository, "close">>({
    close: {
      summary: "Rolls back open transactions, and ends open streams.",
      arguments: [],
      options: {},
      result: "none",
      permission: "none",
    },
  }),
};

export const CALLS_BY_OWNER = {
  repository: CALLS,
  transaction: TRANSACTION_CALLS,
  rdf: RDF_CALLS,
  doc: DOCUMENT_CALLS,
  library: { ...FILE_CALLS, ...SUGGESTION_CALLS },
} satisfies Record<string, Readonly<Record<string, Call>>>;
