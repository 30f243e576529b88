/** Carries out what foreign keys say should happen to the rows whose parents a statement has deleted or changed. */
import type { Check } from "../../engine/pace.js";
import type { View } from "../../engine/view.js";
import { sameValue } from "../../schema/conversion.js";
import { GeneratedValues } from "../../schema/generated.js";
import type { Table } from "../../schema/table.js";
import { type Row, setField, type Value } from "../../schema/types.js";
import { fromStored, wrongType } from "../../schema/values.js";
import { batchesOf, hasNull, rowByKey, rowsOf, rowsWith } from "../reads/lookup.js";
import type { WorkingSet } from "../working-set.js";
import { type ForeignKey, positionsOf, referencesTo, valuesAs } from "./foreign-keys.js";
import { refuse, violationError } from "./violations.js";

/** The new key of each row whose key a statement has changed, by `Table.keyText` of its old one. */
export type Moves = ReadonlyMap<string, Row>;

/** A change to one table. One that has `moves` deletes no row. */
export interface Step {
  readonly table: Table;
  readonly before: View;
  readonly moves?: Moves | undefined;
}

type Change = readonly [row: Row, values: Row];

export class Cascades {
  readonly #steps: Step[] = [];
  /** Deleted parents that may have no children once all cascades have run. */
  readonly #restricted: { key: ForeignKey; parents: View }[] = [];
  readonly #temporary: View[] = [];

  constructor(
    private readonly work: WorkingSet,
    private readonly check: Check,
  ) {}

  /** The indexes must be up to date. */
  async run(steps: readonly Step[]): Promise<void> {
    try {
      for (const step of steps) this.#steps.push(step);
      for (let step = this.#steps.shift(); step; step = this.#steps.shift()) await this.#follow(step);
      for (const { key, parents } of this.#restricted) {
        const rows = await this.#childrenOf(key, parents);
        if (rows) await refuse({ table: key.child, rule: key.rule, rows }, this.check);
      }
    } finally {
      for (const view of this.#temporary) view.release();
    }
  }

  #keep(view: View | undefined): View | undefined {
    if (view) this.#temporary.push(view);
    return view;
  }

  async #childrenOf(key: ForeignKey, parents: View): Promise<View | undefined> {
    return this.#keep(await parents.probe(this.work.current.view(key.child), key.toChild, "matches"));
  }

  async #follow(step: Step): Promise<void> {
    const { table, before, moves } = step;
    const keys = referencesTo(this.work.tables, table).filter(({ rule }) => rule.onDelete ?? rule.onUpdate);
    if (keys.length === 0) return;
    const after = this.work.view(table);
    const { removed, added } = await before.otherRowsThan(after);
    this.#keep(added);
    if (!this.#keep(removed) && !moves?.size) return;
    const deleted = moves
      ? undefined
      : this.#keep(await removed?.probe(after, { columns: positionsOf(table.key), index: undefined }, "unmatched"));
    for (const key of keys) {
      this.check();
      const isByKey = key.amongParents.index === undefined;
      if (key.rule.onUpdate && (moves || !isByKey))
        await this.#followUpdates(key, this.#oldRows(step, key, removed), after, moves);
      if (!key.rule.onDelete || !deleted) continue;
      // Another row may have taken the place of a deleted one.
      const parents = isByKey ? deleted : this.#keep(await deleted.probe(after, key.amongParents, "unmatched"));
      if (parents) await this.#followDeletions(key, parents);
    }
  }

