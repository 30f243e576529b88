/** The schemas of the results of queries, found without running them. */

import type { Schema } from "apache-arrow";
import { CoppiceError } from "../../errors.js";
import { diffSchema } from "../../schema/arrow/types.js";
import { haveSameKey, withoutUntypedKey } from "../../schema/matching.js";
import { withRowId } from "../../schema/row-id.js";
import { shareSchemas } from "../../schema/shared-schema.js";
import type { TableSchema } from "../../schema/types.js";
import type { Repository, Revision } from "../repository.js";
import { diffedTables } from "./table-pairs.js";

/** The schema of a table's diff between two commits. Use it to describe a result that may have no rows. */
export async function diffSchemaAt(repository: Repository, name: string, from: string, to: string): Promise<Schema> {
  const [[before, after] = []] = diffedTables(
    await repository.tables({ at: from }),
    await repository.tables({ at: to }),
    name,
  );
  // If the two tables cannot be compared, `diffStat` throws the error that says why.
  if (before && after && !haveSameKey(before, after)) await repository.diffStat({ from, to, table: name });
  const [old, current] = withoutUntypedKey([before, after]);
  return diffSchema((old ?? current) as TableSchema, (current ?? old) as TableSchema);
}

/**
 * The schema in which a query reads the table in one or more revisions. Use it to describe a result that may have no
 * rows. It has the row id of a table without a key.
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
  return shareSchemas(withRowId(first), others.map(withRowId)).schema;
}
