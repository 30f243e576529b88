import type { Schema } from "apache-arrow";
import { diffSchema } from "../../schema/arrow/types.js";
import { haveSameKey, withoutUntypedKey } from "../../schema/matching.js";
import type { TableSchema } from "../../schema/types.js";
import type { Repository } from "../repository.js";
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
