/** A branch's commits as they come, each with its changes. */
import type { DiffRow } from "../repo/api.js";
import { plainRows } from "../repo/conveniences.js";
import { comparisonsOf } from "../repo/diff.js";
import type { WatchEvent, WatchOptions } from "../repo/history-api.js";
import { publicCommit, type StoredCommit } from "../repo/metadata.js";
import type { Refs } from "../repo/refs.js";
import { nameOf } from "../repo/table-pairs.js";
import { schemaDifferences } from "../schema/differences.js";
import type { Past } from "./past.js";

/** The versions after `seen` up to `head`, oldest first; or only `head`, if its first parents do not lead to `seen`. */
async function stepsBetween({ commits, check }: Past, seen: StoredCommit, head: StoredCommit): Promise<number[]> {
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
  { commits, check }: Past,
  seen: StoredCommit,
  next: StoredCommit,
  only: string | undefined,
): AsyncGenerator<WatchEvent> {
  const [from, to] = [await commits.checkout(seen.id), await commits.checkout(next.id)];
  const compared = comparisonsOf(from, to).filter(
    ({ pair }) => only === undefined || pair.some((table) => table?.name === only),
  );
  const schema = from.tables === to.tables ? [] : compared.flatMap(({ pair }) => schemaDifferences(pair));
  yield { type: "begin", commit: publicCommit(next), from: seen.id, schema };
  for (const { pair, comparison } of compared) {
    for await (const row of plainRows<DiffRow>(comparison.batches(check)))
      yield { type: "change", table: nameOf(pair), ...row };
  }
  yield { type: "end", commit: next.id };
}

/** It keeps no queue, only its place, so a slow watcher costs no memory and holds up no writer. */
export async function* watch(
  past: Past,
  refs: Refs,
  branch: string,
  after: StoredCommit,
  { table, wait = true, signal }: WatchOptions,
): AsyncGenerator<WatchEvent> {
  const { commits, check } = past;
  for (let seen = after; ; ) {
    check();
    const head = refs.headOf(branch);
    if (head === seen.id) {
      if (!wait) return;
      await refs.nextMove(branch, signal);
      continue;
    }
    for (const version of await stepsBetween(past, seen, await commits.get(head))) {
      const next = await commits.atVersion(version);
      yield* eventsOfStep(past, seen, next, table);
      seen = next;
    }
    if (!wait) return;
  }
}
