/** Prepares the merge of one table's rows: how each side is read, and what the engine may settle alone. */

import type { MergeSide } from "../../api/merge.js";
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { ByteWriter } from "../../engine/bytes.js";
import type { MergeInput, View } from "../../engine/view.js";
import { convertValue, sameValue, widens } from "../../schema/conversion.js";
import { backfillOf } from "../../schema/defaults.js";
import { writeField } from "../../schema/fields.js";
import type { Column, Table } from "../../schema/table.js";
import { type ColumnSchema, type ColumnType, type MergeRule, parseType } from "../../schema/types.js";
import { type StoredValue, toStored } from "../../schema/values.js";
import type { TableVersion } from "../reads/comparison.js";
import { CONTENT, type RowBaseConflict } from "./base-conflicts.js";
import { isPlaceholder, type MergeContext } from "./context.js";
import type { RowsStep } from "./steps.js";

/** `MergePolicy::ColumnFlag` in `native/ops/three_way.h`. */
const FLAGS = { oursLacks: 1, theirsLacks: 2, baseUnknown: 4, counts: 8, required: 16 } as const;
/** `ColumnRule` in `native/ops/column_rules.h`. */
const ENGINE_RULES = ["none", "ours", "theirs", "min", "max", "add", "add if unequal"] as const;

export interface ColumnPlan {
  readonly column: Column;
  /** The column on each side that has it. */
  readonly own: Readonly<Record<MergeSide, ColumnSchema | undefined>>;
  /** The type in which each side is read: the merged one, unless values may not fit that. */
  readonly held: Readonly<Record<MergeSide, ColumnType>>;
  readonly rule: MergeRule;
  /**
   * Whether a field that a side did not edit may still differ from the base once converted to the merged column. That
   * happens if the side has another default, or if its type formats the value differently.
   */
  readonly isRelative: boolean;
  readonly isBaseUnknown: boolean;
  /** Whether the merged column is NOT NULL although a side may hold NULL. */
  readonly isRequired: boolean;
  /** The part of `rule` that the engine applies by itself. */
  readonly engineRule: (typeof ENGINE_RULES)[number];
}

export interface ForcedRow {
  readonly key: RowBaseConflict["key"];
  /** Set if each side gave this id to a row of its own. */
  readonly isClash: boolean;
}

export interface RowPlan {
  readonly table: Table;
  readonly step: RowsStep;
  readonly columns: readonly ColumnPlan[];
  readonly byRow: boolean;
  readonly baseConflicts: ReadonlyMap<string, RowBaseConflict>;
  /** The rows that the engine must leave undecided whatever their values, by `Table.keyText`. */
  readonly forced: ReadonlyMap<string, ForcedRow>;
  readonly input: MergeInput;
  /** Whether every row that the engine leaves undecided is a conflict that either side can win. */
  readonly isPlain: boolean;
}

function bySide<T>(make: (side: MergeSide, index: number) => T): Record<MergeSide, T> {
  return { base: make("base", 0), ours: make("ours", 1), theirs: make("theirs", 2) };
}

function isRelative({ schema, type }: Column, { base, ours, theirs }: ColumnPlan["own"]): boolean {
  return [ours, theirs].some((own) => {
    if (!own) return false;
    if (base) return own.type !== base.type && !widens(parseType(own.type), type);
    return !sameValue(convertValue(backfillOf(own), parseType(own.type), type), backfillOf(schema));
  });
}

function planColumn(context: MergeContext, step: RowsStep, column: Column, byRow: boolean): ColumnPlan {
  const { schema, type } = column;
  const own = bySide((_, i) => step.columns[column.position]?.match[i]);
  const held = bySide((side) => {
    const stored = own[side] ? parseType(own[side].type) : type;
    return widens(stored, type) ? type : stored;
  });
  const mayBeNull = (side: MergeSide, i: number): boolean =>
    own[side]?.nullable ?? (step.tables[i] !== undefined && backfillOf(schema) === null);
  const plan: Omit<ColumnPlan, "engineRule"> = {
    column,
    own,
    held,
    rule: byRow || isPlaceholder(context, schema, "merge") ? "conflict" : (schema.merge ?? "conflict"),
    isRelative: step.tables[0] !== undefined && isRelative(column, own),
    isBaseUnknown: context.baseConflicts.has(own.base, CONTENT) && own.ours !== undefined && own.theirs !== undefined,
    isRequired: !schema.nullable && !context.resolver.isVirtual && MERGE_SIDES.some(mayBeNull),
  };
  return { ...plan, engineRule: engineRuleOf(context, plan) };
}

