/** Merges one row, with merge rules, schema changes and unknown bases. The engine merges the simple cases in bulk. */
import type { Conflict, MergeSide } from "../../api/merge.js";
import { convertValue, sameValue } from "../../schema/conversion.js";
import { backfillOf } from "../../schema/defaults.js";
import { mergeJson } from "../../schema/json.js";
import { type ColumnSchema, parseType, type Row, setField, type Value } from "../../schema/types.js";
import type { MergeContext } from "./context.js";
import { type Cell, type Cells, outcomeOf, type PendingConflict, UnconvertibleValue } from "./pending-conflict.js";
import { cannotHold, pendingRowConflict, type RowConflict } from "./row-conflict.js";
import type { ColumnPlan, RowPlan } from "./row-plan.js";
import { extremeOf, sumOfChanges } from "./rules.js";

/** A row as the engine hands it over: every column on every side, in the types that the plan holds. */
export type UndecidedRow = { readonly key: Row } & Readonly<Record<MergeSide, Row | null>>;
/** When a side last changed a field, if that is known. */
export type DateOfChange = (side: "ours" | "theirs", column: ColumnPlan, key: Row) => number | undefined;

function sameCell(a: Cell | undefined, b: Cell | undefined): boolean {
  if (a instanceof UnconvertibleValue || b instanceof UnconvertibleValue) {
    return a instanceof UnconvertibleValue && b instanceof UnconvertibleValue && sameValue(a.original, b.original);
  }
  return sameValue(a, b);
}

/** Whether a side's field is the base's value, apart from the effect of that side's schema changes. */
function isUnedited({ column: { name }, own, held }: ColumnPlan, row: UndecidedRow, side: "ours" | "theirs"): boolean {
  const [column, values] = [own[side], row[side]];
  if (!column || !values) return false;
  const inOwnType = (from: MergeSide, { type }: ColumnSchema): Value =>
    convertValue(row[from]?.[name] as Value, held[from], parseType(type)) as Value;
  const original = own.base
    ? convertValue(inOwnType("base", own.base), parseType(own.base.type), parseType(column.type))
    : backfillOf(column);
  return sameValue(original, inOwnType(side, column));
}

/** Merges JSON objects by member. Undefined if they conflict, or if the base's value is unknown. */
function mergeMembers(
  base: Cell | undefined,
  ours: Cell | undefined,
  theirs: Cell | undefined,
  prefer?: "ours" | "theirs",
): string | undefined {
  const areJson = (base === null || typeof base === "string") && typeof ours === "string" && typeof theirs === "string";
  return areJson ? mergeJson(base, ours, theirs, prefer) : undefined;
}

export class RowMerger {
  readonly #context: MergeContext;
  readonly #plan: RowPlan;
  readonly #dateOfChange: DateOfChange;
  readonly #int32s: RowConflict["int32s"];

  constructor(context: MergeContext, plan: RowPlan, dateOfChange: DateOfChange) {
    this.#context = context;
    this.#plan = plan;
    this.#dateOfChange = dateOfChange;
    const int32s = (side: MergeSide): Set<string> =>
      new Set(plan.columns.flatMap(({ column, held }) => (held[side].kind === "int32" ? column.name : [])));
    this.#int32s = { key: int32s("ours"), base: int32s("base"), ours: int32s("ours"), theirs: int32s("theirs") };
  }

  /** Returns the merged row, null if the row is deleted, or a conflict. */
  merge(row: UndecidedRow): Cells | null | PendingConflict {
    const { table, columns, baseConflicts, forced } = this.#plan;
    const isClash = forced.size > 0 && forced.get(table.keyText(row.key))?.isClash === true;
    const baseConflict = baseConflicts.size > 0 ? baseConflicts.get(table.keyText(row.key)) : undefined;
    const isBaseRowUnknown = baseConflict !== undefined && !(baseConflict.columns && row.base);
    const base = isBaseRowUnknown ? new Map<string, Cell>() : this.#cells(row, "base");
    for (const { column, own, isBaseUnknown } of columns) {
      if (isBaseUnknown || baseConflict?.columns?.has(own.base?.id ?? "")) base?.delete(column.name);
    }
    const [ours, theirs] = [this.#cells(row, "ours"), this.#cells(row, "theirs")];
    if (base) this.#alignUnedited(row, base, { ours, theirs });
    this.#fillIn("ours", ours, base, theirs);
    this.#fillIn("theirs", theirs, base, ours);

    const changedIn = (cells: Cells): string[] =>
      columns.flatMap(({ column: { name } }) =>
        Object.hasOwn(row.key, name) || sameCell(base?.get(name), cells.get(name)) ? [] : name,
      );
    let merged = (ours ?? theirs) as Cells;
    let kind: Conflict["kind"] = base ? "field" : "insert";
    if (ours && theirs && isClash) {
      merged = new Map([...ours].filter(([name, cell]) => sameCell(cell, theirs.get(name))));
    } else if (ours && theirs) {
      const isWholeRow = this.#plan.byRow && changedIn(ours).length > 0 && changedIn(theirs).length > 0;
      merged = this.#mergeFields(row.key, isWholeRow ? null : base, ours, theirs);
    } else if (base) {
      if (!isBaseRowUnknown && changedIn(merged).length === 0) return null;
      kind = "delete";
    }

    const { isVirtual } = this.#context.resolver;
    const open = columns.filter(
      ({ column }) => !merged.has(column.name) || cannotHold(column, merged.get(column.name), isVirtual),
    );
    if (kind !== "delete" && open.length === 0 && !isClash) return merged;
    if (kind !== "delete" && !isClash && merged.size === columns.length) kind = "constraint";
    const fields = kind === "delete" ? changedIn(merged) : open.map(({ column }) => column.name);
    const conflict = {
      table: table.name,
      kind,
      key: row.key,
      fields,
      base: isBaseRowUnknown ? null : this.#shown(row, "base", base),
      ours: this.#shown(row, "ours", ours),
      theirs: this.#shown(row, "theirs", theirs),
    };
    const pending = pendingRowConflict({
      table,
      conflict,
      int32s: this.#int32s,
      sides: { base, ours, theirs },
      merged,
    });
    const objects =
      kind === "field" && !this.#plan.byRow ? open.filter(({ column }) => column.type.subtype === "json") : [];
    if (objects.length === 0) return pending;
    // A side wins only the members that conflict.
    const outcomeFor = (side: MergeSide): Cells | null => {
      const cells = outcomeOf(pending, side);
      for (const {
        column: { name },
      } of side === "base" ? [] : objects) {
        const members = mergeMembers(base?.get(name), ours?.get(name), theirs?.get(name), side as "ours" | "theirs");
        if (members !== undefined) cells?.set(name, members);
      }
      return cells;
    };
    return { ...pending, outcomeFor };
  }

  #cells(row: UndecidedRow, side: MergeSide): Cells | null {
    const values = row[side];
    if (!values) return null;
    const cells: Cells = new Map();
    for (const { column, held } of this.#plan.columns) {
      const value = values[column.name] as Value;
      const converted = convertValue(value, held[side], column.type);
      cells.set(column.name, converted === undefined ? new UnconvertibleValue(value) : converted);
    }
    return cells;
  }

