/** Decides what a merge does with each table, and resolves schema conflicts on the way. */

import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { checkName, invalid } from "../../schema/checks.js";
import { checkMergeBy } from "../../schema/definition.js";
import { describeObject, describeTable, schemaDifferences } from "../../schema/differences.js";
import {
  areRelated,
  BY_ID,
  BY_NAME,
  findOrigins,
  haveSameKey,
  type Identified,
  isRekeyed,
  type Match,
  matchUp,
} from "../../schema/matching.js";
import { compareNames } from "../../schema/names.js";
import { withoutRowId, withRowId } from "../../schema/row-id.js";
import { Table } from "../../schema/table.js";
import { kindOf, type Row, type TableSchema } from "../../schema/types.js";
import { tablesWithIds } from "../commits/changed-tables.js";
import type { Readable } from "../commits/snapshot.js";
import { Comparison, type TableTrio, type TableVersion } from "../reads/comparison.js";
import { CONTENT, EXISTENCE } from "./base-conflicts.js";
import { mergeColumns } from "./columns.js";
import { type MergeContext, tableHasBaseConflict } from "./context.js";
import { identityOf, mergeDefinition, type Settled, settleDefinition, withDistinctIds } from "./definitions.js";
import { mergeRules, settleDependents } from "./dependents.js";
import { type Named, settleNames } from "./name-clashes.js";
import { hasNewUses } from "./new-uses.js";
import { idsToMerge } from "./scope.js";
import type { TableStep, TakeStep, Work } from "./steps.js";

/** Null for a table that is dropped. */
type Decision = Settled<{ readonly work: Work; readonly schema: TableSchema } | null>;

function take(side: TakeStep["side"], source: TableVersion, droppedBase?: TableVersion): NonNullable<Decision> {
  const work = { action: "take", side, source, ...(droppedBase && { droppedBase }) } as const;
  return { outcome: { work, schema: source.table.schema } };
}

/** Renaming what a view reads is no change to the view. */
function asWritten(schema: TableSchema): TableSchema {
  return schema.view ? { ...schema, view: { ...schema.view, reads: [] } } : schema;
}

function haveSameSchema(a: TableVersion, b: TableVersion): boolean {
  return schemaDifferences([a, b].map(({ table }) => asWritten(table.schema))).length === 0;
}

async function areEqual(a: TableVersion, b: TableVersion, { check }: MergeContext): Promise<boolean> {
  if (!haveSameSchema(a, b)) return false;
  const { added, modified, removed } = await new Comparison(a, b).counts(check);
  return added + modified + removed === 0;
}

/** For tables whose rows cannot be merged. The outcome is one side's table, or none. */
async function chooseWhole(context: MergeContext, [base, ours, theirs]: Match<TableVersion>): Promise<Decision> {
  const areObjects = [base, ours, theirs].every((version) => !version || kindOf(version.table.schema) !== "table");
  const describe = async (version: TableVersion | undefined, side: string): Promise<Row | null> => {
    if (!version) return null;
    const { table, view } = version;
    if (kindOf(table.schema) !== "table" && areObjects) return { side, columns: null, ...describeObject(table.schema) };
    const columns = table.visibleColumns.map(({ name, type }) => `${name} ${type.name}`).join(", ");
    // The fingerprint makes a resolution stale if the rows that it would discard change.
    const isShown = side !== "base" && !context.resolver.isVirtual;
    const content = isShown ? await new Comparison({ table, view: view.emptied() }, version).fingerprint() : null;
    return { side, ...describeTable(table.schema), columns, content };
  };
  const sides = {
    base: await describe(base, "base"),
    ours: await describe(ours, "ours"),
    theirs: await describe(theirs, "theirs"),
  };
  const { schema } = ((ours ?? theirs) as TableVersion).table;
  return settleDefinition(context, {
    table: schema.name,
    fields: [],
    ...sides,
    build(attributes) {
      if (!attributes) return null;
      const side = (["ours", "theirs"] as const).find(
        (own) => JSON.stringify(sides[own]) === JSON.stringify(attributes),
      );
      if (!side) return invalid('these tables cannot be combined; choose "ours", "theirs" or "delete"');
      return take(side, (side === "ours" ? ours : theirs) as TableVersion).outcome;
    },
    recordInBase: (baseConflicts) => baseConflicts.add(schema, ours && theirs ? [EXISTENCE, CONTENT] : [EXISTENCE]),
  });
}

/** Whether a side has dropped the base's table, and made another of its name. */
function isRecreated(
  { pick }: MergeContext,
  base: TableVersion,
  { table }: TableVersion,
  side: TakeStep["side"],
): boolean {
  const schemas = [base.table.schema, table.schema] as const;
  return !areRelated(...schemas) && !(side === "ours" && pick && schemas.every(pick.isForeign));
}

