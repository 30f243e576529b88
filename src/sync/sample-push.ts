/**
 * Pushes from a sample. The edits are replayed on a temporary branch of the full repository, starting at the commit
 * that the sample was drawn from. That branch is then merged by statements.
 */

import { DEFAULT_BRANCH } from "../api/default-branch.js";
import type { Conflict, MergeResult } from "../api/merge.js";
import type { PushOptions, PushResult } from "../api/remote.js";
import type { Commit, DiffRow, Repository, Transaction } from "../api/repository.js";
import type { Sample } from "../api/transfer.js";
import { CoppiceError, option, show } from "../errors.js";
import type { Row } from "../schema/types.js";
import { openRemoteRepository } from "./connect.js";
import type { Location } from "./location.js";
import { type RepositoryOpener, using } from "./peer.js";
import { drawSample, readSampleHistory, redoAdvice, requireSampleBranch, type SampleHistory } from "./sample.js";

const ROWS_PER_BATCH = 4096;
const NAME_DIGITS = 12;
/** The merge commit's message names the last edit that it includes, so that a repeated push applies nothing twice. */
const MERGED_EDIT = /^Up to its commit ([\da-f]{64})\.$/m;

async function replayRowWrites(
  local: Repository,
  { id: to, parents: [from] }: Commit,
  transaction: Transaction,
): Promise<void> {
  const [change] = await local.diffSchema({ from, to });
  if (change)
    throw new CoppiceError(
      "UNSUPPORTED",
      `it changes the schema of ${show(change.table)} without a statement; ${redoAdvice(from as string, "that change with ALTER TABLE, and any later edits")}`,
    );
  for (const { table } of await local.diffStat({ from, to })) {
    async function* batches(op: DiffRow["op"], rowOf: (change: DiffRow) => Row): AsyncGenerator<Row[]> {
      const rows: Row[] = [];
      for await (const row of local.diffRows(table, { from, to })) {
        if (row.op === op && rows.push(rowOf(row)) === ROWS_PER_BATCH) yield rows.splice(0);
      }
      yield rows;
    }
    const changedFields = ({ key, after, fields }: DiffRow): Row => ({
      ...key,
      ...Object.fromEntries(fields.map((name) => [name, after?.[name] ?? null])),
    });
    await transaction.delete(
      table,
      batches("removed", ({ key }) => key),
    );
    await transaction.update(table, batches("modified", changedFields));
    await transaction.insert(
      table,
      batches("added", ({ after }) => after as Row),
    );
  }
}

async function replay(
  local: Repository,
  full: Repository,
  edits: readonly Commit[],
  branch: string,
  signal: AbortSignal | undefined,
): Promise<void> {
  for (const commit of edits) {
    const statements = await local.statements(commit.id);
    const work = async (transaction: Transaction): Promise<void> => {
      if (statements.length === 0) await replayRowWrites(local, commit, transaction);
      for (const { sql, params } of statements) await transaction.execute(sql, { params, signal });
    };
    const { message, author, date } = commit;
    await full.transaction(branch, work, { message, author, date, signal, allowEmpty: true }).catch((cause) => {
      if (!(cause instanceof CoppiceError) || cause.code === "CANCELLED") throw cause;
      throw new CoppiceError(
        cause.code,
        `commit ${commit.id} of the sample fails on the full table: ${cause.message}`,
        { cause },
      );
    });
  }
}

/** The edits that no earlier push has merged, and the remote's commit on which they build. */
async function findUnmerged(
  full: Repository,
  into: string,
  { drawnFrom, edits }: SampleHistory,
): Promise<{ start: string; edits: readonly Commit[] }> {
  for await (const { id, parents, message, afterGap } of full.log(into)) {
    if (id === drawnFrom) break;
    const last = parents[1] && MERGED_EDIT.exec(message)?.[1];
    const place = edits.findIndex((edit) => edit.id === last);
    if (place >= 0) return { start: parents[1] as string, edits: edits.slice(place + 1) };
    if (afterGap) {
      const problem =
        "retention has dropped commits of the remote since the sample was drawn, so earlier pushes cannot be found";
      throw new CoppiceError("UNKNOWN_REVISION", `${problem}; draw a new sample, and make the edits again there`);
    }
  }
  return { start: drawnFrom, edits };
}

