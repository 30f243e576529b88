/** Turns commits into pieces. Rows go by value, so the receiver's layout need not be the sender's. */

import type { CommitChunk } from "../../api/transfer.js";
import { type Check, pacer } from "../../engine/pace.js";
import type { ScanRequest } from "../../engine/view.js";
import { discardBatch, type NativeBatch } from "../../engine/view.js";
import { changedTableIds } from "../../repository/commits/changed-tables.js";
import { fromHex, toHex } from "../../repository/commits/codec.js";
import type { Commits } from "../../repository/commits/commits.js";
import { type CommittedChange, committedChanges } from "../../repository/commits/committed-change.js";
import type { Gap } from "../../repository/commits/gaps.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import {
  type CommitBytes,
  commitBytesOf,
  hasDigest,
  provenChanges,
  type Remainder,
  type StoredCommit,
} from "../../repository/commits/stored-commit.js";
import type { Column } from "../../schema/table.js";
import { NO_BYTES } from "../../util/bytes.js";
import { describeGap, newTransferName, sentTransferName } from "./gap-heads.js";
import { ADOPT, Chunker, encodePiece, GAP_FORMAT, type GapHead, REMOVE, TRANSFER_FORMAT, WRITE } from "./pieces.js";
import { buffersOf } from "./row-blocks.js";

function everyRowOf(columns: readonly Column[]): ScanRequest {
  return { filter: NO_BYTES, columns: columns.map(({ position }) => position) };
}

/** Counts the rows of commits. Each count starts from the one before, and visits only the tables that differ. */
class RowCounter {
  #last: { snapshot: Snapshot; counts: Map<string, number>; total: number; erasedBefore: number } | undefined;

  constructor(private readonly commits: Commits) {}

  async count(snapshot: Snapshot): Promise<number> {
    // An erasure changes the counts of all versions.
    const erasedBefore = await this.commits.erasedBefore();
    const last = this.#last?.erasedBefore === erasedBefore ? this.#last : undefined;
    const ids = last ? await changedTableIds(last.snapshot, snapshot) : snapshot.tables.schemas.map(({ id }) => id);
    const counts = last?.counts ?? new Map<string, number>();
    let total = last?.total ?? 0;
    for (const id of ids) {
      const table = snapshot.tables.withId(id);
      const rows = table ? snapshot.view(table).countRows() : 0;
      total += rows - (counts.get(id) ?? 0);
      counts.set(id, rows);
    }
    this.#last = { snapshot, counts, total, erasedBefore };
    return total;
  }
}

/**
 * Finds the tables whose rows no longer match the commit's id, because a row was erased here or in a repository that
 * the commit came from. For each, returns the digest and the count of the remaining rows.
 */
async function findRemainders(
  commits: Commits,
  id: string,
  bytes: Required<CommitBytes>,
  changes: readonly CommittedChange[],
): Promise<Remainder[]> {
  const remainders: Remainder[] = [];
  for (const change of changes) {
    const tableId = change.table.schema.id;
    const arrivedErased = bytes.remainders.some((each) => toHex(each.tableId) === tableId);
    if (!arrivedErased && !(await change.lostRows(commits))) continue;
    const digest = await change.digest();
    if (hasDigest(provenChanges(id, { ...bytes, remainders: [] }) ?? [], tableId, digest)) continue;
    remainders.push({ tableId: fromHex(tableId), digest: digest ?? NO_BYTES, rows: change.to.countRows() });
  }
  return remainders;
}

