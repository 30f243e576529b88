/** Finds the tables that a merge must look at. It leaves every other table as ours has it. */
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { idsWithOtherRecords, idsWithOtherSchema, tablesWithIds } from "../commits/changed-tables.js";
import type { MergeContext } from "./context.js";

/** A table is left out if all three versions have it with one schema, and theirs has the records of the base. */
export async function idsToMerge(context: MergeContext): Promise<Set<string>> {
  const { versions, baseConflicts, resolver, extensions, pick } = context;
  const { base, ours, theirs } = versions;
  // Where a virtual base is unknown, a side that equals it may still have made a change.
  if (!baseConflicts.isEmpty || resolver.recorded?.isEmpty === false)
    return new Set(MERGE_SIDES.flatMap((side) => versions[side].tables.schemas.map(({ id }) => id)));

  const ids = new Set([
    ...idsWithOtherSchema(base, ours),
    ...idsWithOtherSchema(base, theirs),
    ...(await idsWithOtherRecords(base, theirs)),
  ]);
  // A pick merges an append-only table without a base, so it takes every row that ours lacks.
  for (const { schema } of pick ? tablesWithIds(theirs, await idsWithOtherRecords(ours, theirs)) : [])
    if (extensions.mergeDriver(schema)?.isAppendOnly) ids.add(schema.id);
  return ids;
}
