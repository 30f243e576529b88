import { CoppiceError } from "../../errors.js";
import { shareSchemas } from "../../schema/shared-schema.js";
import type { TableSchema } from "../../schema/types.js";
import type { Repository, Revision } from "../repository.js";

/**
 * The schema in which a query reads the table in one or more revisions. Use it to describe a result that may have no
 * rows.
 */
export async function sharedSchemaAt(
  repository: Repository,
  name: string,
  revisions: readonly Revision[],
): Promise<TableSchema> {
  const schemas = new Set<TableSchema>();
  let absent: unknown;
  for (const at of new Set(revisions)) {
    try {
      schemas.add(await repository.table(name, { at }));
    } catch (error) {
      if (!(error instanceof CoppiceError && error.code === "UNKNOWN_TABLE")) throw error;
      absent = error;
    }
  }
  const [first, ...others] = schemas;
  if (!first) throw absent;
  return shareSchemas(first, others).schema;
}
