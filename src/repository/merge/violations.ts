/** Turns the merged rows that break a constraint into conflicts, and applies their resolutions. */
import type { Conflict, InvolvedRow, MergeSide } from "../../api/merge.js";
import { MERGE_SIDES } from "../../api/validation/resolutions.js";
import { show } from "../../errors.js";
import { columnsOf, isForeignKey, type Rule } from "../../schema/constraints.js";
import { sameValue } from "../../schema/conversion.js";
import { compareNames } from "../../schema/names.js";
import type { Column, Table } from "../../schema/table.js";
import type { ForeignKeySchema, Row, Value } from "../../schema/types.js";
import { resolveForeignKey, valuesAs } from "../constraints/foreign-keys.js";
import { columnsIn, findViolations } from "../constraints/violations.js";
import { hasNull, rowByKey, rowsOf, rowsWith } from "../reads/lookup.js";
import type { WorkingSet } from "../working-set.js";
import type { MergeContext } from "./context.js";
import { involvedRow, rowsOnSide } from "./involved-rows.js";
import type { Cells, PendingConflict } from "./pending-conflict.js";
import type { UserResolver } from "./resolver.js";
import { int32sOf, pendingRowConflict, toCells } from "./row-conflict.js";
import { compareValues } from "./rules.js";

/** The most rows with equal values that one conflict lists. Each of the others has a conflict of its own. */
const MAX_LISTED_ROWS = 100;

/** A row of a table that is to be written, or with null, deleted. */
interface Edit {
  readonly table: Table;
  readonly key: Row;
  readonly row: Row | null;
}

interface Broken {
  readonly table: Table;
  readonly rule: Rule;
  /** The first is the row that the conflict is about. */
  readonly rows: readonly InvolvedRow[];
  /** The fewest changes that give the rows involved what a side has. None if that would not help. */
  editsFor(side: MergeSide): Edit[];
}

function agree(a: Row | null, b: Row | null, columns: readonly Column[]): boolean {
  return a !== null && b !== null && columns.every(({ name }) => sameValue(a[name], b[name]));
}

function byKey({ key }: Table): (a: Row, b: Row) => number {
  return (a, b) =>
    key.reduce(
      (order, { name, type }) =>
        order || compareValues(type, a[name] as NonNullable<Value>, b[name] as NonNullable<Value>),
      0,
    );
}

/** Gives the constraint's columns the values of a side, and keeps the other merged fields. */
function takeSide(
  table: Table,
  columns: readonly Column[],
  { key, merged, ...sides }: InvolvedRow,
  side: MergeSide,
): Edit[] {
  const own = sides[side];
  if (agree(own, merged, columns)) return [];
  return [
    {
      table,
      key,
      row: own && { ...merged, ...Object.fromEntries(columns.map(({ name }) => [name, own[name] as Value])) },
    },
  ];
}

class Describer {
  constructor(
    private readonly context: MergeContext,
    private readonly work: WorkingSet,
  ) {}

  async *describe(table: Table, rule: Rule, rows: readonly Row[]): AsyncGenerator<Broken> {
    const columns = columnsIn(table, rule);
    const seen = new Set<string>();
    for (const row of rows) {
      this.context.check();
      if (seen.has(table.keyText(row))) continue;
      seen.add(table.keyText(row));
      if (isForeignKey(rule)) yield await this.#orphan(table, rule, row);
      else if (!("expression" in rule)) yield* this.#duplicates(table, rule, row, seen);
      else {
        const involved = await involvedRow(this.context, table, row, row);
        yield { table, rule, rows: [involved], editsFor: (side) => takeSide(table, columns, involved, side) };
      }
    }
  }

  /** Every row of the group but one is a conflict. That one is a row which ours has with these values, if there is any. */
  async *#duplicates(table: Table, rule: Rule, row: Row, seen: Set<string>): AsyncGenerator<Broken> {
    const columns = columnsIn(table, rule);
    const found = await rowsWith(
      { table, view: this.work.current.view(table) },
      valuesAs(row, columns, columns) as Row,
      this.context.check,
    );
    const group: InvolvedRow[] = [];
    for (const each of found.sort(byKey(table))) {
      seen.add(table.keyText(each));
      group.push(await involvedRow(this.context, table, each, each));
    }
    const kept = group.find(({ ours, merged }) => agree(ours, merged, columns)) ?? (group[0] as InvolvedRow);
    const listed = [kept, ...group.filter((each) => each !== kept).slice(0, MAX_LISTED_ROWS - 1)];
    for (const involved of group) {
      if (involved === kept) continue;
      const editsFor = (side: MergeSide): Edit[] => {
        const own = takeSide(table, columns, involved, side);
        return own.length > 0 ? own : takeSide(table, columns, kept, side);
      };
      yield { table, rule, rows: [involved, ...listed.filter((each) => each !== involved)], editsFor };
    }
  }

  async #orphan(table: Table, rule: ForeignKeySchema, row: Row): Promise<Broken> {
    const { context, work } = this;
    const { parent, childColumns, parentColumns } = resolveForeignKey(work.tables, table, rule);
    const child = await involvedRow(context, table, row, row);
    const referenced = hasNull(row, childColumns) ? undefined : valuesAs(row, childColumns, parentColumns);
    const parents = new Map<string, InvolvedRow>();
    for (const side of MERGE_SIDES) {
      for (const found of referenced ? await rowsOnSide(context, side, parent, parentColumns, referenced) : []) {
        if (parents.has(parent.keyText(found))) continue;
        const merged = await rowByKey({ table: parent, view: work.current.view(parent) }, found);
        parents.set(parent.keyText(found), await involvedRow(context, parent, found, merged ?? null));
      }
    }
    const editsFor = (side: MergeSide): Edit[] => {
      const own = takeSide(table, childColumns, child, side);
      const restored = [...parents.values()].find((each) => agree(each[side], referenced ?? null, parentColumns));
      if (own.length > 0 || !restored) return own;
      return restored.merged
        ? takeSide(parent, parentColumns, restored, side)
        : [{ table: parent, key: restored.key, row: restored[side] }];
    };
    return { table, rule, rows: [child, ...parents.values()], editsFor };
  }
}

