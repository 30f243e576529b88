/** Tracks the rows of one table that pass a filter, from one commit to the next. */

import type { RowSelection } from "../../api/history.js";
import { plainRows } from "../../api/operations/plain-rows.js";
import type { Check } from "../../engine/pace.js";
import type { NativeBatch, ScanRequest, View } from "../../engine/view.js";
import { CoppiceError } from "../../errors.js";
import { convertValue, sameValue, widens } from "../../schema/conversion.js";
import { findOrigins } from "../../schema/matching.js";
import { type Column, Table } from "../../schema/table.js";
import { type ColumnSchema, type Row, setField, type Value } from "../../schema/types.js";
import type { Snapshot } from "../commits/snapshot.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { prepareScan, recordBatches } from "../reads/batches.js";

/** A row and the commit since which it has been valid. */
export interface ValidRow {
  readonly row: Row;
  readonly since: Pick<StoredCommit, "id" | "dateMs" | "version" | "committer" | "pusher">;
}

export interface IntervalChanges {
  readonly ended: ValidRow[];
  readonly begun: ValidRow[];
}

/** How to scan the commits in which the table has the schema `own`. */
interface ScanPlan {
  readonly own: Table;
  /** The latest columns. A column keeps its old type if the old values may not fit the latest one. */
  readonly table: Table;
  readonly origins: readonly number[];
  readonly request: ScanRequest;
  readonly columns: ColumnSchema[];
}

/** Holds the matching rows of one commit in memory. */
export class Matches {
  readonly #latest: Table;
  readonly #selection: RowSelection;
  readonly #shown: readonly string[];
  /** A change in any of these columns ends a row's interval. */
  readonly #followed: readonly Column[];
  readonly #valid = new Map<string, ValidRow>();
  #previous: { plan: ScanPlan; view: View } | undefined;

  /** `alsoFollowed` are columns that are needed, whether or not they are shown. */
  constructor(latest: Table, selection: RowSelection, alsoFollowed: readonly string[] = []) {
    this.#latest = latest;
    this.#selection = selection;
    this.#shown = prepareScan(latest, selection).columns.map(({ name }) => name);
    const names = new Set([...this.#shown, ...latest.schema.key, ...alsoFollowed]);
    this.#followed = [...names].map((name) => latest.column(name));
  }

  get valid(): Iterable<ValidRow> {
    return this.#valid.values();
  }

  /** A row with the columns that were asked for. */
  show({ row }: ValidRow): Row {
    const shown: Row = {};
    for (const name of this.#shown) setField(shown, name, row[name] as Value);
    return shown;
  }

  /** Moves to a later commit, in which the table is `own`. Returns the rows that ended and began there. */
  async advance(snapshot: Snapshot, own: Table | undefined, check: Check): Promise<IntervalChanges> {
    const previous = this.#previous;
    const isAlike = previous !== undefined && previous.plan.own.signature === own?.signature;
    const plan = isAlike ? previous.plan : own && this.#prepare(own, snapshot);
    const view = plan && snapshot.view(plan.own).project(plan.table.native, plan.origins);
    this.#previous = plan && view && { plan, view };

    // The keys of the rows that may have ended. `#replace` removes those that turn out unchanged.
    const gone = new Set(isAlike ? [] : this.#valid.keys());
    let arrivals: AsyncIterable<Row> | Row[] = [];
    if (plan && view && isAlike) {
      const departures = this.#rows(plan, previous.view.difference(view, false, plan.request, check));
      for await (const row of departures) gone.add(this.#latest.keyText(row));
      arrivals = this.#rows(plan, view.difference(previous.view, false, plan.request, check));
    } else if (plan && view) {
      arrivals = this.#rows(plan, view.scan(plan.request, check));
    }
    const changes = await this.#replace(gone, arrivals, snapshot.commit);
    previous?.view.release();
    return changes;
  }

  async #replace(
    gone: Set<string>,
    arrivals: AsyncIterable<Row> | Row[],
    commit: StoredCommit,
  ): Promise<IntervalChanges> {
    const { id, dateMs, version, committer, pusher } = commit;
    const since = { id, dateMs, version, committer, pusher };
    const begun = new Map<string, ValidRow>();
    for await (const row of arrivals) {
      const key = this.#latest.keyText(row);
      const old = this.#valid.get(key)?.row;
      if (old && this.#followed.every(({ name }) => sameValue(old[name], row[name]))) gone.delete(key);
      else begun.set(key, { row, since });
    }
    const ended = [...gone].map((key) => this.#valid.get(key) as ValidRow);
    for (const key of gone) this.#valid.delete(key);
    for (const [key, valid] of begun) this.#valid.set(key, valid);
    return { ended, begun: [...begun.values()] };
  }

  #prepare(own: Table, { commit }: Snapshot): ScanPlan {
    const latest = this.#latest;
    const origins = findOrigins(own.schema, latest.schema);
    const columns = latest.columns.map((column): ColumnSchema => {
      const { id, name } = column.schema;
      const origin = own.columns[origins[column.position] as number];
      const nullable = !latest.key.includes(column);
      return origin && !widens(origin.type, column.type)
        ? { id, name, nullable, type: origin.type.name }
        : { ...column.schema, nullable };
    });
    const table = new Table({ ...latest.schema, columns });
    try {
      const followed = this.#followed.map(({ name }) => name);
      return { own, table, origins, ...prepareScan(table, { ...this.#selection, columns: followed }) };
    } catch (cause) {
      if (!(cause instanceof CoppiceError)) throw cause;
      const message = `a column had another type at commit ${commit.id}, so ${cause.message}; give a later "since"`;
      throw new CoppiceError(cause.code, message, { cause });
    }
  }

  /** A value takes its column's latest type if it fits that. */
  async *#rows({ table, columns }: ScanPlan, batches: AsyncIterable<NativeBatch>): AsyncGenerator<Row> {
    const retyped = this.#followed.filter(({ name, type }) => table.column(name).type.name !== type.name);
    for await (const row of plainRows<Row>(recordBatches(batches, ({ scanSchema }) => scanSchema(columns)))) {
      for (const { name, type } of retyped) {
        const value = row[name] as Value;
        setField(row, name, convertValue(value, table.column(name).type, type) ?? value);
      }
      yield row;
    }
  }
}