async function mergeEdits(
  local: Repository,
  full: Repository,
  into: string,
  history: SampleHistory,
  options: PushOptions,
): Promise<MergeResult> {
  const { via = "sample/", prefer, order, chooseOrder, maxStates, signal } = options;
  const { start, edits } = await findUnmerged(full, into, history);
  const branch = via + history.draw.id.slice(0, NAME_DIGITS);
  await full.branch(branch, { from: start }).catch((cause) => {
    if (!(cause instanceof CoppiceError)) throw cause;
    if (cause.code === "REF_EXISTS") return full.reset(start, { branch, signal });
    if (cause.code !== "NOT_ALLOWED") throw cause;
    throw new CoppiceError(
      "NOT_ALLOWED",
      `${cause.message}; the statements first run on a branch of their own, so give a prefix that you may write to as ${option("via")}`,
      { cause },
    );
  });
  let result: MergeResult | undefined;
  try {
    await replay(local, full, edits, branch, signal);
    const settling = { statements: true, prefer, order, chooseOrder, maxStates, signal };
    // A fast-forward would skip the check for statements that mean something else on the full table.
    result = await full.merge(branch, {
      ...settling,
      into,
      fastForward: "never",
      message: `Merge edits to a sample into ${into}\n\nUp to its commit ${history.edits.at(-1)?.id}.`,
    });
    return result;
  } finally {
    if (result?.status !== "conflicts") await full.deleteBranch(branch).catch(() => {});
  }
}

export async function pushSample(
  opener: RepositoryOpener,
  local: Repository,
  location: Location,
  sample: Sample,
  options: PushOptions,
): Promise<PushResult> {
  if (options.delete)
    throw new CoppiceError("UNSUPPORTED", "a sample pushes only its edits; delete from a whole clone");
  for (const name of options.refs ?? []) requireSampleBranch(name);
  const history = await readSampleHistory(local);
  const [into, head] = [sample.branch ?? DEFAULT_BRANCH, history.edits.at(-1)];
  const nothing = { url: location.url, commits: 0, bytes: 0, refs: [] };
  if (!head) return nothing;
  if (
    (await local.erasures()).some(
      ({ date, commitsWithoutStatements }) => commitsWithoutStatements > 0 && date >= history.draw.date,
    )
  )
    throw new CoppiceError(
      "UNMERGEABLE_STATEMENT",
      "an erasure has removed statements from this sample's commits; clone it anew into another folder, and run them again",
    );
  return using(openRemoteRepository(opener, location, options), async (full) => {
    const merge = await mergeEdits(local, full, into, history, options);
    if (merge.status === "conflicts") {
      const { prefer, maxStates } = options;
      // The caller reads the conflicts after this connection has closed, so they need a connection of their own.
      async function* conflicts(): AsyncGenerator<Conflict> {
        const again = await openRemoteRepository(opener, location, options);
        try {
          yield* again.conflicts(merge.source, {
            into: merge.id,
            statements: true,
            order: merge.order,
            prefer,
            maxStates,
          });
        } finally {
          await again.close();
        }
      }
      return { ...nothing, merge: { ...merge, conflicts: { [Symbol.asyncIterator]: conflicts } } };
    }
    await drawSample(local, full, sample, { expectedHead: head.id, signal: options.signal }).catch((cause) => {
      if (!(cause instanceof CoppiceError)) throw cause;
      const message = `the edits are merged, but the sample was not drawn afresh: ${cause.message}; no later push applies them again`;
      throw new CoppiceError(cause.code, message, { cause });
    });
    if (merge.status !== "merged") return { ...nothing, merge };
    const from = (await full.resolve(merge.id)).parents[0] as string;
    const changes = await full.diffStat({ from, to: merge.id });
    return { ...nothing, commits: history.edits.length, refs: [{ name: into, from, to: merge.id }], merge, changes };
  });
}
