import assert from "node:assert/strict";
import type { RecordBatch } from "apache-arrow";
import type { Repository } from "../../../dist/index.js";
import { batchToRows } from "../../../dist/schema/arrow/rows.js";
import { fingerprints, type Pair } from "../pair.js";
import type { Setting } from "../setting.js";
import { type Comparison, collect, race, type Trial } from "../trials.js";

const TARGETS: Record<string, Pick<Comparison, "floor" | "goal">> = {
  narrow: { floor: 30, goal: 100 },
  wide: { floor: 8, goal: 30 },
};

/**
 * Row 4. Each system produces every column of both versions of each changed row. DoltLite hands them to JavaScript,
 * or keeps them in a temporary table, whichever is faster.
 */
export async function diff({ rounds }: Setting, { dataset, repo, dolt, label }: Pair): Promise<Comparison[]> {
  const columnsOf = async (prefix: string, at: string): Promise<string[]> =>
    (await repo.table("t", { at })).columns.map(({ name }) => prefix + name);
  const columns = [...(await columnsOf("from_", "main")), ...(await columnsOf("to_", "side"))];
  // DoltLite gives a diff the columns of the branch that is checked out.
  dolt.db.doltCheckout("side");
  const select = `SELECT diff_type, ${columns} FROM dolt_diff_t('main', 'side')`;
  const doltDiff = dolt.query(select);
  let batches: RecordBatch[] = [];
  const times = await race(rounds * 2, {
    coppice: async (timed) => {
      batches = await timed(() => collect(repo.diff("t", { from: "main", to: "side" })));
    },
    dolt: (timed) => timed(doltDiff),
    doltInside: async (timed) => {
      await timed(() => dolt.db.exec(`CREATE TEMP TABLE kept AS ${select}`));
      dolt.db.exec("DROP TABLE temp.kept");
    },
  });
  const rows = batches
    .flatMap(batchToRows)
    .map(({ op, before, after }) => [op, ...Object.values(before ?? {}), ...Object.values(after ?? {})]);
  assert.ok(rows.length > 0);
  assert.deepEqual(rows, doltDiff());
  dolt.db.doltCheckout("main");
  return [
    {
      row: 4,
      work: `Diff, ${label}`,
      peer: "DoltLite",
      coppiceMs: times.coppice,
      peerMs: Math.min(times.dolt, times.doltInside),
      ...TARGETS[dataset.name],
    },
  ];
}

/** Each round merges into a new branch from `main`, and makes a new commit. */
export function mergeTrial(repo: Repository): Trial {
  return async (timed, round) => {
    await repo.branch(`merge-${round}`);
    assert.equal((await timed(() => repo.merge("side", { into: `merge-${round}` }))).status, "merged");
  };
}

/** Row 5. */
export async function merge({ rounds }: Setting, { dataset, repo, dolt, label }: Pair): Promise<Comparison[]> {
  const last = rounds * 2;
  const times = await race(last, {
    coppice: mergeTrial(repo),
    dolt: async (timed, round) => {
      dolt.db.doltBranch(`merge-${round}`, "main");
      dolt.db.doltCheckout(`merge-${round}`);
      await timed(() => dolt.db.doltMerge("side"));
    },
  });
  assert.deepEqual(...(await fingerprints(repo, `merge-${last}`, dolt)));
  dolt.db.doltCheckout("main");
  return [
    {
      row: 5,
      work: `Merge, ${label}`,
      peer: "DoltLite",
      coppiceMs: times.coppice,
      peerMs: times.dolt,
      ...TARGETS[dataset.name],
    },
  ];
}
