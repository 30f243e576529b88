/** Rows 13, 14 and 19: whether anything slows down as branches and commits pile up. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { open, type Repository } from "../../../dist/index.js";
import { type Dataset, definitionOf, mix } from "../datasets.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { type Comparison, countRows, race, repeated, type Trial } from "../trials.js";

const BIN = fileURLToPath(new URL("../../../bin/coppice.js", import.meta.url));
const RANGE_KEYS = 1000;
const LOG_PAGE = 50;
const FINGERPRINT = { rows: "count(*)", sum: "sum((c0 % 1000) * (id % 1000))" };

/** A closed repository, and the branch to work on. */
export interface Grown {
  readonly shape: string;
  readonly folder: string;
  readonly branch: string;
  readonly commits: readonly string[];
}

export async function editOneRow(repo: Repository, branch: string, { rows }: Dataset, n: number): Promise<string> {
  return (await repo.transaction(branch, (tx) => tx.update("t", [{ id: mix(n, 3000) % rows, c0: -n - 1 }]))).id;
}

/** Each branch has one commit of its own, and each commit changes a random row. */
export const SHAPES = {
  chain: {
    count: 10_000,
    shape: "at the end of a chain of # branches",
    from: (n: number) => (n === 0 ? "main" : `b${n - 1}`),
  },
  siblings: { count: 20_000, shape: "among # siblings", from: () => "main" },
  commits: { count: 100_000, shape: "after # commits", from: undefined },
} as const;

export async function grow(setting: Setting, dataset: Dataset, name: keyof typeof SHAPES): Promise<Grown> {
  const { shape, from } = SHAPES[name];
  const count = Math.ceil(SHAPES[name].count * setting.scale);
  const folder = newFolder(setting);
  const repo = await loadCoppice(folder, dataset);
  const commits: string[] = [];
  let branch = "main";
  for (let n = 0; n < count; n++) {
    if (from) branch = (await repo.branch(`b${n}`, { from: from(n) })).name;
    commits.push(await editOneRow(repo, branch, dataset, n));
  }
  await repo.close();
  return { shape: shape.replace("#", count.toLocaleString("en")), folder, branch, commits };
}

/** Row 13. Both repositories have been closed and opened again. */
export async function againstFresh(setting: Setting, dataset: Dataset, grown: Grown): Promise<Comparison[]> {
  const deep = await open(grown.folder);
  const freshFolder = newFolder(setting);
  const loading = await open(freshFolder);
  await loading.transaction("main", async (tx) => {
    await tx.createTable("t", definitionOf(dataset));
    await tx.insert("t", deep.scan("t", { at: grown.branch, range: {} }));
  });
  await loading.close();
  const fresh = await open(freshFolder);

  const idOf = (n: number): number => mix(n, 4000) % (dataset.rows - RANGE_KEYS + 1);
  const range = (n: number) => ({ gte: { id: idOf(n) }, lt: { id: idOf(n) + RANGE_KEYS } });
  const works: [string, number, (repo: Repository, at: string, n: number) => unknown][] = [
    ["Point read", 5000, (repo, at, n) => repo.get("t", { id: idOf(n) }, { at })],
    [
      "Range of 1,000 keys",
      200,
      async (repo, at, n) => assert.equal(await countRows(repo.scan("t", { at, range: range(n) })), RANGE_KEYS),
    ],
    [
      "Full scan",
      1,
      async (repo, at) => assert.equal(await countRows(repo.scan("t", { at, transient: true })), dataset.rows),
    ],
    ["One-row commit", 200, (repo, at, n) => editOneRow(repo, at, dataset, grown.commits.length + n)],
  ];
  const comparisons: Comparison[] = [];
  for (const [work, repeats, run] of works) {
    const times = await race(setting.rounds * 3, {
      deep: repeated(repeats, (n) => run(deep, grown.branch, n)),
      fresh: repeated(repeats, (n) => run(fresh, "main", n)),
    });
    const [coppiceMs, peerMs] = [times.deep / repeats, times.fresh / repeats];
    comparisons.push({
      row: 13,
      work: `${work}, ${grown.shape}`,
      peer: "freshly loaded",
      coppiceMs,
      peerMs,
      floor: 1 / 2,
      goal: 1 / 1.2,
    });
  }
  assert.deepEqual(
    await deep.aggregate("t", { at: grown.branch, select: FINGERPRINT }),
    await fresh.aggregate("t", { select: FINGERPRINT }),
  );
  await Promise.all([deep.close(), fresh.close()]);
  return comparisons;
}

/** A point read at a commit that has not been read yet: the one that `editOneRow` made with some number. */
export function firstRead(repo: Repository, dataset: Dataset, commits: readonly string[]): Trial {
  return async (timed, round) => {
    const n = mix(round, 5000) % commits.length;
    const row = await timed(() => repo.get("t", { id: mix(n, 3000) % dataset.rows }, { at: commits[n] }));
    assert.equal(row?.c0, -n - 1);
  };
}

/** Row 14. */
export async function readOldCommit({ rounds }: Setting, dataset: Dataset, grown: Grown): Promise<Comparison[]> {
  const repo = await open(grown.folder);
  const times = await race(rounds * 10, {
    old: firstRead(repo, dataset, grown.commits),
    scan: (timed) => timed(() => countRows(repo.scan("t", { transient: true }))),
  });
  await repo.close();
  const work = `First read at a random one of ${grown.commits.length.toLocaleString("en")} commits`;
  return [
    { row: 14, work, peer: "a full scan at the head", coppiceMs: times.old, peerMs: times.scan, floor: 1, goal: 10 },
  ];
}

/** Row 19. Its targets are in milliseconds over the peer's time, and are given here as the ratios that they come to. */
export async function logFirstPage({ rounds }: Setting, grown: Grown): Promise<Comparison[]> {
  const page = Math.min(LOG_PAGE, grown.commits.length);
  const node = (...args: string[]): string => execFileSync(process.execPath, args, { encoding: "utf8" });
  const times = await race(rounds * 2, {
    async log(timed) {
      const lines = await timed(() => node(BIN, "log", "--repo", grown.folder, "--format", "jsonl", "-n", `${page}`));
      assert.equal(lines.trimEnd().split("\n").length, page);
    },
    node: (timed) => timed(() => node("-e", "0")),
  });
  const [floor, goal] = [400, 100].map((allowance) => times.node / (times.node + allowance)) as [number, number];
  const work = `\`coppice log\`, first page, ${grown.shape}`;
  return [{ row: 19, work, peer: "`node -e 0`", coppiceMs: times.log, peerMs: times.node, floor, goal }];
}