  async #followDeletions(key: ForeignKey, parents: View): Promise<void> {
    const { rule, child: table } = key;
    if (rule.onDelete === "restrict") return void this.#restricted.push({ key, parents });
    const view = await this.#childrenOf(key, parents);
    if (!view) return;
    if (rule.onDelete === "cascade") {
      const keys = batchesOf({ table, view }, this.check, table.key);
      return this.#write(table, undefined, () =>
        this.work.write(table, "delete", (feeder) => feeder.feedAll(keys), this.check),
      );
    }
    const changes: Change[] = [];
    for await (const row of rowsOf({ table, view }, this.check))
      changes.push([row, await this.#resetValues(key, rule.onDelete)]);
    await this.#update(table, changes);
  }

  /** The rows that a step has changed or deleted, as they were. */
  async *#oldRows({ table, before, moves }: Step, key: ForeignKey, removed: View | undefined): AsyncGenerator<Row> {
    // A row that moves onto the key of an equal one takes over its record, which then does not count as removed.
    const replaced = new Map([...(moves?.values() ?? [])].map((row) => [table.keyText(row), row]));
    const columns = [...new Set([...table.key, ...key.parentColumns])];
    for await (const old of removed ? rowsOf({ table, view: removed }, this.check, columns) : []) {
      replaced.delete(table.keyText(old));
      yield old;
    }
    for (const [text, row] of replaced) {
      const old = moves?.has(text) ? await rowByKey({ table, view: before }, row) : undefined;
      if (old) yield old;
    }
  }

  async #followUpdates(
    key: ForeignKey,
    olds: AsyncIterable<Row>,
    after: View,
    moves: Moves | undefined,
  ): Promise<void> {
    const { rule, parent, child, parentColumns, childColumns } = key;
    const children = { table: child, view: this.work.current.view(child) };
    const changes: Change[] = [];
    for await (const old of olds) {
      const next = await rowByKey({ table: parent, view: after }, moves?.get(parent.keyText(old)) ?? old);
      if (!next || hasNull(old, parentColumns) || parentColumns.every(({ name }) => sameValue(old[name], next[name])))
        continue;
      const referencing = valuesAs(old, parentColumns, childColumns);
      for (const row of referencing ? await rowsWith(children, referencing, this.check) : []) {
        if (rule.onUpdate === "restrict") throw violationError(child, rule, row);
        changes.push([
          row,
          rule.onUpdate === "cascade" ? this.#copiedValues(key, next) : await this.#resetValues(key, rule.onUpdate),
        ]);
      }
    }
    await this.#update(child, changes);
  }

  #copiedValues({ child, parentColumns, childColumns }: ForeignKey, parent: Row): Row {
    const values: Row = {};
    for (const [i, column] of childColumns.entries()) {
      const source = parentColumns.slice(i, i + 1);
      const copied = valuesAs(parent, source, [column]);
      if (!copied) throw wrongType(child.describe(column), column.type, parent[source[0]?.name as string]);
      setField(values, column.name, copied[column.name] as Value);
    }
    return values;
  }

  async #resetValues({ child, childColumns }: ForeignKey, action: ForeignKey["rule"]["onDelete"]): Promise<Row> {
    if (action === "set null") return Object.fromEntries(childColumns.map(({ name }) => [name, null]));
    const others = child.columns.map((column) => !childColumns.includes(column));
    const generated = await new GeneratedValues(child, "insert", this.work.sequences).forColumns(others, 1);
    return Object.fromEntries(
      childColumns.map(({ name, type, position, schema }) => {
        const stored = generated[position]?.();
        return [
          name,
          stored === undefined ? (schema.default ?? null) : stored === null ? null : fromStored(type, stored),
        ];
      }),
    );
  }

  async #update(table: Table, changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return;
    const { work, check } = this;
    const rows = changes.map(([row, values]) => ({ ...row, ...values }));
    const movesRows = changes.some(([row, values]) =>
      table.key.some(({ name }) => Object.hasOwn(values, name) && !sameValue(row[name], values[name])),
    );
    const moves = new Map(movesRows ? changes.map(([row], i) => [table.keyText(row), rows[i] as Row]) : []);
    await this.#write(table, moves, async () => {
      if (movesRows)
        await work.writeBatch(
          table,
          "delete",
          changes.map(([row]) => row),
          check,
        );
      await work.writeBatch(table, movesRows ? "insert" : "update", rows, check);
    });
  }

  async #write(table: Table, moves: Moves | undefined, write: () => Promise<unknown>): Promise<void> {
    const before = this.work.view(table);
    await write();
    await this.work.updateIndexes([table.schema.id], this.check);
    // A merge that replays the statement would not make this change.
    this.work.statements.noteOtherWrite(table.schema.id);
    this.#steps.push({ table, before, moves });
  }
}
