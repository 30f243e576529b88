import assert from "node:assert/strict";
import { countRows } from "../../trials.js";
import { digestOf } from "../checksum.js";
import type { Cache, Options } from "../options.js";
import { progress } from "../progress.js";
import type { Query } from "../queries.js";
import type { ByLayout, QueryResult, QueryTimes } from "../results.js";
import type { Contender } from "../systems/contender.js";
import { inTurn, quantile, summarise, timed } from "../timing.js";

/** Reopening for a cold trial is not counted against `trialMs`, and can take far longer than the query. */
const MAX_ROUNDS: Record<Cache, number> = { cold: 15, warm: 500 };

interface Trial {
  readonly ms: number;
  readonly bytesRead: number;
  readonly deviceBytes: number;
}

async function runTrial(contender: Contender, query: Query, cache: Cache, rows: number): Promise<Trial> {
  if (cache === "cold") await contender.chill();
  const repo = await contender.open();
  const before = await contender.counters();
  const { ms, result } = await timed(() => countRows(query.run(repo)));
  const after = await contender.counters();
  assert.equal(result, rows, `${contender.layout} gave the wrong number of rows for ${query.name}`);
  return { ms, bytesRead: after.bytesRead - before.bytesRead, deviceBytes: after.deviceBytes - before.deviceBytes };
}

function timesOf(trials: readonly Trial[]): QueryTimes {
  const all = (field: keyof Trial): number[] => trials.map((trial) => trial[field]);
  const [bytesRead, deviceBytes] = [quantile(all("bytesRead"), 0.5), quantile(all("deviceBytes"), 0.5)];
  return { ...summarise(all("ms")), bytesRead, deviceBytes };
}

async function alternate(
  contenders: readonly Contender[],
  trial: (contender: Contender) => Promise<Trial>,
  { rounds, trialMs }: Options,
  maxRounds: number,
): Promise<ByLayout<QueryTimes>> {
  const entries = contenders.map((contender) => ({ contender, trials: [] as Trial[] }));
  let spentMs = 0;
  for (let round = 0; round < rounds || (round < maxRounds && spentMs < trialMs * entries.length); round++) {
    for (const { contender, trials } of inTurn(entries, round)) {
      const done = await trial(contender);
      trials.push(done);
      spentMs += done.ms;
    }
  }
  return Object.fromEntries(entries.map(({ contender, trials }) => [contender.layout, timesOf(trials)]));
}

/** Checks every layout's result against the generator's, and only then times the query. */
export async function timeQuery(
  contenders: readonly Contender[],
  query: Query,
  options: Options,
): Promise<QueryResult[]> {
  const { name, target } = query;
  const expected = query.expect();
  for (const contender of contenders) {
    const digest = await digestOf(query.run(await contender.open()));
    const [got, wanted] = [digest, expected].map((each) => JSON.stringify(each));
    assert.equal(got, wanted, `${contender.layout} gave ${got} for ${name} on ${target}, and not ${wanted}`);
  }
  const results: QueryResult[] = [];
  // Warm goes first, because the check has just filled the caches.
  for (const cache of options.cache.toSorted().toReversed()) {
    const trial = (contender: Contender): Promise<Trial> => runTrial(contender, query, cache, expected.rows);
    const layouts = await alternate(contenders, trial, options, MAX_ROUNDS[cache]);
    const medians = Object.values(layouts).map(({ medianMs }) => medianMs);
    const hybridOverBest = layouts.hybrid && layouts.hybrid.medianMs / Math.min(...medians);
    results.push({ query: name, target, cache, ...expected, layouts, hybridOverBest });
    progress(`  ${name} ${target}, ${cache}: ${medians.map((ms) => ms.toFixed(1)).join(" / ")} ms`);
  }
  return results;
}