async function mergeDropped(context: MergeContext, versions: Match<TableVersion>): Promise<Decision> {
  const [base, ours, theirs] = versions as [TableVersion, TableVersion?, TableVersion?];
  const [side, kept] = ours ? (["ours", ours] as const) : (["theirs", theirs as TableVersion] as const);
  const isNew = isRecreated(context, base, kept, side) && !isRekeyed(base.table.schema, kept.table.schema);
  if (isNew && !tableHasBaseConflict(context, [base.table.schema])) return take(side, kept);
  if (
    !haveSameSchema(base, kept) ||
    tableHasBaseConflict(context, [base.table.schema, kept.table.schema]) ||
    hasNewUses(context, side, [base.table, kept.table])
  ) {
    return chooseWhole(context, versions);
  }
  const { added, modified, removed } = await new Comparison(base, kept).counts(context.check);
  // Rows that depend on each other cannot be kept one by one, and removing one of them is an edit of the whole.
  const isIndivisible = context.extensions.mergeDriver(kept.table.schema)?.startMerge !== undefined;
  if (isIndivisible && added + modified + removed > 0) return chooseWhole(context, versions);
  if (added + modified === 0) return { outcome: null };
  return context.resolver.isVirtual ? chooseWhole(context, versions) : take(side, kept, base);
}

/**
 * Chooses the table `kept` over the other side's table `equal`, which has the same content as `model`. The result gets
 * the ids of both as aliases.
 */
function takeOverEqual(side: TakeStep["side"], kept: TableVersion, equal: TableVersion, model: TableVersion): Decision {
  const [own, other] = [kept.table.schema, equal.table.schema];
  const work = { action: "take", side, source: kept } as const;
  if (!haveSameKey(own, other)) return { outcome: { work, schema: own } };
  const origins = findOrigins(other, model.table.schema);
  const columns = own.columns.map((column) => {
    const position = model.table.columns.findIndex(({ schema }) => areRelated(schema, column));
    return { ...column, ...identityOf([undefined, column, other.columns[origins[position] ?? -1]]) };
  });
  return {
    outcome: { work, schema: { ...own, ...identityOf([undefined, own, other]), columns: withDistinctIds(columns) } },
  };
}

async function mergeIncompatible(context: MergeContext, versions: TableTrio): Promise<Decision> {
  const [base, ours, theirs] = versions;
  if (await areEqual(ours, theirs, context)) return takeOverEqual("ours", ours, theirs, ours);
  if (base && !tableHasBaseConflict(context, [base.table.schema, ours.table.schema])) {
    for (const [side, kept, equal] of [
      ["ours", ours, theirs],
      ["theirs", theirs, ours],
    ] as const) {
      if (!(await areEqual(base, equal, context))) continue;
      return isRecreated(context, base, kept, side) ? take(side, kept) : takeOverEqual(side, kept, equal, base);
    }
  }
  return chooseWhole(context, [...versions]);
}

async function mergeBoth(context: MergeContext, [original, ours, theirs]: TableTrio): Promise<Decision> {
  const { schema } = ours.table;
  const [byOurs, byTheirs] = original
    ? [isRecreated(context, original, ours, "ours"), isRecreated(context, original, theirs, "theirs")]
    : [];
  if (
    byOurs !== byTheirs ||
    kindOf(schema) !== "table" ||
    // Without the base's rows, a row that one side has deleted would come back.
    (original && byOurs && [ours, theirs].some(({ table }) => isRekeyed(original.table.schema, table.schema))) ||
    !haveSameKey(schema, theirs.table.schema) ||
    context.baseConflicts.has(original?.table.schema, CONTENT)
  ) {
    return mergeIncompatible(context, [original, ours, theirs]);
  }
  const isBase = original && !byOurs && haveSameKey(original.table.schema, schema);
  const tables: TableTrio = [isBase ? original : undefined, ours, theirs];
  const schemas = tables.map((version) => version?.table.schema);
  if (tables.every((version) => version?.table.signature === ours.table.signature)) {
    const columns = schema.columns.map((column, i) => ({
      schema: column,
      match: schemas.map((own) => own?.columns[i]),
    }));
    return { outcome: { work: { action: "merge rows", tables, columns }, schema } };
  }

  const identity = { ...identityOf(schemas), name: schema.name };
  const describe = (own: TableSchema | undefined): Row | null =>
    own
      ? {
          name: own.name,
          mergeBy: own.mergeBy ?? "field",
          ...(schemas.some((each) => each?.keyName) && { keyName: own.keyName ?? null }),
        }
      : null;
  const definition = mergeDefinition(
    context,
    {
      table: schema.name,
      fields: [],
      base: describe(original?.table.schema),
      ours: describe(schema),
      theirs: describe(theirs.table.schema),
      build(attributes) {
        if (!attributes) return null;
        checkName("a table", attributes.name);
        const { keyName = null } = attributes;
        if (keyName !== null) checkName("a key", keyName);
        return { name: attributes.name, ...checkMergeBy(attributes.mergeBy), ...(keyName !== null && { keyName }) };
      },
      recordInBase: (baseConflicts, attributes) => baseConflicts.add(identity, attributes),
    },
    original?.table.schema,
  );
  if (definition?.outcome === null) return { outcome: null };
  const merged = await mergeColumns(context, tables, identity);
  if (!definition || !merged) return undefined;
  const { columns, key } = merged;
  return {
    outcome: {
      work: { action: "merge rows", tables, columns },
      schema: { ...identity, ...definition.outcome, columns: columns.map((column) => column.schema), key },
    },
  };
}

