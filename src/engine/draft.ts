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
import { type NativeTable, View } from "./view.js";

export type { ConflictRule, WriteMode };

/** Takes the batches of one write, one at a time. Arguments are copied before each call returns. */
export interface WriteSink {
  /** Whole rows, as `src/schema/row-codec.ts` encodes them. */
  rows(rows: Uint8Array): Quick<void>;
  /** An array for each of the table's columns, or undefined for one left out. */
  arrow(arrays: readonly (NativeArray | undefined)[], rows: number): Promise<void>;
  /** A copy that lasts as long as the write, or until the next for the same column. */
  dictionary(column: number, chunks: readonly NativeArray[]): NativeDictionary;
}

export interface MergeSides {
  readonly base: View;
  readonly ours: View;
  readonly theirs: View;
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
  async write(table: NativeTable, mode: WriteMode, feed: (sink: WriteSink) => Promise<void>): Promise<ChangeCounts> {
    const write = addon.startWrite(this.handle, table, WRITE_MODES.indexOf(mode));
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
      return addon.finishWrite(write);
    } finally {
      for (const handle of [write, ...dictionaries.values()]) addon.release(handle);
    }
  }

  /** Gives a table that had no rows those of a committed view of it; without `rows`, empties it. */
  setTable(table: NativeTable, rows?: View): void {
    addon.setTable(this.handle, table, rows?.handle);
  }

  /** Merges `theirs` into the table of which `ours` is a view, and returns the number of conflicts. */
  async merge({ base, ours, theirs }: MergeSides, byRow: boolean, rule: ConflictRule, check: Check): Promise<number> {
    const merge = await addon.startMerge(base.handle, ours.handle, theirs.handle, byRow);
    try {
      while (true) {
        check();
        const conflicts = await addon.mergeMore(merge, this.handle, CONFLICT_RULES.indexOf(rule));
        if (conflicts !== undefined) return conflicts;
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
