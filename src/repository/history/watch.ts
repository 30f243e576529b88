/** A branch's commits as they come, each with its changes. */

import type { WatchEvent, WatchOptions } from "../../api/history.js";
import { plainRows } from "../../api/operations/plain-rows.js";
import { nameOf } from "../../api/operations/table-pairs.js";
import type { DiffRow } from "../../api/repository.js";
import { schemaDifferences } from "../../schema/differences.js";
import type { StoredCommit } from "../commits/stored-commit.js";
import { comparisonsOf } from "../reads/diff.js";
import type { GuardedRefs } from "../refs/guarded-refs.js";
import type { HistoryContext } from "./context.js";

/** The versions after `seen` up to `head`, oldest first; or only `head`, if its first parents do not lead to `seen`. */
async function stepsBetween(
  { commits, check }: HistoryContext,
  seen: StoredCommit,
  head: StoredCommit,
): Promise<number[]> {
  if (head.parents[0] === seen.id) return [head.version];
  const line: number[] = [];
  for await (const steps of commits.lineage.firstParents(head.version, check)) {
    for (const { version } of steps) {
      if (version <= seen.version) return version === seen.version ? line.reverse() : [head.version];
      line.push(version);
    }
  }
  return [head.version];
}

async function* eventsOfStep(
  { commits, check }: HistoryContext,
  seen: StoredCommit,
  next: StoredCommit,
  only: string | undefined,
): AsyncGenerator<WatchEvent> {
  const [from, to] = [await commits.checkout(seen.id), await commits.checkout(next.id)];
  const compared = (await comparisonsOf(from, to)).filter(
    ({ pair }) => only === undefined || pair.some((table) => table?.name === only),
  );
  const schema = from.tables === to.tables ? [] : compared.flatMap(({ pair }) => schemaDifferences(pair));
  yield { type: "begin", commit: commits.describe(next), from: seen.id, schema };
  for (const { pair, comparison } of compared) {
    for await (const row of plainRows<DiffRow>(comparison.batches(check)))
      yield { type: "change", table: nameOf(pair), ...row };
  }
  yield { type: "end", commit: next.id };
}

async function* eventsBetween(
  context: HistoryContext,
  refs: GuardedRefs,
  after: StoredCommit,
  head: StoredCommit,
  only: string | undefined,
): AsyncGenerator<WatchEvent> {
  const { pins, gaps } = context.commits;
  const steps = await gaps.consistently(() => stepsBetween(context, after, head));
  let [seen, releaseSeen] = [after, pins.hold(after.version)];
  try {
    for (const version of steps) {
      // Retention does not wait for a slow watcher. The next event then has the changes of the dropped commits too.
      if (pins.isRemoved(version)) continue;
      const releaseEarlier = releaseSeen;
      releaseSeen = pins.hold(version);
      try {
        const next = await context.commits.atVersion(version);
        for (const { id } of [seen, next]) refs.remember(id);
        yield* eventsOfStep(context, seen, next, only);
        seen = next;
      } finally {
        releaseEarlier();
      }
    }
  } finally {
    releaseSeen();
  }
}

/** Remembers only the last commit seen, and queues nothing. So a slow watcher uses no memory and delays no writer. */
export async function* watch(
  context: HistoryContext,
  refs: GuardedRefs,
  branch: string,
  after: StoredCommit,
  { table, wait = true, signal }: WatchOptions,
): AsyncGenerator<WatchEvent> {
  const { commits, check } = context;
  const { pins } = commits;
  // Pin the last commit seen. The next diff starts from it, and after a reset no ref may lead to it.
  let release = pins.hold(after.version);
  try {
    if (table !== undefined) {
      const [seen, latest] = [
        await commits.tablesOf(after),
        await commits.tablesOf(await commits.get(refs.headOf(branch))),
      ];
      if (!seen.find(table)) latest.get(table);
    }
    let seen = after;
    do {
      check();
      if (wait && refs.headOf(branch) === seen.id) await refs.nextMove(branch, signal);
      check();
      const head = await commits.get(refs.headOf(branch));
      if (head.id === seen.id) continue;
      yield* pins.holdingOver([head.version], eventsBetween(context, refs, seen, head, table));
      const releaseEarlier = release;
      [seen, release] = [head, pins.hold(head.version)];
      releaseEarlier();
    } while (wait);
  } finally {
    release();
  }
}