function decide(context: MergeContext, match: Match<TableSchema>): Decision | Promise<Decision> {
  const versions = MERGE_SIDES.map((side, i) => {
    const version = context.versions[side];
    const table = match[i] && version.tables.get(match[i].name);
    return table && { table, view: version.view(table) };
  });
  const [original, ours, theirs] = versions;
  // Without a base, the rows of both sides count as added, so none is removed.
  const keepsAllRows = context.pick && original && context.extensions.mergeDriver(original.table.schema)?.isAppendOnly;
  const base = keepsAllRows ? undefined : original;
  if (ours && theirs) return mergeBoth(context, [base, ours, theirs]);
  if (!ours && !theirs) return { outcome: null };
  if (base) return mergeDropped(context, versions);
  return ours ? take("ours", ours) : take("theirs", theirs as TableVersion);
}

/** Reuses a side's `Table` if the schema is unchanged, which keeps its cached native state. */
function tableFor(work: Work, schema: TableSchema): Table {
  const { table: known } = work.action === "take" ? work.source : work.tables[1];
  if (known.schema === schema) return known;
  // The row id has the ids of its table, and these may have changed.
  const table = new Table(withRowId(withoutRowId(schema)));
  return table.signature === known.signature ? known : table;
}

interface Planned extends Named {
  readonly work: Work;
  readonly schema: TableSchema;
}

export interface TablePlan {
  /** Sorted by name. A table with an open schema conflict has no step. */
  readonly steps: TableStep[];
  /** The tables of ours whose place the steps take. Its other tables stay as they are. */
  readonly replaced: Table[];
}

function byName(a: Match<Identified>, b: Match<Identified>): number {
  const nameOf = ([base, ours, theirs]: Match<Identified>): string => ((ours ?? theirs ?? base) as Identified).name;
  return compareNames(nameOf(a), nameOf(b));
}

/** Whether a planned table wants a name or an id that another has. `ids` are those of the tables that were planned. */
function hasClash({ tables }: Readable, ids: ReadonlySet<string>, planned: readonly Planned[]): boolean {
  return (
    new Set(planned.map(({ name }) => name)).size < planned.length ||
    planned.some(({ name, schema }) =>
      [tables.find(name), ...tables.relatedTo(schema)].some((other) => other && !ids.has(other.schema.id)),
    )
  );
}

export async function planTables(context: MergeContext): Promise<TablePlan> {
  const { ours } = context.versions;
  const ids = await idsToMerge(context);
  const schemas = MERGE_SIDES.map((side) => tablesWithIds(context.versions[side], ids).map(({ schema }) => schema));
  const planned: Planned[] = [];
  const matches = matchUp(schemas, [...BY_ID, BY_NAME]).sort(byName);
  let isDecided = true;
  for (const match of matches) {
    const decision = await decide(context, match);
    const outcome = decision?.outcome;
    isDecided &&= decision !== undefined;
    if (outcome) planned.push({ ...outcome, match, id: outcome.schema.id, name: outcome.schema.name });
  }
  // Settling a clash needs every name that is taken, and may rename a table that neither side changed.
  const untouched = hasClash(ours, ids, planned) ? ours.tables.all.filter(({ schema }) => !ids.has(schema.id)) : [];
  for (const table of untouched) {
    const { schema, name } = table;
    const { outcome } = take("ours", { table, view: ours.view(table) });
    planned.push({ ...(outcome as NonNullable<typeof outcome>), match: [schema, schema, schema], id: schema.id, name });
  }
  if (untouched.length > 0) planned.sort((a, b) => byName(a.match, b.match));

  const isSettled = settleNames(context, planned);
  const uses = new Map<string, number>();
  for (const { name } of planned) uses.set(name, (uses.get(name) ?? 0) + 1);
  const ready = isSettled ? planned : planned.filter(({ name }) => uses.get(name) === 1);
  const named = withDistinctIds(ready.map(({ schema, name }) => (name === schema.name ? schema : { ...schema, name })));
  const replaced = [...tablesWithIds(ours, ids), ...untouched];
  const tables = ready.map(({ work, match }, i) => ({ work, match, schema: named[i] as TableSchema }));
  const isComplete = isDecided && ready.length === planned.length;
  const merged = settleDependents(context, mergeRules(context, tables, matches), replaced, isComplete);
  const steps = merged.tables.map(({ work, schema }) => ({ ...work, table: tableFor(work, schema) }));
  steps.sort((a, b) => compareNames(a.table.name, b.table.name));
  return { steps, replaced: merged.replaced };
}
