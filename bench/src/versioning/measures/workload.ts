/** Loads one workload into every layout, and runs the chosen measures on it. */
import type { Options } from "../options.js";
import { progress } from "../progress.js";
import { Queries } from "../queries.js";
import type { QueryResult, UpdateResult, WorkloadResult } from "../results.js";
import { type Contender, type Site, withContenders } from "../systems/contender.js";
import { sum, summarise } from "../timing.js";
import type { Plan, Target } from "../workload/plan.js";
import { RECORD_BYTES } from "../workload/records.js";
import { planWorkload, type Workload } from "../workload/strategies.js";
import { timeCheckouts } from "./checkout.js";
import { commitIdsOf, type Load, loadAll } from "./load.js";
import { timeMerges } from "./merges.js";
import { timeQuery } from "./query-times.js";
import { rewrite, updateTable } from "./table-update.js";

const WARM_UP_OPERATIONS = 2000;

function plan(workload: Workload, branches: number, options: Options): Plan {
  const { seed, commitEvery } = options;
  const operations = Math.floor(options.size / RECORD_BYTES);
  const window = options.loading === "clustered" ? Number.POSITIVE_INFINITY : options.window;
  return planWorkload(workload, {
    seed,
    operations,
    branches,
    updateShare: options.updates / 100,
    commitEvery,
    window,
  });
}

async function describeLoads(loads: ReadonlyMap<Contender, Load>): Promise<WorkloadResult["load"]> {
  const results: WorkloadResult["load"] = {};
  for (const [contender, { loadMs, commitMs }] of loads) {
    const diskBytes = await contender.diskBytes();
    const { historyBytes, catalogBytes } = await contender.counters();
    results[contender.layout] = { loadMs, commit: summarise(commitMs), diskBytes, historyBytes, catalogBytes };
  }
  return results;
}

async function measureUpdate(
  contenders: readonly Contender[],
  queries: Queries,
  target: Target,
  earlier: readonly QueryResult[],
  options: Options,
): Promise<UpdateResult> {
  const known = earlier.filter((result) => result.query === "q1" && result.target === target.role);
  const before = known.length > 0 ? known : await timeQuery(contenders, queries.scan(target), options);
  progress(`  updating every row of ${target.role}`);
  const layouts = await updateTable(contenders, target.branch);
  return { before, after: await timeQuery(contenders, queries.scan(target, rewrite), options), layouts };
}

/** A small load that is thrown away, so that the first layout does not pay for compiling the code that all share. */
export async function warmUp(options: Options & Site): Promise<void> {
  const small = plan("curation", 10, { ...options, size: WARM_UP_OPERATIONS * RECORD_BYTES, window: 50 });
  await withContenders({ ...options, layouts: options.layouts.slice(0, 1) }, (one) => loadAll(one, small));
}

export function measureWorkload(
  workload: Workload,
  branches: number,
  options: Options & Site,
): Promise<WorkloadResult> {
  const planned = plan(workload, branches, options);
  const queries = new Queries(planned);
  const wants = (measure: Options["measures"][number]): boolean => options.measures.includes(measure);
  const written = sum(planned.steps.map((step) => (step.kind === "write" ? step.records.length : 0)));

  return withContenders(options, async (contenders) => {
    const loads = await loadAll(contenders, planned);
    const commitIds = commitIdsOf(loads);
    const load = await describeLoads(loads);
    const times: QueryResult[] = [];
    for (const query of queries.all())
      if (wants(query.name)) times.push(...(await timeQuery(contenders, query, options)));
    if (wants("checkout")) progress("  checking out commits");
    const checkout = wants("checkout") ? await timeCheckouts(contenders, planned, commitIds, options) : undefined;
    // These two come last, because they change the repositories.
    const update = wants("update")
      ? await measureUpdate(contenders, queries, planned.scanned[0], times, options)
      : undefined;
    const merging = wants("merge") && planned.merges.length > 0;
    if (merging) progress(`  repeating ${planned.merges.length} merges`);
    const merges = merging ? await timeMerges(contenders, planned.merges, commitIds) : [];
    const [dataBytes, commits] = [written * RECORD_BYTES, new Set(commitIds).size];
    return { workload, branches, dataBytes, commits, load, queries: times, checkout, update, merges };
  });
}
