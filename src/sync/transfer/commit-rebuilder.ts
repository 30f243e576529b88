/** Rebuilds a received commit's rows from its blocks, and checks them against the digests in the commit's id. */

import type { WriteSink } from "../../engine/draft.js";
import type { Check } from "../../engine/pace.js";
import { CoppiceError, show } from "../../errors.js";
import { tablesWithIds } from "../../repository/commits/changed-tables.js";
import { toHex } from "../../repository/commits/codec.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import { hasDigest, type Remainder } from "../../repository/commits/stored-commit.js";
import type { TableSet } from "../../repository/commits/table-set.js";
import { findMisfits, isStoredAsText } from "../../repository/constraints/misfits.js";
import { isViolation } from "../../repository/constraints/violations.js";
import type { WorkingSet } from "../../repository/working-set.js";
import { BY_ID, findOrigins } from "../../schema/matching.js";
import { compareNames } from "../../schema/names.js";
import type { Table } from "../../schema/table.js";
import { awaitedLater } from "../../util/waiting.js";
import type { ArrivedCommit } from "./arrived-commit.js";
import { ADOPT, damagedStream, type PieceReader, REMOVE, WRITE } from "./pieces.js";
import { arraysOf } from "./row-blocks.js";

/** The codes with which the engine refuses rows. During a transfer they mean that the rows were damaged. */
const BAD_ROWS = ["INVALID_ARROW", "WRONG_TYPE", "NULL_KEY", "NULL_VALUE", "DUPLICATE_KEY", "OUT_OF_RANGE"];

export class CommitRebuilder {
  #next: Awaited<ReturnType<PieceReader["block"]>>;

  constructor(
    private readonly commit: ArrivedCommit,
    private readonly reader: PieceReader,
    private readonly work: WorkingSet,
    private readonly second: Snapshot | undefined,
    private readonly check: Check,
  ) {}