function engineRuleOf(
  { resolver, mayRepeat }: MergeContext,
  plan: Omit<ColumnPlan, "engineRule">,
): ColumnPlan["engineRule"] {
  const { rule, own } = plan;
  if (rule === "conflict" || rule === "latest" || !own.ours || !own.theirs || !isOrdinary(plan) || !isInOwnType(plan))
    return "none";
  if (rule === "ours" || rule === "theirs") return resolver.isVirtual ? "none" : rule;
  if (rule !== "add" || mayRepeat === "never") return rule;
  return mayRepeat === "always" ? "none" : "add if unequal";
}

function isInOwnType({ held, column }: Pick<ColumnPlan, "held" | "column">): boolean {
  return MERGE_SIDES.every((side) => held[side] === column.type);
}

function project({ table, view }: TableVersion, side: MergeSide, target: Table, columns: readonly ColumnPlan[]): View {
  const origins = columns.map(({ own }) => (own[side] ? table.column(own[side].name).position : -1));
  const isSame = table.storage === target.storage && origins.every((origin, i) => origin === i);
  return isSame ? view : view.project(target.native, origins);
}

function projectBase({ tables: [base, ours] }: RowsStep, table: Table, columns: readonly ColumnPlan[]): View {
  if (base) return project(base, "base", table, columns);
  const keyOnly = table.columns.map((column) => ours.table.key[table.key.indexOf(column)]?.position ?? -1);
  return ours.view.emptied().project(table.native, keyOnly);
}

/** Whether the engine can detect the column's changes and conflicts without help. */
function isOrdinary({ isRelative, isBaseUnknown, isRequired }: Omit<ColumnPlan, "engineRule">): boolean {
  return !isRelative && !isBaseUnknown && !isRequired;
}

function encodePolicy({
  table,
  columns,
  byRow,
  baseConflicts,
  forced,
}: Omit<RowPlan, "input" | "isPlain" | "step">): Uint8Array {
  const out = new ByteWriter();
  const needsValues = (plan: ColumnPlan): boolean =>
    !isOrdinary(plan) || (plan.own.base !== undefined && !(plan.own.ours && plan.own.theirs));
  out.uint8(Number(byRow));
  out.uint8(Number(columns.some(needsValues)));
  for (const { own, rule, isRelative, isBaseUnknown, isRequired } of columns) {
    out.uint8(
      (own.ours ? 0 : FLAGS.oursLacks) |
        (own.theirs ? 0 : FLAGS.theirsLacks) |
        (isBaseUnknown ? FLAGS.baseUnknown : 0) |
        // Together these leave every row that the base has undecided.
        (isRelative ? FLAGS.baseUnknown | FLAGS.counts : 0) |
        (rule === "add" && own.ours && own.theirs ? FLAGS.counts : 0) |
        (isRequired ? FLAGS.required : 0),
    );
  }
  for (const { engineRule } of columns) out.uint8(ENGINE_RULES.indexOf(engineRule));
  for (const { key } of new Map<string, Pick<ForcedRow, "key">>([...baseConflicts, ...forced]).values()) {
    for (const [part, { type }] of table.key.entries()) writeField(out, type, toStored(type, key[part]) as StoredValue);
  }
  return out.bytes();
}

export function planRows(context: MergeContext, step: RowsStep, table: Table): RowPlan {
  const [base, ours, theirs] = step.tables;
  const byRow = context.byRow || table.schema.mergeBy === "row" || isPlaceholder(context, table.schema, "mergeBy");
  const columns = table.columns.map((column) => planColumn(context, step, column, byRow));
  const plan = {
    table,
    step,
    columns,
    byRow,
    forced: new Map(),
    baseConflicts: context.baseConflicts.rowsOf(base?.table.schema),
  };
  const input = {
    base: projectBase(step, table, columns),
    ours: project(ours, "ours", table, columns),
    theirs: project(theirs, "theirs", table, columns),
    merged: table.native,
    policy: encodePolicy(plan),
  };
  const isPlain = (own: ColumnPlan): boolean =>
    own.rule === "conflict" && (byRow || own.column.type.subtype !== "json") && isOrdinary(own) && isInOwnType(own);
  return { ...plan, input, isPlain: plan.baseConflicts.size === 0 && columns.every(isPlain) };
}

export function withForcedRows(plan: RowPlan, forced: RowPlan["forced"]): RowPlan {
  if (forced.size === 0) return plan;
  return { ...plan, forced, isPlain: false, input: { ...plan.input, policy: encodePolicy({ ...plan, forced }) } };
}

/** Returns the plan with some views replaced, and with only the base conflicts whose keys pass. */
export function narrowed(
  plan: RowPlan,
  views: Partial<Record<MergeSide, View>>,
  passes: (key: RowBaseConflict["key"]) => boolean,
): RowPlan {
  const baseConflicts = new Map([...plan.baseConflicts].filter(([, { key }]) => passes(key)));
  return {
    ...plan,
    baseConflicts,
    input: { ...plan.input, ...views, policy: encodePolicy({ ...plan, baseConflicts }) },
  };
}
