/** The three-way merge of one table's columns. */

import { plainRows } from "../../api/operations/plain-rows.js";
import type { DiffRow } from "../../api/repository.js";
import { show } from "../../errors.js";
import { invalid } from "../../schema/checks.js";
import { convertValue, sameValue } from "../../schema/conversion.js";
import { backfillOf } from "../../schema/defaults.js";
import { checkColumn, checkColumnCount } from "../../schema/definition.js";
import { describeColumn } from "../../schema/differences.js";
import { BY_ID, BY_NAME, type Identified, type Match, matchColumns, type Pass } from "../../schema/matching.js";
import {
  type ColumnSchema,
  type ColumnType,
  parseType,
  type Row,
  type TypeName,
  type Value,
} from "../../schema/types.js";
import { parseValue, spell } from "../../schema/value-text.js";
import { Comparison, type TableTrio, type TableVersion } from "../reads/comparison.js";
import { CONTENT, EXISTENCE } from "./base-conflicts.js";
import { orderColumns } from "./column-order.js";
import { columnHasBaseConflict, type MergeContext } from "./context.js";
import {
  type DefinitionConflict,
  identityOf,
  mergeDefinition,
  type Settled,
  settleDefinition,
  withDistinctIds,
} from "./definitions.js";
import { settleNames } from "./name-clashes.js";
import { hasNewUses } from "./new-uses.js";

export interface MergedColumn {
  readonly schema: ColumnSchema;
  /** The column in the base, in ours and in theirs. */
  readonly match: Match<ColumnSchema>;
}

/**
 * Matches columns by name only if they were added independently: by the two sides or, in a cherry-pick, by ours and the
 * base. A column that is added with the name of a dropped column is a different column.
 */
function byNameIfAddedApart({ pick }: MergeContext): Pass[] {
  const oursToBase: Pass = (match) => {
    const [base, ours] = match;
    const item = base ?? ours;
    return item && !(base && ours) && pick?.isForeign(item) ? [item.name] : [];
  };
  return [oursToBase, (match) => (match[0] ? [] : BY_NAME(match))];
}

/** The type of a key column can only widen, so the widest type is the merged one. */
function widestType(match: Match<ColumnSchema>): TypeName {
  const types = match.flatMap((column) => (column ? parseType(column.type) : []));
  return types.reduce((a, b) => (b.kind === "int64" || b.precision > a.precision ? b : a)).name;
}

/**
 * Parses a merged default or backfill. If a side only converted the value by changing the column's type, the value comes
 * from the side whose type wins.
 */
function valueIn(
  type: ColumnType,
  text: unknown,
  [base, ...sides]: Match<ColumnSchema>,
  read: (column: ColumnSchema) => Value,
): Value {
  if (typeof text !== "string") return null;
  const isInherited = (own: ColumnSchema | undefined): own is ColumnSchema =>
    !!base && !!own && sameValue(convertValue(read(base), parseType(base.type), parseType(own.type)), read(own));
  const inheriting = sides.filter(isInherited);
  const isConverted = inheriting.map(read).some((value) => value !== null && spell(value) === text);
  const winner = isConverted ? inheriting.find((own) => own.type === type.name) : undefined;
  return (winner && read(winner)) ?? parseValue(type, text) ?? text;
}

function columnConflict(
  table: string,
  match: Match<ColumnSchema>,
  isKey: boolean,
): DefinitionConflict<ColumnSchema | null> {
  const [base, ours, theirs] = match.map(
    (column) => column && { ...describeColumn(column, match), ...(isKey && { type: widestType(match) }) },
  );
  const { id, ...aliases } = identityOf(match);
  const { name } = (match[1] ?? match[2]) as ColumnSchema;
  return {
    table,
    fields: [name],
    base: base ?? null,
    ours: ours ?? null,
    theirs: theirs ?? null,
    build(attributes) {
      if (isKey && attributes?.type !== widestType(match)) invalid(`column ${show(name)} is part of the key`);
      if (!attributes) return null;
      const { changedRows: _, content: __, default: text, backfill, defaultExpression, identity, ...rest } = attributes;
      const type = parseType(rest.type);
      const optional = {
        ...(backfill !== undefined && { backfill: valueIn(type, backfill, match, backfillOf) }),
        defaultExpression: defaultExpression ?? undefined,
        identity: identity ?? undefined,
        declaredType: match.slice(1).find((own) => own?.type === rest.type && own?.declaredType)?.declaredType,
      };
      if (identity && !defaultExpression) invalid(`column ${show(name)} is an identity, so it needs its sequence`);
      const fallback = valueIn(type, text, match, (own) => own.default ?? null);
      const provisional = match.slice(1).every((own) => !own || (own.provisional && own.type === rest.type));
      const definition = { ...rest, ...optional, default: fallback, provisional };
      return { id, ...checkColumn(table, definition, isKey ? [rest.name] : []), ...aliases };
    },
    recordInBase(baseConflicts, attributes) {
      // Rows that are older than the column hold its default.
      const content = attributes.includes(match.some((own) => own?.backfill !== undefined) ? "backfill" : "default")
        ? [CONTENT]
        : [];
      baseConflicts.add({ id, name }, ours && theirs ? [...attributes, ...content] : [EXISTENCE]);
    },
  };
}

