import assert from "node:assert/strict";
import type { RecordBatch } from "apache-arrow";
import type { Repository, Transaction } from "../../../../dist/index.js";
import { progress } from "../progress.js";
import type { Contender } from "../systems/contender.js";
import { timed } from "../timing.js";
import { type History, MAINLINE } from "../workload/plan.js";
import { DEFINITION, TABLE } from "../workload/records.js";

/** Fixed, so that equal rows give equal commit ids. */
export const SIGNATURE = { author: "bench", date: "2016-01-01T00:00:00Z", message: "load" } as const;

export interface Load {
  /** By the plan's commit numbers. */
  readonly commitIds: string[];
  /** All but the making of Arrow batches. It includes closing, which waits for the last checkpoint. */
  readonly loadMs: number;
  /** The `commit` calls alone. */
  readonly commitMs: number[];
  /** Each commit together with its writes. */
  readonly transactionMs: number[];
}

class Loader {
  readonly commitIds: string[] = [];
  readonly commitMs: number[] = [];
  readonly transactionMs: number[] = [];
  generatingMs = 0;
  readonly #repo: Repository;
  readonly #open = new Map<string, { transaction: Transaction; writingMs: number }>();

  constructor(repo: Repository) {
    this.#repo = repo;
  }

  async replay({ steps, records }: History): Promise<void> {
    const repo = this.#repo;
    this.commitIds.push((await repo.transaction(MAINLINE, (tx) => tx.createTable(TABLE, DEFINITION), SIGNATURE)).id);
    for (const step of steps) {
      const { branch } = step;
      if (step.kind === "branch") {
        await repo.branch(branch, { from: this.commitIds[step.from] });
      } else if (step.kind === "write") {
        const start = performance.now();
        const batch = records.batch(step.records);
        this.generatingMs += performance.now() - start;
        await this.#write(branch, batch);
      } else if (step.kind === "commit") {
        await this.#commit(branch);
      } else {
        this.commitIds.push((await repo.merge(step.source, { into: branch, prefer: "theirs", ...SIGNATURE })).id);
      }
    }
  }

  async #write(branch: string, batch: RecordBatch): Promise<void> {
    const start = performance.now();
    const open = this.#open.get(branch) ?? { transaction: await this.#repo.begin(branch), writingMs: 0 };
    this.#open.set(branch, open);
    const { added, modified } = await open.transaction.upsert(TABLE, batch);
    open.writingMs += performance.now() - start;
    assert.equal(added + modified, batch.numRows, "a write changed fewer rows than it was given");
  }

  async #commit(branch: string): Promise<void> {
    const { transaction, writingMs } = this.#open.get(branch) ?? assert.fail("a commit with no write");
    this.#open.delete(branch);
    const { ms, result } = await timed(() => transaction.commit(SIGNATURE));
    this.commitIds.push(result.id);
    this.commitMs.push(ms);
    this.transactionMs.push(writingMs + ms);
  }
}

/** Loads one layout at a time, so that none is timed during another's checkpoint, and checks their commit ids. */
export async function loadAll(contenders: readonly Contender[], history: History): Promise<Map<Contender, Load>> {
  const loads = new Map<Contender, Load>();
  for (const contender of contenders) {
    const loader = new Loader(await contender.open());
    const { ms } = await timed(() => loader.replay(history).then(() => contender.close()));
    const { commitIds, commitMs, transactionMs, generatingMs } = loader;
    const loadMs = ms - generatingMs;
    const [first] = loads.values();
    assert.deepEqual(commitIds, first?.commitIds ?? commitIds, `${contender.layout} made different commits`);
    loads.set(contender, { commitIds, loadMs, commitMs, transactionMs });
    progress(`  loaded ${contender.layout} in ${(loadMs / 1000).toFixed(1)} s`);
  }
  return loads;
}

export function commitIdsOf(loads: ReadonlyMap<Contender, Load>): string[] {
  return ([...loads.values()][0] as Load).commitIds;
}
