/** Reports the outcome of a merge, a cherry-pick or a revert, and prints its conflicts. */

import type { Conflict, MergeOperation, MergePreview, MergeResult } from "../../api/merge.js";
import { EXIT_STATUS } from "../exit-status.js";
import type { GlobalFlags } from "../flags/flags.js";
import { describeDifference, describeRows, describeStep, sideToShow } from "./describe.js";
import { print } from "./print.js";
import { shortId, tell } from "./terminal.js";

export async function reportMerge(
  { format }: GlobalFlags,
  result: MergeResult,
  operation: MergeOperation,
  source: string,
  into: string,
): Promise<void> {
  if (result.status === "conflicts") await printConflicts(format, result);
  if (result.preview) tellPreview(result.preview);
  tell(summary(result, operation, source, into));
}

async function printConflicts(
  format: GlobalFlags["format"],
  { conflicts, order: isByStatements }: MergeResult,
): Promise<void> {
  // Conflicts over constraints come among the schema conflicts, or alone, so the first row conflict ends the search.
  const [iterator, first] = [conflicts[Symbol.asyncIterator](), [] as Conflict[]];
  for (let next = await iterator.next(); !next.done && first.push(next.value) && !next.value.key; )
    next = await iterator.next();
  async function* items(): AsyncGenerator<Conflict> {
    yield* first;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  await print(format, {
    columns: [
      "table",
      "kind",
      "key",
      "fields",
      "base",
      "ours",
      "theirs",
      ...(isByStatements ? (["order", "failing"] as const) : []),
    ],
    optional: { constraint: first.some(({ constraint }) => constraint), rows: first.some(({ rows }) => rows) },
    items: items(),
    abridge(conflict) {
      const { key, base, ours, theirs } = conflict;
      const differing = Object.keys(ours ?? {}).filter((name) => theirs && ours?.[name] !== theirs[name]);
      const [a, b, c] = [base, ours, theirs].map((row) => sideToShow(row, key, key ? conflict.fields : differing));
      const { table, kind, fields, order, failing } = conflict;
      const pair =
        order && `${describeStep(order.ours)}; ${describeStep(order.theirs)}${order.certain ? "" : " (not certain)"}`;
      const steps = { order: pair ?? "-", failing: failing ? describeStep(failing) : "-" };
      return {
        table,
        kind,
        key,
        fields,
        base: a ?? null,
        ours: b ?? null,
        theirs: c ?? null,
        ...steps,
        ...(conflict.constraint && { constraint: conflict.constraint }),
        ...(conflict.rows && { rows: describeRows(conflict.rows) }),
      };
    },
  });
  process.exitCode = EXIT_STATUS.conflicts;
}

/**
 * Writes to standard error. Standard output holds only conflicts, so that it can be edited and passed to `--resolve`.
 */
function tellPreview({ schema, rows }: MergePreview): void {
  for (const change of schema) tell(`note: ${change.table}: ${describeDifference(change)}`);
  for (const { table, added, removed, modified } of rows) {
    tell(`note: ${table}: ${added} added, ${removed} removed, ${modified} modified`);
  }
}

function summary(
  { status, id, source: commit, conflictCount, preview, question, order }: MergeResult,
  operation: MergeOperation,
  source: string,
  into: string,
): string {
  const conflicts = `${conflictCount} ${conflictCount === 1 ? "conflict" : "conflicts"}`;
  const settling = conflictCount > 0 ? `, settling ${conflicts}` : "";
  const what = `${source} ${operation === "merge" ? "into" : "on"} ${into}`;
  switch (status) {
    case "up-to-date":
      return operation === "merge"
        ? `nothing to merge: ${into} is up to date with ${source}`
        : `nothing to commit: the ${operation} of ${what} changes nothing`;
    case "fast-forward":
      return `${preview ? "would fast-forward" : "fast-forwarded"} ${into} to ${shortId(commit)}`;
    case "merged": {
      const done = { merge: "merged", "cherry-pick": "cherry-picked", revert: "reverted" }[operation];
      return preview ? `would ${operation} ${what}${settling}` : `${done} ${what} as ${shortId(id)}${settling}`;
    }
    case "conflicts":
      if (question) {
        const wayOut =
          "run it again with --interactive, to say which statement goes first, or with --prefer ours or theirs, to run that side's last";
        return `${conflicts} stopped the merge, and ${into} is unchanged; ${wayOut}`;
      }
      if (order) return `${conflicts} that no order of statements settles stopped the merge, and ${into} is unchanged`;
      return (
        `${conflicts} stopped the ${operation}, and ${into} is unchanged; run it again with --interactive, with --prefer ours ` +
        `(${into}) or theirs, or with --resolve and this output, having added a "resolution" to each conflict`
      );
  }
}
