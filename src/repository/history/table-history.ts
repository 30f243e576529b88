/** The histories of all rows of a table at once. */

import type { RecordBatch } from "apache-arrow";
import { pacer } from "../../engine/pace.js";
import { batchToRows } from "../../schema/arrow/rows.js";
import { BY_ID, findOrigins } from "../../schema/matching.js";
import type { Table } from "../../schema/table.js";
import type { ColumnSchema, Row, TableSchema } from "../../schema/types.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import type { CommitChanges } from "../features.js";
import { Comparison, type TableVersion } from "../reads/comparison.js";
import type { HistoryContext } from "./context.js";
import {
  ALL_KEYS,
  ChangeTracker,
  type HistoryStep,
  historySteps,
  type KeySet,
  type TableState,
} from "./lineage-walk.js";

interface WholeTable extends TableState {
  /** The table at the start of the walk, with each column as it was last seen on the way here. */
  readonly followed: TableSchema;
  /** For each of those columns, its position in `table`, or -1. */
  readonly origins: readonly number[];
}

function keysOf(table: Table, diff: RecordBatch): string[] {
  // Arrow's `select` loses a column that is not the first.
  return batchToRows(diff.selectAt([diff.schema.names.indexOf("key")])).map(({ key }) =>
    table.keyText(key as unknown as Row),
  );
}

/** Yields the slices of the batch whose keys are in the set. */
function* rowsAmong(keys: KeySet, table: Table, diff: RecordBatch): Generator<RecordBatch> {
  const isKept = keysOf(table, diff).map((key) => keys.has(key));
  isKept.push(false);
  for (let start = isKept.indexOf(true); start >= 0; ) {
    const end = isKept.indexOf(false, start);
    yield diff.slice(start, end);
    start = isKept.indexOf(true, end);
  }
}

class TableTracker extends ChangeTracker<WholeTable> {
  constructor(
    context: HistoryContext,
    private readonly latest: TableSchema,
  ) {
    super(context);
  }

  async read(place: Omit<TableState, "trace">, later?: WholeTable): Promise<WholeTable> {
    const { table, hasTable } = place;
    const trace = hasTable ? await this.context.store.traceTable(table.native) : undefined;
    if (later?.table === table) return { ...later, ...place, trace };
    const known = later?.followed ?? table.schema;
    // A column matches by its latest id first. Otherwise it matches through the commits in between, by id or by name.
    const [own, led] = [findOrigins(table.schema, this.latest, BY_ID), findOrigins(table.schema, known)];
    const origins = led.map((origin, i) => (own[i] === -1 && !own.includes(origin) ? origin : (own[i] as number)));
    // A missing column keeps its name so that it can match in an earlier commit, unless a key column now has that name.
    const columns = known.columns.map((column, i): ColumnSchema => {
      const found = table.schema.columns[origins[i] as number];
      return found ?? (table.schema.key.includes(column.name) ? { ...column, name: "" } : column);
    });
    return { ...place, trace, origins, followed: { ...table.schema, columns } };
  }

  async differingKeys(earlier: WholeTable, later: WholeTable): Promise<Set<string>> {
    const keys = new Set<string>();
    for await (const batch of this.diff(earlier, later)) for (const key of keysOf(later.table, batch)) keys.add(key);
    return keys;
  }

  async *diff(earlier: WholeTable, later: WholeTable): AsyncGenerator<RecordBatch> {
    if (!earlier.hasTable && !later.hasTable) return;
    const [from, to] = [await this.#versionOf(earlier), await this.#versionOf(later)];
    yield* new Comparison(from, to).batches(this.context.check);
  }

  async #versionOf({ commit, table, hasTable }: WholeTable): Promise<TableVersion> {
    const view = (await this.context.commits.checkout(commit.id)).view(table);
    return { table, view: hasTable ? view : view.emptied() };
  }
}

/**
 * Yields the changes oldest first. `table` belongs to `at`. The list of commits is held in memory, and so are the keys
 * of the rows that merges changed.
 */
export async function* tableHistory(
  context: HistoryContext,
  at: StoredCommit,
  table: Table,
): AsyncGenerator<CommitChanges> {
  const [tracker, pace] = [new TableTracker(context, table.schema), pacer(context.check)];
  const steps: HistoryStep<WholeTable>[] = [];
  for await (const step of historySteps(tracker, await tracker.read({ commit: at, table, hasTable: true }), ALL_KEYS)) {
    steps.push(step);
    await pace();
  }
  for (const { state, parent, keys } of steps.reverse()) {
    const origins = { before: parent.origins, after: state.origins };
    for await (const whole of tracker.diff(parent, state)) {
      for (const diff of keys.isAll ? [whole] : rowsAmong(keys, state.table, whole))
        yield { commit: state.commit, diff, origins };
    }
    await pace();
  }
}
