import type { View } from "../../engine/view.js";
import { BY_ID, findOrigins } from "../../schema/matching.js";
import type { Table } from "../../schema/table.js";
import type { Commits } from "./commits.js";
import type { Snapshot } from "./snapshot.js";

/** One table of a commit against its first parent, as the commit's id sees it. */
export class CommittedChange {
  /** The parent's form of the table. If the parent lacks it, `from` is empty. */
  readonly earlier: Table;
  readonly from: View;
  readonly to: View;
  /** Empty when the two forms are stored alike. */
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

  /** Whether an erasure here may have taken one of the changes. */
  async lostRows(commits: Commits): Promise<boolean> {
    const { before, after, table } = this;
    if (await commits.lostRows(after.commit, before.commit.version, table)) return true;
    // Under another schema the same record may be another row, as when a dropped column comes back.
    return this.origins.length > 0 && commits.lostRows(after.commit, 0, table);
  }
}
