/** What each snapshot policy trades: the size of the history against the time of a first read at an old commit. */

import { open } from "../../../dist/index.js";
import { EmbeddedRepository } from "../../../dist/repository/repository.js";
import { type Dataset, mix } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { median, race, type Trial } from "../trials.js";
import { firstRead } from "./deep-history.js";

const POLICIES = ["periodic", "change-ratio", "time"] as const;
const HISTORIES = [
  { commits: 5000, rows: 1 },
  { commits: 500, rows: 1000 },
];

export interface PolicyCost {
  readonly history: string;
  readonly policy: string;
  readonly historyBytes: number;
  /** The medians of the first and of the last tenth of the commits. */
  readonly commitMs: readonly number[];
  readonly firstReadMs: number;
}

export async function snapshotPolicies(setting: Setting, dataset: Dataset): Promise<PolicyCost[]> {
  const costs: PolicyCost[] = [];
  for (const { commits: usual, rows } of HISTORIES) {
    const count = Math.max(10, Math.ceil(usual * setting.scale));
    const stride = Math.floor(dataset.rows / rows);
    const contenders = [];
    for (const policy of POLICIES) {
      const folder = newFolder(setting);
      const repo = await loadCoppice(folder, dataset, { snapshotPolicy: policy });
      contenders.push({ policy, folder, repo, commits: [] as string[], times: [] as number[] });
    }
    for (let n = 0; n < count; n++) {
      // The first is the row that `firstRead` looks for.
      const changes = Array.from({ length: rows }, (_, i) => ({
        id: (mix(n, 3000) + i * stride) % dataset.rows,
        c0: -n - 1,
      }));
      for (const { repo, commits, times } of contenders) {
        const start = performance.now();
        commits.push((await repo.transaction("main", (tx) => tx.update("t", changes))).id);
        times.push(performance.now() - start);
      }
    }
    for (const contender of contenders) {
      await contender.repo.close();
      contender.repo = await open(contender.folder);
    }
    // Few, since later reads would start from the versions that earlier ones have left in memory.
    const trials: Record<string, Trial> = Object.fromEntries(
      contenders.map((own) => [own.policy, firstRead(own.repo, dataset, own.commits)]),
    );
    const reads = await race(setting.rounds, trials);
    for (const { policy, repo, times } of contenders) {
      const tenth = Math.ceil(count / 10);
      costs.push({
        history: `${count.toLocaleString("en")} commits of ${rows.toLocaleString("en")} ${rows === 1 ? "row" : "rows"}`,
        policy,
        historyBytes: EmbeddedRepository.statisticsOf(repo as EmbeddedRepository).historyBytes,
        commitMs: [times.slice(0, tenth), times.slice(-tenth)].map(median),
        firstReadMs: reads[policy] as number,
      });
      await repo.close();
    }
  }
  return costs;
}