/**
 * Merges a column that one side dropped. The drop wins unless the other side changed the column's definition or its
 * values in existing rows, or made something depend on it.
 */
async function mergeDropped(
  context: MergeContext,
  tables: TableTrio,
  match: Match<ColumnSchema>,
  pending: DefinitionConflict<ColumnSchema | null>,
): Promise<Settled<ColumnSchema | null>> {
  const [side, index] = match[1] ? (["ours", 1] as const) : (["theirs", 2] as const);
  const [original, kept] = [match[0], match[index]] as [ColumnSchema, ColumnSchema];
  const [before, after] = [tables[0] as TableVersion, tables[index]];
  const [from, to] = [before.table.column(original.name), after.table.column(kept.name)];
  const comparison = Comparison.ofColumn(before, from, after, to);
  // If ours never had the column, ours did not choose to drop it. The values in new rows then count as changes too.
  const wasNeverOurs = side === "theirs" && context.pick?.isForeign(original);
  const { modified } = await comparison.counts(context.check);
  const changedRows = modified + (wasNeverOurs ? await countNewValues(context, comparison, kept) : 0);
  const isSame = JSON.stringify(pending.base) === JSON.stringify(pending[side]);
  const isBaseUnknown = columnHasBaseConflict(context, [before.table.schema, after.table.schema], [original, kept]);
  const isNewlyUsed = hasNewUses(context, side, [before.table, after.table], [original.name, kept.name]);
  if (changedRows === 0 && isSame && !isBaseUnknown && !isNewlyUsed) return { outcome: null };
  const [base, survivor] = [pending.base, pending[side]] as Row[];
  return settleDefinition(context, {
    ...pending,
    base: { ...base, changedRows: 0, content: null },
    [side]: { ...survivor, changedRows, content: await comparison.fingerprint() },
  });
}

async function countNewValues({ check }: MergeContext, comparison: Comparison, column: ColumnSchema): Promise<number> {
  let count = 0;
  for await (const { op, after } of plainRows<DiffRow>(comparison.batches(check))) {
    if (op === "added" && !sameValue(after?.[column.name], backfillOf(column))) count++;
  }
  return count;
}

/** Returns undefined if a conflict stays open. The tables must have the same key. `merged` identifies the result. */
export async function mergeColumns(
  context: MergeContext,
  tables: TableTrio,
  merged: Identified,
): Promise<{ columns: MergedColumn[]; key: string[] } | undefined> {
  const schemas = tables.map((version) => version?.table.schema);
  const ours = tables[1].table.schema;
  const kept: { id: string; name: string; schema: ColumnSchema; match: Match<ColumnSchema> }[] = [];
  let isSettled = true;
  for (const [i, match] of matchColumns(schemas, [...BY_ID, ...byNameIfAddedApart(context)]).entries()) {
    if (!match[1] && !match[2]) continue;
    const pending = columnConflict(ours.name, match, i < ours.key.length);
    let settled: Settled<ColumnSchema | null>;
    if (match[1] && match[2]) settled = mergeDefinition(context, pending, match[0]);
    else if (match[0]) settled = await mergeDropped(context, tables, match, pending);
    else settled = { outcome: (match[1] ?? match[2]) as ColumnSchema };
    if (!settled) isSettled = false;
    else if (settled.outcome) kept.push({ ...settled.outcome, schema: settled.outcome, match });
  }
  if (!isSettled || !settleNames(context, kept, ours.name)) return undefined;
  checkColumnCount(merged.name, kept.length);
  const ordered = orderColumns(context, schemas, merged, kept);
  if (!ordered) return undefined;
  const columns = withDistinctIds(ordered.map(({ schema, name }) => ({ ...schema, name })));
  return {
    columns: ordered.map(({ match }, i) => ({ schema: columns[i] as ColumnSchema, match })),
    key: kept.slice(0, ours.key.length).map(({ name }) => name),
  };
}
