/**
 * Draws a sample's rows from the full table. The local commit that stores the rows names the remote commit in its
 * message, so the rows and their source are always recorded together.
 */

import type { RecordBatch } from "apache-arrow";
import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { Commit, CommitResult, LockOptions, Repository } from "../api/repository.js";
import type { Sample } from "../api/transfer.js";
import { CoppiceError, show } from "../errors.js";
import { rulesOf } from "../schema/constraints.js";
import { usesOf, withoutPart } from "../schema/dependencies.js";
import { describeColumn, describeTable } from "../schema/differences.js";
import { quoteName } from "../schema/names.js";
import type { TableSchema } from "../schema/types.js";

const DRAW_AUTHOR = "coppice";
const DRAW_MESSAGE = /^Draw the sample from ([\da-f]{64})$/;
const HASH_VALUES = 2 ** 32;

export interface SampleHistory {
  /** `draw` is the local commit that last drew the rows. `drawnFrom` is the remote commit that they came from. */
  readonly draw: Commit;
  readonly drawnFrom: string;
  /** The local commits after `draw`, oldest first. */
  readonly edits: readonly Commit[];
}

function sourceOf({ author, message }: Commit): string | undefined {
  return author === DRAW_AUTHOR ? DRAW_MESSAGE.exec(message)?.[1] : undefined;
}

export function requireSampleBranch(branch: string): void {
  if (branch === DEFAULT_BRANCH) return;
  throw new CoppiceError("UNSUPPORTED", `a sample pushes and pulls only ${show(DEFAULT_BRANCH)}, not ${show(branch)}`);
}

/**
 * The advice for a commit that cannot be pushed. It starts with a new branch, because a reset alone would drop the
 * later edits.
 */
export function redoAdvice(parent: string, edits: string): string {
  return `keep your work on a new branch, reset ${DEFAULT_BRANCH} to ${parent}, and redo ${edits}`;
}

export async function readSampleHistory(local: Repository): Promise<SampleHistory> {
  const edits: Commit[] = [];
  for await (const commit of local.log(DEFAULT_BRANCH)) {
    const drawnFrom = sourceOf(commit);
    if (drawnFrom) return { draw: commit, drawnFrom, edits: edits.reverse() };
    if (commit.parents.length > 1)
      throw new CoppiceError(
        "UNSUPPORTED",
        `commit ${commit.id} is a merge, and a sample pushes only a line of edits; ${redoAdvice(commit.parents[0] as string, "the later edits")}`,
      );
    edits.push(commit);
  }
  throw new CoppiceError(
    "UNSUPPORTED",
    "this branch has no commit that drew the sample; clone the sample into another folder",
  );
}

/** Throws if the sample has edits that are not pushed. Otherwise returns the id of its head. */
export async function requireAllPushed(local: Repository): Promise<string> {
  const { draw, edits } = await readSampleHistory(local);
  if (edits.length === 0) return draw.id;
  throw new CoppiceError(
    "NOT_FAST_FORWARD",
    `the sample has commits that a pull would lose; push them, which pulls too, or discard them with a reset to ${draw.id}`,
  );
}

function sampledRows(
  full: Repository,
  table: TableSchema,
  at: string,
  sample: Sample,
  signal: AbortSignal | undefined,
): AsyncIterable<RecordBatch> {
  const { where, params, fraction, seed = 0 } = sample;
  if (fraction === undefined) return full.scan(table.name, { at, where, params, signal });
  // The hash covers only the key, so that a later draw picks the same rows.
  const isDrawn = `md5_number_lower(CAST(row(${seed}, ${table.key.map(quoteName)}) AS VARCHAR)) % ${HASH_VALUES} < ${Math.ceil(fraction * HASH_VALUES)}`;
  const query = `FROM ${quoteName(table.name)} WHERE ${where === undefined ? "" : `(${where}\n) AND `}${isDrawn}`;
  return full.sql(query, { at, params, signal });
}

/** A sample has no other tables or sequences. The full table checks its foreign keys when the edits are pushed. */
function standingAlone(table: TableSchema): TableSchema {
  if (table.key.length === 0)
    throw new CoppiceError("UNSUPPORTED", `${show(table.name)} has no key, so its rows cannot be sampled`);
  const columns = table.columns.map(({ backfill: _, ...column }) => column);
  return usesOf(table).reduce<TableSchema>((rest, use) => withoutPart(rest, use) as TableSchema, { ...table, columns });
}

/** Replaces the local table by a sample of the remote's head. The result's `source` is the id of that head. */
export async function drawSample(
  local: Repository,
  full: Repository,
  sample: Sample,
  lock: LockOptions,
): Promise<CommitResult & { source: string }> {
  const { id: source } = await full.resolve(sample.branch);
  const head = await local.resolve();
  if (sourceOf(head) === source) return { id: head.id, changed: false, source };
  const table = standingAlone(await full.table(sample.table, { at: source }));
  const { where, params } = sample;
  // Have the engine parse the filter first. It is pasted into SQL later, and must be exactly one expression.
  try {
    if (where !== undefined) for await (const _ of full.scan(table.name, { at: source, where, params, limit: 0 }));
  } catch (cause) {
    if (!(cause instanceof CoppiceError && cause.code === "UNKNOWN_COLUMN")) throw cause;
    throw new CoppiceError(
      cause.code,
      `the sample's filter ${show(where)} does not fit: ${cause.message}; clone with another`,
      { cause },
    );
  }
  const shapeOf = (schema: TableSchema): string =>
    JSON.stringify([describeTable(schema), schema.columns.map((column) => describeColumn(column)), rulesOf(schema)]);
  const options = { ...lock, message: `Draw the sample from ${source}`, author: DRAW_AUTHOR, allowEmpty: true };
  const result = await local.transaction(
    DEFAULT_BRANCH,
    async (transaction) => {
      const own = (await transaction.tables()).find(({ name }) => name === table.name);
      const fits = own && shapeOf(own) === shapeOf(table);
      if (own && !fits) await transaction.dropTable(table.name);
      if (!fits) await transaction.createTable(table.name, table);
      await transaction.replace(table.name, sampledRows(full, table, source, sample, lock.signal));
    },
    options,
  );
  return { ...result, source };
}
