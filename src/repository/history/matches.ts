/** The rows of one table that pass a filter, as its commits go by. */

import type { RowSelection } from "../../api/history.js";
import { plainRows } from "../../api/shared/plain-rows.js";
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

/** A row that has held since a commit. */
export interface Held {
  readonly row: Row;
  readonly since: Pick<StoredCommit, "id" | "dateMs" | "version" | "committer" | "pusher">;
}

export interface Turnover {
  readonly ended: Held[];
  readonly begun: Held[];
}

/** How the commits that have one form of the table are read. */
interface Reading {
  readonly own: Table;
  /** The latest columns; but where the values of then may not fit one, it has the type of then. */
  readonly table: Table;
  readonly origins: readonly number[];
  readonly request: ScanRequest;
  readonly columns: ColumnSchema[];
}

/** It holds the matching rows of one commit in memory. */
export class Matches {
  readonly #latest: Table;
  readonly #selection: RowSelection;
  readonly #shown: readonly string[];
  /** The columns that make a row the one that it is. */
  readonly #followed: readonly Column[];
  readonly #held = new Map<string, Held>();
  #previous: { reading: Reading; view: View } | undefined;

  /** `alsoFollowed` are columns that are needed, whether or not they are shown. */
  constructor(latest: Table, selection: RowSelection, alsoFollowed: readonly string[] = []) {
    this.#latest = latest;
    this.#selection = selection;
    this.#shown = prepareScan(latest, selection).columns.map(({ name }) => name);
    const names = new Set([...this.#shown, ...latest.schema.key, ...alsoFollowed]);
    this.#followed = [...names].map((name) => latest.column(name));
  }

  get held(): Iterable<Held> {
    return this.#held.values();
  }

  /** A row with the columns that were asked for. */
  show({ row }: Held): Row {
    const shown: Row = {};
    for (const name of this.#shown) setField(shown, name, row[name] as Value);
    return shown;
  }

  /** Goes on to a later commit, whose form of the table is `own`. */
  async advance(snapshot: Snapshot, own: Table | undefined, check: Check): Promise<Turnover> {
    const previous = this.#previous;
    const isAlike = previous !== undefined && previous.reading.own.signature === own?.signature;
    const reading = isAlike ? previous.reading : own && this.#prepare(own, snapshot);
    const view = reading && snapshot.view(reading.own).project(reading.table.native, reading.origins);
    this.#previous = reading && view && { reading, view };

    // Rows that come again are taken out of it.
    const gone = new Set(isAlike ? [] : this.#held.keys());
    let arrivals: AsyncIterable<Row> | Row[] = [];
    if (reading && view && isAlike) {
      const departures = this.#rows(reading, previous.view.difference(view, false, reading.request, check));
      for await (const row of departures) gone.add(this.#latest.keyText(row));
      arrivals = this.#rows(reading, view.difference(previous.view, false, reading.request, check));
    } else if (reading && view) {
      arrivals = this.#rows(reading, view.scan(reading.request, check));
    }
    const turnover = await this.#replace(gone, arrivals, snapshot.commit);
    previous?.view.release();
    return turnover;
  }

  async #replace(gone: Set<string>, arrivals: AsyncIterable<Row> | Row[], commit: StoredCommit): Promise<Turnover> {
    const { id, dateMs, version, committer, pusher } = commit;
    const since = { id, dateMs, version, committer, pusher };
    const begun = new Map<string, Held>();
    for await (const row of arrivals) {
      const key = this.#latest.keyText(row);
      const old = this.#held.get(key)?.row;
      if (old && this.#followed.every(({ name }) => sameValue(old[name], row[name]))) gone.delete(key);
      else begun.set(key, { row, since });
    }
    const ended = [...gone].map((key) => this.#held.get(key) as Held);
    for (const key of gone) this.#held.delete(key);
    for (const [key, held] of begun) this.#held.set(key, held);
    return { ended, begun: [...begun.values()] };
  }

  #prepare(own: Table, { commit }: Snapshot): Reading {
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
  async *#rows({ table, columns }: Reading, batches: AsyncIterable<NativeBatch>): AsyncGenerator<Row> {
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
