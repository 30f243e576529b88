import {
  addon,
  type ChangeCounts,
  CONFLICT_RULES,
  type ConflictRule,
  type Handle,
  type Quick,
  WRITE_MODES,
  type WriteMode,
} from "./addon.js";
import { flatten, type NativeArray, type NativeDictionary } from "./arrow-arrays.js";
import type { Check } from "./pace.js";
import { type MergeInput, type NativeTable, startMerge, View } from "./view.js";

export type { ConflictRule, WriteMode };

/** Takes the batches of one write, one at a time. Arguments are copied before each call returns. */
export interface WriteSink {
  /** Whole rows, as `src/schema/row-codec.ts` encodes them. */
  rows(rows: Uint8Array): Quick<void>;
  /** An array for each of the table's columns, or undefined for one left out. */
  arrow(arrays: readonly (NativeArray | undefined)[], rows: number): Promise<void>;
  /** Copies a dictionary to the engine. The copy lasts until the write ends or the column gets another dictionary. */
  dictionary(column: number, chunks: readonly NativeArray[]): NativeDictionary;
}

/** The uncommitted rows of a transaction. Only one call that changes it may be under way. */
export class Draft {
  readonly handle: Handle<"draft">;
  readonly #workers: number;

  constructor(handle: Handle<"draft">, workers: number) {
    this.handle = handle;
    this.#workers = workers;
  }

  /** The table as it is now; later writes do not show in it. */
  view(table: NativeTable): View {
    return new View(addon.viewOfDraft(this.handle, table), this.#workers);
  }

  /** Applies all that `feed` sends, or nothing if it throws. */
  write(table: NativeTable, mode: WriteMode, feed: (sink: WriteSink) => Promise<void>): Promise<ChangeCounts> {
    return this.#feed(addon.startWrite(this.handle, table, WRITE_MODES.indexOf(mode)), feed);
  }

  /** Like `write`, for rows that `WriteSink.rows` would take in one call. */
  writeAtOnce(table: NativeTable, mode: WriteMode, rows: Uint8Array): Quick<ChangeCounts> {
    return addon.writeAtOnce(this.handle, table, WRITE_MODES.indexOf(mode), rows);
  }

  /**
   * For each key that `feed` sends, takes the record that `source` has, or deletes the row if it has none. `source`
   * must be stored as `table` is.
   */
  async adopt(table: NativeTable, source: View, feed: (sink: WriteSink) => Promise<void>): Promise<void> {
    await this.#feed(addon.startAdoption(this.handle, table, source.handle), feed);
  }

  async #feed(write: Handle<"write">, feed: (sink: WriteSink) => Promise<void>): Promise<ChangeCounts> {
    const dictionaries = new Map<number, NativeDictionary>();
    try {
      await feed({
        rows: (rows) => addon.writeRows(write, rows),
        arrow: (arrays, rows) => addon.writeArrow(write, flatten(arrays), rows),
        dictionary: (column, chunks) => {
          const [previous, copy] = [dictionaries.get(column), addon.copyDictionary(flatten(chunks))];
          if (previous) addon.release(previous);
          dictionaries.set(column, copy);
          return copy;
        },
      });
      return await addon.finishWrite(write);
    } finally {
      for (const handle of [write, ...dictionaries.values()]) addon.release(handle);
    }
  }

  /**
   * Replaces the table's records by those of `rows`, from which it must read the same values. Without `rows`, empties
   * the table.
   */
  setTable(table: NativeTable, rows?: View): void {
    addon.setTable(this.handle, table, rows?.handle);
  }

  /**
   * Rewrites rows so that they fit `table`. `rows` is the draft's own view, projected onto `table`. If a row cannot
   * fit, this throws and changes nothing.
   */
  async alter(rows: View, table: NativeTable, check: Check): Promise<void> {
    const alteration = await addon.startAlteration(this.handle, rows.handle, table);
    try {
      do check();
      while (!(await addon.alterMore(alteration)));
    } finally {
      addon.release(alteration);
      rows.release();
    }
  }

  /** Notes that the secondary indexes of a commit's table list its records already. */
  inheritIndexes(committed: View): void {
    addon.inheritIndexes(this.handle, committed.handle);
  }

  /** Adds the live records that the table's secondary indexes lack. A view made afterwards can use the indexes. */
  async updateIndexes(table: NativeTable, check: Check): Promise<void> {
    while (!(await addon.indexMore(this.handle, table))) check();
  }

  /** Makes the changes that `from` has made to a table. Throws WRITE_CONFLICT if one of its rows has changed here. */
  reapply(from: Draft, table: NativeTable): Quick<void> {
    return addon.reapply(from.handle, this.handle, table);
  }

  /**
   * Merges `theirs` into the table of which `ours` is a view. Returns the number of undecided rows, and whether the
   * column rule `ours` or `theirs` has settled a field.
   */
  async merge(
    input: MergeInput,
    rule: ConflictRule,
    check: Check,
  ): Promise<{ undecided: number; usedSideRule: boolean }> {
    const merge = await startMerge(input);
    try {
      while (true) {
        check();
        const undecided = await addon.mergeMore(merge, this.handle, CONFLICT_RULES.indexOf(rule));
        if (undecided !== undefined) return { undecided, usedSideRule: addon.usedSideRule(merge) };
      }
    } finally {
      addon.release(merge);
    }
  }

  /** The hash of the table's row changes, or undefined when it has none. */
  digest(table: NativeTable): Quick<Buffer | undefined> {
    return addon.digest(this.handle, table);
  }

  release(): void {
    addon.release(this.handle);
  }
}