  /** Gives the base's cell to a side whose field differs from it only because of a schema change. */
  #alignUnedited(row: UndecidedRow, base: Cells, sides: Record<"ours" | "theirs", Cells | null>): void {
    for (const plan of this.#plan.columns) {
      const { name } = plan.column;
      if (!plan.isRelative || !base.has(name)) continue;
      const unedited = (["ours", "theirs"] as const).filter((side) => isUnedited(plan, row, side));
      for (const side of unedited) sides[side]?.set(name, base.get(name) as Cell);
      // The sides started from different defaults, so setting the field to the merged default is a change too.
      if (unedited.length === 0 && !plan.own.base) base.delete(name);
    }
  }

  /** A side that lacks a column has not changed it. */
  #fillIn(side: MergeSide, cells: Cells | null, base: Cells | null, other: Cells | null): void {
    for (const { column, own } of this.#plan.columns) {
      const source = own[side] ? undefined : [base, other].find((row) => row?.has(column.name));
      if (source) cells?.set(column.name, source.get(column.name) as Cell);
    }
  }

  /** The side's own columns, with the values that it holds. */
  #shown(row: UndecidedRow, side: MergeSide, known: Cells | null): Row | null {
    const values = row[side];
    if (!values) return null;
    const shown: Row = {};
    for (const { column, own } of this.#plan.columns) {
      if (own[side] && known?.has(column.name)) setField(shown, column.name, values[column.name] as Value);
    }
    return shown;
  }

  /** Returns the merged fields, without those that conflict. */
  #mergeFields(key: Row, base: Cells | null, ours: Cells, theirs: Cells): Cells {
    const merged: Cells = new Map();
    for (const plan of this.#plan.columns) {
      const { name } = plan.column;
      const [original, own, other] = [base?.get(name), ours.get(name), theirs.get(name)] as [
        Cell | undefined,
        Cell,
        Cell,
      ];
      // Equal counters may be two separate increments, unless both are zero in a new row.
      const isCount = plan.rule === "add" && plan.own.ours && plan.own.theirs && own !== null;
      const areSame = sameCell(own, other) && (!isCount || (original === undefined && Number(own) === 0));
      let cell: Cell | undefined;
      if (areSame || sameCell(original, other)) cell = own;
      else if (sameCell(original, own)) cell = other;
      // If the base's value is unknown, so is whether both sides changed the field. No rule applies then.
      else if (!base || original !== undefined) cell = this.#applyRule(plan, key, original, own, other);
      if (cell !== undefined) merged.set(name, cell);
    }
    return merged;
  }

  #applyRule(plan: ColumnPlan, key: Row, base: Cell | undefined, ours: Cell, theirs: Cell): Cell | undefined {
    const { rule, column } = plan;
    const members = column.type.subtype === "json" && !this.#plan.byRow ? mergeMembers(base, ours, theirs) : undefined;
    if (members !== undefined || rule === "conflict") return members;
    if (rule === "ours" || rule === "theirs") {
      if (this.#context.resolver.isVirtual) return undefined;
      this.#context.usedSideRule = true;
      return rule === "ours" ? ours : theirs;
    }
    if (rule === "latest") {
      const [own, other] = [this.#dateOfChange("ours", plan, key), this.#dateOfChange("theirs", plan, key)];
      return own === undefined || other === undefined || own === other ? undefined : own > other ? ours : theirs;
    }
    if (ours instanceof UnconvertibleValue || theirs instanceof UnconvertibleValue) return undefined;
    if (rule !== "add") return extremeOf(rule, column.type, ours, theirs);
    const { mayRepeat } = this.#context;
    if (mayRepeat === "always" || (mayRepeat === "if equal" && sameCell(ours, theirs))) return undefined;
    return base === undefined || base instanceof UnconvertibleValue
      ? undefined
      : sumOfChanges(column.type, base, ours, theirs);
  }
}
