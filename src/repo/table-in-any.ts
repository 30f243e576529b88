import { CoppiceError } from "../errors.js";
import type { TableSchema } from "../schema/types.js";
import type { Repository, Revision } from "./api.js";

/** The table in the first of one or more revisions that has it. It describes a result that may have no rows. */
export async function tableInAny(
  repository: Repository,
  name: string,
  revisions: readonly Revision[],
): Promise<TableSchema> {
  let absent: unknown;
  for (const at of new Set(revisions)) {
    try {
      return await repository.table(name, { at });
    } catch (error) {
      if (!(error instanceof CoppiceError && error.code === "UNKNOWN_TABLE")) throw error;
      absent = error;
    }
  }
  throw absent;
}