async function* tablePieces(
  change: CommittedChange,
  second: Snapshot | undefined,
  check: Check,
): AsyncGenerator<Uint8Array[]> {
  const { table, earlier, origins } = change;
  const theirs = second?.tables.withId(table.schema.id);
  const source = theirs?.storage === table.storage ? second?.view(theirs) : undefined;
  const { removed, added, adopted, written } = await change.from.changesTo(change.to, origins, source);

  async function* blocks(
    action: number,
    columns: readonly Column[],
    batches: AsyncIterable<NativeBatch>,
  ): AsyncGenerator<Uint8Array[]> {
    for await (const batch of batches) {
      const buffers = buffersOf(batch, columns);
      const sizes = buffers.map(({ length }) => length);
      yield [
        ...encodePiece({ rows: { tableId: fromHex(table.schema.id), action, rows: batch.rows, sizes } }),
        ...buffers,
      ];
      discardBatch(batch);
    }
  }
  try {
    const keys = everyRowOf(earlier.key);
    // A changed row may not fit the table's new schema, so the receiver must remove it before altering the table.
    const removesAll = origins.length > 0 || added.countRows() === 0;
    if (removed.countRows() > 0)
      yield* blocks(
        REMOVE,
        earlier.key,
        removesAll ? removed.scan(keys, check) : removed.difference(added, true, keys, check),
      );
    if (adopted.countRows() > 0) yield* blocks(ADOPT, table.key, adopted.scan(everyRowOf(table.key), check));
    if (written.countRows() > 0) yield* blocks(WRITE, table.columns, written.scan(everyRowOf(table.columns), check));
  } finally {
    for (const view of [removed, added, adopted, written]) view.release();
  }
}

async function gapHeadOf(
  commits: Commits,
  commit: StoredCommit,
  bytes: Required<CommitBytes>,
  changes: readonly CommittedChange[],
  transfer: string,
): Promise<GapHead> {
  const digests: GapHead["changes"][number][] = [];
  for (const change of changes) {
    const digest = await change.digest();
    if (digest) digests.push({ tableId: fromHex(change.table.schema.id), digest });
  }
  return {
    ...(await describeGap(commits, commit, commits.gaps.of(commit.version) as Gap, transfer)),
    changes: digests,
    mayLackRows: bytes.remainders.length > 0 || commit.version < (await commits.erasedBefore()),
  };
}

/** A commit that lacks a parent goes as changes to the nearest kept commit along its first parents. */
async function* commitPieces(
  commits: Commits,
  counter: RowCounter,
  version: number,
  transfer: string,
  check: Check,
): AsyncGenerator<Uint8Array[]> {
  const commit = await commits.atVersion(version);
  const [{ id }, isCut] = [commit, commits.gaps.isCut(version)];
  const parents = isCut ? (await commits.predecessorsOf(commit)).slice(0, 1) : commit.parents;
  const [after, before, second] = (await commits.checkoutAll([id, ...parents])) as [Snapshot, Snapshot, Snapshot?];
  const bytes = commitBytesOf((await commits.entryOf(id))[1]);
  const changes = await committedChanges(before, after, bytes);
  const rowCounts: number[] = [];
  for (const snapshot of [after, before, ...(second ? [second] : [])]) rowCounts.push(await counter.count(snapshot));
  const head = {
    ...bytes,
    format: isCut ? GAP_FORMAT : TRANSFER_FORMAT,
    transfer: sentTransferName(commits, commit, transfer) || undefined,
    gap: isCut ? await gapHeadOf(commits, commit, bytes, changes, transfer) : undefined,
    remainders: isCut ? bytes.remainders : await findRemainders(commits, id, bytes, changes),
    schema: after.tables.hash === before.tables.hash ? NO_BYTES : after.tables.encode(),
    isPlainMerge: await commits.lineage.isPlainMerge(version),
    rowCounts,
  };
  yield encodePiece({ head });
  for (const change of changes) yield* tablePieces(change, second, check);
  yield encodePiece({ end: true });
}

/** The lowest version that sending `versions` reads. */
export async function lowestNeeded({ lineage, gaps }: Commits, versions: readonly number[]): Promise<number> {
  let lowest = Number.POSITIVE_INFINITY;
  for (const version of versions) {
    const links = gaps.commitsAt(await lineage.linksOf(version));
    lowest = Math.min(lowest, gaps.of(version)?.line ?? version, ...links);
  }
  return lowest;
}

/** `versions` must be in ascending order. The caller must keep `gc` from removing them. */
export async function* sendCommits(
  commits: Commits,
  versions: readonly number[],
  check: Check,
): AsyncGenerator<CommitChunk> {
  const [chunker, pace] = [new Chunker(versions.length), pacer(check)];
  const transfer = versions.some((version) => commits.gaps.isCut(version)) ? newTransferName() : "";
  const counter = new RowCounter(commits);
  for (const version of versions) {
    for await (const parts of commitPieces(commits, counter, version, transfer, check)) yield* chunker.add(parts);
    chunker.commits++;
    await pace();
  }
  yield* chunker.flush();
}
