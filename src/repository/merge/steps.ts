/** What a merge does with one table. */
import type { Table } from "../../schema/table.js";
import type { TableTrio, TableVersion } from "../reads/comparison.js";
import type { MergedColumn } from "./columns.js";

/** Takes one side's table unchanged. */
export interface TakeStep {
  readonly action: "take";
  readonly side: "ours" | "theirs";
  readonly source: TableVersion;
  /**
   * The base's table, if the other side dropped it. The table then stays only if a row changed since the base stays.
   */
  readonly droppedBase?: TableVersion;
}

export interface RowsStep {
  readonly action: "merge rows";
  readonly tables: TableTrio;
  readonly columns: readonly MergedColumn[];
}

export type Work = TakeStep | RowsStep;
export type TableStep = Work & { readonly table: Table };