  /** Reads to the end of the commit. If this throws, the caller must discard the working set. */
  async run(tables: TableSet, remainders: readonly Remainder[]): Promise<void> {
    const { work, commit } = this;
    this.#next = await this.reader.block();
    const [outdated, redefined] = work.tables.differences(tables);
    for (const table of outdated) if (!tables.withId(table.schema.id)) work.drop(table);
    for (const table of this.#tablesToRebuild(tables, redefined)) {
      await this.#rebuild(table).catch((cause) => {
        if (!(cause instanceof CoppiceError && BAD_ROWS.includes(cause.code))) throw cause;
        throw damagedStream(`commit ${commit.id} has a bad row (${cause.message})`, cause);
      });
    }
    if (this.#next) throw damagedStream(`commit ${commit.id} has rows out of place`);
    work.tables = tables;

    const actual = new Map((await work.digests()).map(({ tableId, digest }) => [tableId, digest]));
    const claimed = new Map(commit.changes.map((change) => [change.tableId, [change]]));
    for (const tableId of new Set([...actual.keys(), ...claimed.keys()])) {
      if (hasDigest(claimed.get(tableId) ?? [], tableId, actual.get(tableId))) continue;
      const message = `the rows of table ${show(tables.withId(tableId)?.name ?? tableId)} that arrived do not give commit ${commit.id}; if one was erased at only one end, erase it at the other too, and otherwise run verify on both`;
      throw new CoppiceError("CORRUPT", message);
    }
    await this.#checkValidity();
    for (const { tableId, rows } of remainders) {
      const table = tables.withId(toHex(tableId));
      // A change to the erased row would be missing here, and an outdated row would stay.
      if (table && work.view(table).countRows() === rows) continue;
      const message = `commit ${commit.id} comes without an erased row, and table ${show(table?.name)} has other rows here than at the sender; erase the same keys at both ends, or clone into a new folder`;
      throw new CoppiceError("CORRUPT", message);
    }
  }

  /** The sender is not trusted to have kept the constraints, or the spellings of types. */
  async #checkValidity(): Promise<void> {
    const { work, second, commit, check } = this;
    const changed = tablesWithIds(work, work.changedIds());
    for (const table of changed) {
      const theirs = second?.tables.withId(table.schema.id);
      if (second && theirs && table.indexes.length > 0) work.draft.inheritIndexes(second.view(theirs));
      if ((table.schema.view ?? table.schema.sequence) && work.view(table).countRows() > 0)
        throw damagedStream(`commit ${commit.id} has rows in ${show(table.name)}, which is not a table`);
      const columns = table.columns.filter(isStoredAsText);
      if (columns.length === 0) continue;
      const earlier = work.parent.tables.withId(table.schema.id);
      const view =
        earlier?.storage === table.storage
          ? (await work.parent.view(earlier).otherRowsThan(work.view(table))).added
          : work.view(table);
      for await (const { column } of view ? findMisfits({ table, view }, columns, check) : [])
        throw damagedStream(
          `commit ${commit.id} has a value in ${table.describe(column)} that is no ${column.type.name}`,
        );
    }
    work.unchecked = new Set(work.changedIds());
    await work.checkConstraints(check, second).catch((cause: unknown) => {
      throw isViolation(cause)
        ? new CoppiceError(cause.code, `commit ${commit.id} is refused, because ${cause.message}`, { cause })
        : cause;
    });
    await work.sequences.followSince(work.parent, work.changedIds(), check);
  }

  /** Yields, in the order of their names, the `redefined` tables and those for which rows arrive. */
  *#tablesToRebuild(tables: TableSet, redefined: readonly Table[]): Generator<Table> {
    const waiting = redefined.toReversed();
    for (let last: Table | undefined; ; ) {
      const arriving = this.#next && tables.withId(toHex(this.#next.block.tableId));
      const isInOrder = arriving && (!last || compareNames(last.name, arriving.name) < 0);
      const first = waiting.at(-1);
      last = isInOrder && (!first || compareNames(arriving.name, first.name) < 0) ? arriving : waiting.pop();
      if (!last) return;
      yield last;
    }
  }

  async #rebuild(table: Table): Promise<void> {
    const { work, second } = this;
    const earlier = work.parent.tables.withId(table.schema.id);
    if (earlier && this.#comes(table, REMOVE)) {
      await work.draft.write(earlier.native, "delete", this.#feed(earlier, REMOVE));
      work.touch(earlier);
    }
    if (earlier && earlier.storage !== table.storage) {
      const rows = work.view(earlier).project(table.native, findOrigins(earlier.schema, table.schema, BY_ID));
      await work.draft.alter(rows, table.native, this.check);
      work.touchByValue(table);
    }
    const theirs = second?.tables.withId(table.schema.id);
    if (second && theirs?.storage === table.storage && this.#comes(table, ADOPT)) {
      await work.draft.adopt(table.native, second.view(theirs), this.#feed(table, ADOPT));
      work.touchByValue(table);
    }
    if (this.#comes(table, WRITE)) {
      await work.draft.write(table.native, "upsert", this.#feed(table, WRITE));
      work.touch(table);
    }
    // A new NOT NULL is tested last, since this commit may have rewritten the rows that broke it.
    const mayHoldNulls = (other: Table | undefined): boolean =>
      other?.storage === table.storage &&
      other.columns.some(({ schema }, i) => schema.nullable && !table.columns[i]?.schema.nullable);
    if (mayHoldNulls(earlier) || mayHoldNulls(theirs)) {
      const positions = table.columns.map(({ position }) => position);
      await work.draft.alter(work.view(table).project(table.native, positions), table.native, this.check);
      work.touchByValue(table);
    }
  }

  #comes(table: Table, action: number): boolean {
    return this.#next?.block.action === action && toHex(this.#next.block.tableId) === table.schema.id;
  }

  #feed(table: Table, action: number): (sink: WriteSink) => Promise<void> {
    return async (sink) => {
      while (this.#next && this.#comes(table, action)) {
        const { block, buffers } = this.#next;
        // The next block arrives while the engine works on this one.
        const following = awaitedLater(this.reader.block());
        for (const [arrays, rows] of arraysOf(
          table,
          action === WRITE ? table.columns : table.key,
          block.rows,
          buffers,
        )) {
          this.check();
          await sink.arrow(arrays, rows);
        }
        this.#next = await following;
      }
    };
  }
}
