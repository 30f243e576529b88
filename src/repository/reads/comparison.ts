/** One table in two versions, whose columns may differ. */
import type { RecordBatch } from "apache-arrow";
import type { WriteResult } from "../../api/repository.js";
import type { Check } from "../../engine/pace.js";
import type { View } from "../../engine/view.js";
import { CoppiceError, show } from "../../errors.js";
import { withRules } from "../../schema/constraints.js";
import { describeTable } from "../../schema/differences.js";
import { findOrigins, haveSameKey } from "../../schema/matching.js";
import { type Column, Table } from "../../schema/table.js";
import { recordBatches } from "./batches.js";

export interface TableVersion {
  readonly table: Table;
  readonly view: View;
}

/** One table in the three versions of a merge. */
export type TableTrio = readonly [base: TableVersion | undefined, ours: TableVersion, theirs: TableVersion];

/** The same rows with only the key and `column`. */
function narrowedTo({ table, view }: TableVersion, column: Column): TableVersion {
  const kept = table.columns.filter((other) => other === column || table.key.includes(other));
  const narrow = new Table(withRules({ ...table.schema, columns: kept.map(({ schema }) => schema) }, []));
  const positions = kept.map(({ position }) => position);
  return { table: narrow, view: view.project(narrow.native, positions) };
}

/** Rows are compared in the columns of `to`. One that `from` lacks counts as having its default. */
export class Comparison {
  readonly #from: TableVersion;
  readonly #to: TableVersion;
  readonly #origins: readonly number[];

  constructor(from: TableVersion, to: TableVersion, origins?: readonly number[]) {
    const [before, after] = [from.table.schema, to.table.schema];
    const areAlike = from.table === to.table || from.table.storage === to.table.storage;
    if (!areAlike && !haveSameKey(before, after)) {
      const [a, b] = [before, after].map((schema) => describeTable(schema).key);
      const message = `table ${show(after.name)} has the key (${a}) in one version and (${b}) in the other, so its rows cannot be compared; scan each instead`;
      throw new CoppiceError("SCHEMA_MISMATCH", message);
    }
    this.#from = from;
    this.#to = to;
    this.#origins = origins ?? (areAlike ? [] : findOrigins(before, after));
  }

  /** Compares a single column, which is `origin` in `from` and `column` in `to`. */
  static ofColumn(from: TableVersion, origin: Column, to: TableVersion, column: Column): Comparison {
    const [before, after] = [narrowedTo(from, origin), narrowedTo(to, column)];
    const byOwnName = (other: Column): string => (other.name === column.name ? origin.name : keyName(other));
    const keyName = (part: Column): string => before.table.schema.key[after.table.key.indexOf(part)] as string;
    const origins = after.table.columns.map((other) => before.table.column(byOwnName(other)).position);
    return new Comparison(before, after, origins);
  }

  batches(check: Check, limit?: number): AsyncIterable<RecordBatch> {
    const [from, to] = [this.#from, this.#to];
    const batches = from.view.diffTo(to.view, this.#origins, check);
    return recordBatches(batches, ({ diffSchema }) => diffSchema(from.table.schema, to.table.schema), { limit });
  }

  /** A short digest of the rows that differ, or null if none do. */
  async fingerprint(): Promise<string | null> {
    const digest = await this.#from.view.digestChangesTo(this.#to.view, this.#origins);
    return digest?.toString("hex", 0, 8) ?? null;
  }

  counts(check: Check): Promise<WriteResult> {
    return this.#from.view.countChangesTo(this.#to.view, this.#origins, check);
  }
}
