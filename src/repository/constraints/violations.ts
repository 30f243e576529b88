/** Finds the rows that break a constraint, with work in proportion to the rows that differ from a valid version. */
import type { Check } from "../../engine/pace.js";
import type { View } from "../../engine/view.js";
import { CoppiceError, show } from "../../errors.js";
import {
  columnsOf,
  isForeignKey,
  isUnique,
  type Rule,
  rulesOf,
  spellRule,
  withColumnsRenamed,
} from "../../schema/constraints.js";
import { Binder } from "../../schema/expression/binder.js";
import { BOOL } from "../../schema/expression/coercion.js";
import { encodeExpression, node } from "../../schema/expression/typed.js";
import { quoteName } from "../../schema/names.js";
import { type Column, indexIdOf, type Table } from "../../schema/table.js";
import type { Row } from "../../schema/types.js";
import { tablesWithIds } from "../commits/changed-tables.js";
import type { Rows } from "../commits/snapshot.js";
import type { TableSet } from "../commits/table-set.js";
import { hasNull, rowsOf } from "../reads/lookup.js";
import { type ForeignKey, positionsOf, referencesTo, resolveForeignKey } from "./foreign-keys.js";

export interface Violation {
  readonly table: Table;
  readonly rule: Rule;
  /** Valid until the callback that gets it returns. For a unique constraint, it has at least one row of each group. */
  readonly rows: View;
}

type IsDeferred = (rule: Rule, isNew: boolean) => boolean;

export function columnsIn(table: Table, rule: Rule): Column[] {
  return columnsOf(rule).map((name) => table.column(name));
}

/** A string that is equal for two constraints if they pass the same records, whatever their names. */
function meaningOf(tables: TableSet, table: Table, rule: Rule): string {
  const identify = (column: Column): string => indexIdOf([column]) + column.type.name;
  const { name: _, ...own } = withColumnsRenamed(rule, (name) => identify(table.column(name)));
  if (!isForeignKey(rule))
    return JSON.stringify("expression" in own ? own : [own.columns, isUnique(rule), "nullsNotDistinct" in own]);
  const { parent, parentColumns } = resolveForeignKey(tables, table, rule);
  return JSON.stringify([(own as typeof rule).columns, rule.matchFull, parent.schema.id, parentColumns.map(identify)]);
}

/** The same constraint in a version that keeps it. */
interface Earlier {
  readonly version: Rows;
  readonly table: Table;
  readonly rule: Rule;
}

const filters = new WeakMap<Rule, { table: Table; filter: Uint8Array }>();

/** The filter for the rows in which a condition is false. */
export function failuresOf(table: Table, rule: Rule, condition: string): Uint8Array {
  const known = filters.get(rule);
  if (known?.table === table) return known.filter;
  const filter = encodeExpression(node("not", BOOL, new Binder(table).condition(condition, "postgresql")));
  filters.set(rule, { table, filter });
  return filter;
}

class Search {
  /** Views keep a draft's memory alive, so they are released as soon as the search ends. */
  readonly #temporary: View[] = [];

  constructor(
    private readonly version: Rows,
    private readonly valid: readonly Rows[],
  ) {}

  earlierOf(table: Table, rule: Rule): Earlier | undefined {
    const { tables } = this.version;
    let meaning: string | undefined;
    for (const version of this.valid) {
      if (version.tables === tables) return { version, table, rule };
      const own = version.tables.withId(table.schema.id);
      meaning ??= meaningOf(tables, table, rule);
      const same = own && rulesOf(own.schema).find((each) => meaningOf(version.tables, own, each) === meaning);
      if (same) return { version, table: own, rule: same };
    }
    return undefined;
  }

