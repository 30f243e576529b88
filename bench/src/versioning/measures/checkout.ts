import assert from "node:assert/strict";
import type { Repository } from "../../../../dist/index.js";
import type { Options } from "../options.js";
import type { ByLayout } from "../results.js";
import type { Contender } from "../systems/contender.js";
import { inTurn, type Summary, summarise, timed } from "../timing.js";
import type { History } from "../workload/plan.js";
import { Random } from "../workload/random.js";
import { TABLE } from "../workload/records.js";

/** Random commits that hold rows, by number. */
export function sampleCommits({ rowsAtCommit }: History, { seed, checkouts }: Options): number[] {
  return new Random(seed, 3).sample([...rowsAtCommit.keys()].slice(1), checkouts);
}

/** A scan of no rows checks the version out, and reads nothing more. */
export async function checkOut(repo: Repository, at: string | undefined): Promise<void> {
  for await (const _ of repo.scan(TABLE, { at, limit: 0 }));
}

/** Reopens, so that no version is cached, and reads the empty first commit, so that the schema is. */
export async function forgetVersions(contender: Contender, commitIds: readonly string[]): Promise<Repository> {
  await contender.close();
  const repo = await contender.open();
  await checkOut(repo, commitIds[0]);
  return repo;
}

export async function timeCheckouts(
  contenders: readonly Contender[],
  history: History,
  commitIds: readonly string[],
  options: Options,
): Promise<ByLayout<Summary>> {
  const entries = contenders.map((contender) => ({ contender, timesMs: [] as number[] }));
  for (const [round, commit] of sampleCommits(history, options).entries()) {
    const at = commitIds[commit];
    for (const { contender, timesMs } of inTurn(entries, round)) {
      const repo = await forgetVersions(contender, commitIds);
      timesMs.push((await timed(() => checkOut(repo, at))).ms);
      const { rows } = await repo.aggregate(TABLE, { at, select: { rows: "count(*)" } });
      assert.equal(Number(rows), history.rowsAtCommit[commit], `${contender.layout} checked out the wrong rows`);
    }
  }
  return Object.fromEntries(entries.map(({ contender, timesMs }) => [contender.layout, summarise(timesMs)]));
}
