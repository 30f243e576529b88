import type { View } from "../../engine/view.js";
import { BY_ID, findOrigins } from "../../schema/matching.js";
import type { Table } from "../../schema/table.js";
import { changedTableIds, tablesWithIds } from "./changed-tables.js";
import { toHex } from "./codec.js";
import type { Commits } from "./commits.js";
import type { Snapshot } from "./snapshot.js";
import { type CommitBytes, provenChanges } from "./stored-commit.js";

/**
 * The change that a commit made to one table, from its first parent. The commit's id covers the digest of this change.
 */
export class CommittedChange {
  /** The table as the parent has it. If the parent lacks it, `from` is empty. */
  readonly earlier: Table;
  readonly from: View;
  readonly to: View;
  /** Each column's position in `earlier`. Empty if both tables have the same storage layout. */
  readonly origins: readonly number[];

  constructor(
    private readonly before: Snapshot,
    private readonly after: Snapshot,
    readonly table: Table,
  ) {
    this.earlier = before.tables.withId(table.schema.id) ?? table;
    this.from = before.view(this.earlier);
    this.to = after.view(table);
    this.origins = this.earlier.storage === table.storage ? [] : findOrigins(this.earlier.schema, table.schema, BY_ID);
  }

  digest(): Promise<Buffer | undefined> {
    return this.from.digestChangesTo(this.to, this.origins);
  }

  /** Whether an erasure in this repository may have removed one of the changed rows. */
  async lostRows(commits: Commits): Promise<boolean> {
    const { before, after, table } = this;
    if (await commits.lostRows(after.commit, before.commit.version, table)) return true;
    // Under another schema the same record may be another row, as when a dropped column comes back.
    return this.origins.length > 0 && commits.lostRows(after.commit, 0, table);
  }
}

/**
 * Returns a commit's change to each table that differs from the first parent's, sorted by name. It includes the tables that
 * the commit's `bytes` claim to have changed, since the stored versions may be damaged.
 */
export async function committedChanges(
  before: Snapshot,
  after: Snapshot,
  bytes: Required<CommitBytes>,
): Promise<CommittedChange[]> {
  const ids = await changedTableIds(before, after);
  for (const { tableId } of provenChanges(after.commit.id, { ...bytes, remainders: [] }) ?? []) ids.add(tableId);
  for (const { tableId } of bytes.remainders) ids.add(toHex(tableId));
  return tablesWithIds(after, ids).map((table) => new CommittedChange(before, after, table));
}
