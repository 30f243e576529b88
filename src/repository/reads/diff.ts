/** Differences between two versions. */
import type { RecordBatch } from "apache-arrow";
import type { MergePreview } from "../../api/merge.js";
import { diffedTables, nameOf } from "../../api/operations/table-pairs.js";
import type { DiffStat } from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import { type SchemaDifference, schemaDifferences } from "../../schema/differences.js";
import { haveSameKey, isRekeyed, type Match, withoutUntypedKey } from "../../schema/matching.js";
import { kindOf, type TableSchema } from "../../schema/types.js";
import { changedTableIds, idsWithOtherSchema, tablesWithIds } from "../commits/changed-tables.js";
import type { Readable } from "../commits/snapshot.js";
import { Comparison } from "./comparison.js";

/** Pairs the tables that have one of the ids. These must include every table whose schema differs. */
function pairsAmong(from: Readable, to: Readable, ids: Iterable<string>): Match<TableSchema>[] {
  const schemasOf = (version: Readable): TableSchema[] => tablesWithIds(version, ids).map(({ schema }) => schema);
  return diffedTables(schemasOf(from), schemasOf(to));
}

function pairNamed(from: Readable, to: Readable, name: string): Match<TableSchema> {
  const pair = [from, to].map(({ tables }) => tables.find(name)?.schema);
  if (!pair.includes(undefined)) return pair;
  const changed = pairsAmong(from, to, idsWithOtherSchema(from, to));
  return (
    changed.find((tables) => tables.some((table) => table?.name === name)) ??
    (diffedTables(from.tables.schemas, to.tables.schemas, name)[0] as Match<TableSchema>)
  );
}

async function changedPairs(from: Readable, to: Readable): Promise<Match<TableSchema>[]> {
  return pairsAmong(from, to, await changedTableIds(from, to));
}

/** A version that lacks the table holds no rows of it. */
function compare(from: Readable, to: Readable, pair: Match<TableSchema>): Comparison {
  const [before, after] = withoutUntypedKey(pair, (side) => {
    const version = side === 0 ? from : to;
    return version.view(version.tables.get(pair[side]?.name as string)).countRows() === 0;
  });
  const [a, b] = [before && from.tables.get(before.name), after && to.tables.get(after.name)];
  const side = (version: Readable, own: typeof a, other: typeof a) => {
    const table = (own ?? other) as NonNullable<typeof a>;
    return { table, view: own ? version.view(own) : version.view(table).emptied() };
  };
  return new Comparison(side(from, a, b), side(to, b, a));
}

export function diffTable(
  from: Readable,
  to: Readable,
  name: string,
  check: Check,
  limit?: number,
): AsyncIterable<RecordBatch> {
  const [before, after] = pairNamed(from, to, name);
  (after ? to : from).tables.getStored(((after ?? before) as TableSchema).name);
  return compare(from, to, [before, after]).batches(check, limit);
}

async function countPairs(
  from: Readable,
  to: Readable,
  pairs: Match<TableSchema>[],
  check: Check,
): Promise<DiffStat[]> {
  const stats: DiffStat[] = [];
  for (const pair of pairs) {
    if (pair.every((schema) => !schema || kindOf(schema) !== "table")) continue;
    const { added, removed, modified } = await compare(from, to, pair).counts(check);
    if (added + removed + modified > 0 || pair.includes(undefined))
      stats.push({ table: nameOf(pair), added, removed, modified });
  }
  return stats;
}

export async function countChanges(
  from: Readable,
  to: Readable,
  only: string | undefined,
  check: Check,
): Promise<DiffStat[]> {
  return countPairs(from, to, only === undefined ? await countablePairs(from, to) : [pairNamed(from, to, only)], check);
}

/** Like `comparablePairs`, but two tables that are unrelated apart from their name stay one pair, which cannot be compared. */
function countablePairs(from: Readable, to: Readable): Promise<Match<TableSchema>[]> {
  return comparablePairs(from, to, (a, b) => kindOf(a) !== kindOf(b) || isRekeyed(a, b));
}

/** A table whose key has changed counts as one that is removed, and one that is added. */
async function comparablePairs(
  from: Readable,
  to: Readable,
  mayPart: (a: TableSchema, b: TableSchema) => boolean = () => true,
): Promise<Match<TableSchema>[]> {
  return (await changedPairs(from, to)).flatMap(([a, b]) =>
    a && b && a !== b && !haveSameKey(a, b) && mayPart(a, b)
      ? [
          [a, undefined],
          [undefined, b],
        ]
      : [[a, b]],
  );
}

/** Returns a comparison for each table that may differ. */
export async function comparisonsOf(
  from: Readable,
  to: Readable,
): Promise<{ pair: Match<TableSchema>; comparison: Comparison }[]> {
  return (await comparablePairs(from, to)).map((pair) => ({ pair, comparison: compare(from, to, pair) }));
}

export async function previewChanges(from: Readable, to: Readable, check: Check): Promise<MergePreview> {
  const pairs = await comparablePairs(from, to);
  return { schema: pairs.flatMap(schemaDifferences), rows: await countPairs(from, to, pairs, check) };
}

export function diffSchemas(from: Readable, to: Readable, only: string | undefined): SchemaDifference[] {
  const pairs = only === undefined ? pairsAmong(from, to, idsWithOtherSchema(from, to)) : [pairNamed(from, to, only)];
  return pairs.flatMap(schemaDifferences);
}