  /** Gives the views of the rows that break a constraint. They may overlap. */
  async breaking(table: Table, rule: Rule, earlier: Earlier | undefined): Promise<(View | undefined)[]> {
    const view = this.version.view(table);
    const added = earlier ? await this.#addedSince(earlier, table, rule) : view;
    if ("expression" in rule) return [this.#keep(await added?.matching(failuresOf(table, rule, rule.expression)))];
    if (isForeignKey(rule)) return this.#orphans(resolveForeignKey(this.version.tables, table, rule), added, earlier);
    const columns = columnsIn(table, rule);
    const lookup = {
      columns: positionsOf(columns),
      index: table.indexOn(columns)?.position,
      matchesNulls: rule.nullsNotDistinct,
    };
    return [this.#keep(await added?.probe(view, lookup, "repeated"))];
  }

  release(): void {
    for (const view of this.#temporary.splice(0)) view.release();
  }

  #keep(view: View | undefined): View | undefined {
    if (view) this.#temporary.push(view);
    return view;
  }

  async #changes(
    from: View,
    before: readonly Column[],
    to: View,
    after: readonly Column[],
  ): ReturnType<View["otherRowsThan"]> {
    if (from === to) return { removed: undefined, added: undefined };
    const { removed, added } = await from.otherRowsThan(to, positionsOf(before), positionsOf(after));
    return { removed: this.#keep(removed), added: this.#keep(added) };
  }

  async #addedSince(earlier: Earlier, table: Table, rule: Rule): Promise<View | undefined> {
    // Comparing values would cost more than the check that it saves.
    const [before, after] =
      "expression" in rule ? [[], []] : [columnsIn(earlier.table, earlier.rule), columnsIn(table, rule)];
    return (await this.#changes(earlier.version.view(earlier.table), before, this.version.view(table), after)).added;
  }

  async #orphans(
    key: ForeignKey,
    added: View | undefined,
    earlier: Earlier | undefined,
  ): Promise<(View | undefined)[]> {
    const { rule, child, parent } = key;
    const parents = this.version.view(parent);
    const found = [this.#keep(await added?.probe(parents, key.toParent, "unmatched"))];
    if (rule.matchFull) {
      const all = (test: string): string => rule.columns.map((name) => `${quoteName(name)} ${test}`).join(" AND ");
      found.push(
        this.#keep(await added?.matching(failuresOf(child, rule, `(${all("IS NULL")}) OR (${all("IS NOT NULL")})`))),
      );
    }
    if (!earlier || !isForeignKey(earlier.rule)) return found;
    const old = resolveForeignKey(earlier.version.tables, earlier.table, earlier.rule);
    const { removed } = await this.#changes(
      earlier.version.view(old.parent),
      old.parentColumns,
      parents,
      key.parentColumns,
    );
    // The removed rows are read in the columns of the earlier version.
    const inOld = (position: number): number =>
      (old.parentColumns[key.toChild.columns.indexOf(position)] as Column).position;
    const gone = this.#keep(
      await removed?.probe(parents, { ...key.amongParents, columns: key.amongParents.columns.map(inOld) }, "unmatched"),
    );
    return [
      ...found,
      this.#keep(
        await gone?.probe(this.version.view(child), { ...key.toChild, columns: old.toChild.columns }, "matches"),
      ),
    ];
  }
}

/** The constraints that a change to these tables can break, by table and name. */
function constraintsOn(tables: TableSet, ids: Iterable<string>): Map<Rule, Table>[] {
  const byTable = new Map<Table, Map<Rule, Table>>();
  const add = (table: Table, rule: Rule): unknown =>
    byTable.set(table, (byTable.get(table) ?? new Map()).set(rule, table));
  for (const table of tablesWithIds({ tables }, ids)) {
    for (const rule of rulesOf(table.schema)) if ("kind" in rule || rule.unique) add(table, rule);
    for (const { child, rule } of referencesTo(tables, table)) add(child, rule);
  }
  return [...byTable.values()];
}

/**
 * Calls `report` with the rows of `version` that break a constraint. It may differ from the first of `valid` only in the
 * tables with the `changed` ids, whose indexes must be up to date. A constraint that none of `valid` has is checked on all
 * rows. Returns whether it has left a constraint unchecked.
 */
export async function findViolations(
  version: Rows,
  valid: readonly Rows[],
  changed: Iterable<string>,
  check: Check,
  report: (violation: Violation) => Promise<void>,
  isDeferred: IsDeferred = () => false,
): Promise<boolean> {
  const search = new Search(version, valid);
  let hasDeferred = false;
  for (const rules of constraintsOn(version.tables, changed)) {
    for (const [rule, table] of rules) {
      const earlier = search.earlierOf(table, rule);
      if (isDeferred(rule, !earlier)) {
        hasDeferred = true;
        continue;
      }
      check();
      try {
        for (const rows of await search.breaking(table, rule, earlier)) if (rows) await report({ table, rule, rows });
      } finally {
        search.release();
      }
    }
  }
  return hasDeferred;
}

export function violationError(table: Table, rule: Rule, row: Row): CoppiceError {
  const columns = columnsIn(table, rule);
  const values = table.describeFields(row, columns);
  const subject = `the row ${table.describeFields(row, table.hasRowId ? table.visibleColumns : table.key)} of table ${show(table.name)} breaks the`;
  if ("expression" in rule)
    return new CoppiceError(
      "CHECK_VIOLATION",
      `${subject} constraint ${show(rule.name)}: it has ${values}, which fails ${spellRule(rule)}`,
    );
  if (!isForeignKey(rule))
    return new CoppiceError(
      "UNIQUE_VIOLATION",
      `${subject} unique ${"kind" in rule ? "constraint" : "index"} ${show(rule.name)}: another row has ${values} too`,
    );
  const problem = hasNull(row, columns)
    ? "and MATCH FULL needs all or none of them NULL"
    : `which would be missing from table ${show(rule.references.table)}`;
  return new CoppiceError(
    "FOREIGN_KEY_VIOLATION",
    `${subject} foreign key ${show(rule.name)}: it references ${values}, ${problem}`,
  );
}

/** Throws the error for one of the rows. */
export async function refuse({ table, rule, rows }: Violation, check: Check): Promise<void> {
  for await (const row of rowsOf({ table, view: rows }, check)) throw violationError(table, rule, row);
}

/** Like `findViolations`, but throws at the first. */
export function refuseViolations(
  version: Rows,
  valid: readonly Rows[],
  changed: Iterable<string>,
  check: Check,
  isDeferred?: IsDeferred,
): Promise<boolean> {
  return findViolations(version, valid, changed, check, (violation) => refuse(violation, check), isDeferred);
}

export function isViolation(error: unknown): error is CoppiceError {
  return error instanceof CoppiceError && error.code.endsWith("_VIOLATION");
}