/** `chosen` gets the edits of a side once the resolver has chosen that side. */
function pendingOf({ table, rule, rows, editsFor }: Broken, chosen: { edits?: Edit[] }): PendingConflict {
  const { key, base, ours, theirs, merged } = rows[0] as InvolvedRow;
  const names = int32sOf(table);
  const pending = pendingRowConflict({
    table,
    conflict: {
      table: table.name,
      kind: "constraint",
      key,
      fields: columnsOf(rule),
      base,
      ours,
      theirs,
      constraint: rule.name,
      rows,
    },
    int32s: { key: names, base: names, ours: names, theirs: names },
    sides: { base: toCells(base), ours: toCells(ours), theirs: toCells(theirs) },
    merged: toCells(merged) as Cells,
  });
  return {
    ...pending,
    outcomeFor(side) {
      chosen.edits = editsFor(side);
      return pending.merged;
    },
    objection(cells) {
      if (!chosen.edits) return pending.objection(cells);
      if (chosen.edits.length === 0)
        return `the rows of that side break ${show(rule.name)} too; choose another side, give values, or delete the row`;
      const unfit = chosen.edits.flatMap(({ table, row }) =>
        table.columns.flatMap((column) =>
          row?.[column.name] === null && !column.schema.nullable ? table.describe(column) : [],
        ),
      );
      return unfit[0] && `${unfit[0]} is NOT NULL, and that side has no value for it`;
    },
  };
}

async function applyEdits(work: WorkingSet, edits: readonly Edit[], { check }: MergeContext): Promise<void> {
  const byTable = new Map<Table, Map<string, Edit>>();
  for (const edit of edits) {
    const own = byTable.get(edit.table) ?? new Map<string, Edit>();
    // A deletion also settles the row's other conflicts, so it wins.
    if (own.get(edit.table.keyText(edit.key))?.row !== null)
      byTable.set(edit.table, own.set(edit.table.keyText(edit.key), edit));
  }
  for (const [table, own] of byTable) {
    await work.writeBatch(
      table,
      "delete",
      [...own.values()].flatMap(({ key, row }) => (row ? [] : [key])),
      check,
    );
    await work.writeBatch(
      table,
      "upsert",
      [...own.values()].flatMap(({ row }) => (row ? [row] : [])),
      check,
    );
  }
}

async function findBroken(context: MergeContext, work: WorkingSet): Promise<Broken[]> {
  const { check, versions } = context;
  const changed = work.changedIds();
  await work.updateIndexes(changed, check);
  const found = new Map<Rule, { table: Table; rows: Row[] }>();
  await findViolations(
    work.current,
    [work.parent, versions.theirs.origin.snapshot],
    changed,
    check,
    async ({ table, rule, rows: view }) => {
      const { rows } = found.get(rule) ?? { rows: [] as Row[] };
      for await (const row of rowsOf({ table, view }, check)) rows.push(row);
      found.set(rule, { table, rows });
    },
  );
  const [describer, broken] = [new Describer(context, work), [] as Broken[]];
  for (const [rule, { table, rows }] of found)
    for await (const each of describer.describe(table, rule, rows)) broken.push(each);
  const keyIn = ({ rows }: Broken): Row => (rows[0] as InvolvedRow).key;
  return broken.sort(
    (a, b) =>
      compareNames(a.table.name, b.table.name) ||
      byKey(a.table)(keyIn(a), keyIn(b)) ||
      compareNames(a.rule.name, b.rule.name),
  );
}

/**
 * Returns the conflicts that stay open, by table and key. A resolution may break another constraint, as when it deletes a
 * parent, so the search runs until no more are resolved. Nothing cascades.
 */
export async function settleViolations(
  context: MergeContext,
  resolver: UserResolver,
  work: WorkingSet,
): Promise<Conflict[]> {
  let open: Conflict[] = [];
  for (let isSettled = !work.mayBreakRules; !isSettled; ) {
    const edits: Edit[] = [];
    open = [];
    for (const broken of await findBroken(context, work)) {
      const chosen: { edits?: Edit[] } = {};
      const [pending, { table, rows }] = [pendingOf(broken, chosen), broken];
      const cells = resolver.settleViolation(pending);
      if (cells === undefined) open.push(pending.conflict);
      else
        edits.push(
          ...(chosen.edits ?? [
            { table, key: (rows[0] as InvolvedRow).key, row: cells && (Object.fromEntries(cells) as Row) },
          ]),
        );
    }
    await applyEdits(work, edits, context);
    isSettled = edits.length === 0;
  }
  resolver.checkAllWereUsed();
  if (open.length === 0) work.unchecked.clear();
  return open;
}
