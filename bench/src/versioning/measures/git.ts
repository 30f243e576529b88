/** The paper's comparison with git: the deep workload, inserts only, and commits evenly spaced. */
import assert from "node:assert/strict";
import { countRows } from "../../trials.js";
import { type Digest, digestOf } from "../checksum.js";
import { GIT_BRANCHES, type Options } from "../options.js";
import type { GitResult, GitRival } from "../results.js";
import { type Contender, type Site, withContenders } from "../systems/contender.js";
import { GitTable } from "../systems/git-table.js";
import { summarise, timed } from "../timing.js";
import type { History } from "../workload/plan.js";
import { RECORD_BYTES, TABLE } from "../workload/records.js";
import { planWorkload } from "../workload/strategies.js";
import { checkOut, forgetVersions, sampleCommits } from "./checkout.js";
import { type Load, loadAll } from "./load.js";

/** Also returns what each sampled commit holds. */
async function measureGit(
  git: GitTable,
  { steps, records }: History,
  sample: readonly number[],
): Promise<{ rival: GitRival; digests: Map<number, Digest> }> {
  git.commit();
  const ids = [git.run("rev-parse", "HEAD")];
  const commitMs: number[] = [];
  for (const step of steps) {
    if (step.kind === "branch") git.run("checkout", "-b", step.branch);
    if (step.kind === "write") git.append(records.columns(step.records));
    if (step.kind !== "commit") continue;
    commitMs.push((await timed(() => git.commit())).ms);
    ids.push(git.run("rev-parse", "HEAD"));
  }
  const diskBytes = git.diskBytes();
  const repack = { ms: (await timed(() => git.run("repack", "-a", "-d"))).ms, diskBytes: git.diskBytes() };
  const checkoutMs: number[] = [];
  const digests = new Map<number, Digest>();
  for (const commit of sample) {
    checkoutMs.push((await timed(() => git.run("checkout", "--detach", ids[commit] as string))).ms);
    digests.set(commit, git.digest());
  }
  const [commit, checkout] = [summarise(commitMs), summarise(checkoutMs)];
  return { rival: { system: "git", commit, checkout, diskBytes, repack }, digests };
}

async function measureLayout(
  contender: Contender,
  { commitIds, transactionMs }: Load,
  digests: ReadonlyMap<number, Digest>,
): Promise<GitRival> {
  const diskBytes = await contender.diskBytes();
  const [checkoutMs, bothMs]: [number[], number[]] = [[], []];
  for (const [commit, digest] of digests) {
    const at = commitIds[commit];
    const repo = await forgetVersions(contender, commitIds);
    const checkout = await timed(() => checkOut(repo, at));
    const scan = await timed(() => countRows(repo.scan(TABLE, { at })));
    assert.deepEqual(
      await digestOf(repo.scan(TABLE, { at })),
      digest,
      `${contender.layout} and git hold different rows`,
    );
    checkoutMs.push(checkout.ms);
    bothMs.push(checkout.ms + scan.ms);
  }
  const [commit, checkout, checkoutAndScan] = [summarise(transactionMs), summarise(checkoutMs), summarise(bothMs)];
  return { system: contender.layout, commit, checkout, checkoutAndScan, diskBytes };
}

export async function compareWithGit(options: Options & Site): Promise<GitResult> {
  const commitEvery = Math.floor(options.gitSize / RECORD_BYTES / options.gitCommits);
  const history = planWorkload("deep", {
    seed: options.seed,
    operations: commitEvery * options.gitCommits,
    branches: GIT_BRANCHES,
    updateShare: 0,
    commitEvery,
    window: Number.POSITIVE_INFINITY,
  });
  const git = new GitTable(options.scratch);
  const { rival, digests } = await measureGit(git, history, sampleCommits(history, options));
  const systems = [rival];
  await withContenders(options, async (contenders) => {
    for (const [contender, load] of await loadAll(contenders, history)) {
      systems.push(await measureLayout(contender, load, digests));
    }
  });
  const dataBytes = history.records.count * RECORD_BYTES;
  return { version: git.run("--version"), dataBytes, branches: GIT_BRANCHES, commits: rival.commit.count, systems };
}
