/** One client: it reads main, commits to a branch of its own, and merges that into main. */
import { setTimeout as sleep } from "node:timers/promises";
import { CoppiceError, type Repository, type Transaction } from "../../../dist/index.js";
import { countRows } from "../trials.js";
import { Random } from "../versioning/workload/random.js";

export const MIX = { "Point read": 60, "Range of 100 keys": 10, "Filtered sum": 2, Commit: 23, Merge: 5 } as const;
export type Operation = keyof typeof MIX;

const DECK = Object.entries(MIX).flatMap(([name, share]) => Array<Operation>(share).fill(name as Operation));
const RETRY_DELAY_MS = 100;

/** What the server has acknowledged. */
export interface Ledger {
  readonly commits: string[];
  /** Each with the number of commits that the branch had. */
  readonly merges: { id: string; commits: number }[];
}

export interface Tally {
  /** Of operations that met no outage. */
  readonly latenciesMs: Record<Operation, number[]>;
  interrupted: number;
  /** Writes that turned out to have been applied when they were sent again. */
  lostReplies: number;
}

export class Client {
  readonly branch: string;
  readonly ledger: Ledger = { commits: [], merges: [] };
  readonly #random: Random;

  constructor(
    readonly number: number,
    private readonly repo: Repository,
    private readonly rows: number,
    private readonly tally: Tally,
  ) {
    this.branch = `client/${number}`;
    this.#random = new Random(1, number);
  }

  async runUntil(endMs: number): Promise<void> {
    for (let request = 0; performance.now() < endMs; request++) {
      const [operation, begun] = [this.#random.pick(DECK), performance.now()];
      let attempts = 1;
      for (; !(await this.#attempt(operation, `${this.number}-${request}`)); attempts++) await sleep(RETRY_DELAY_MS);
      if (attempts > 1) this.tally.interrupted++;
      else this.tally.latenciesMs[operation].push(performance.now() - begun);
    }
  }

  /** False if the server was down. */
  async #attempt(operation: Operation, requestId: string): Promise<boolean> {
    let id: string | undefined;
    try {
      id = await this.#perform(operation, requestId);
    } catch (error) {
      if (error instanceof CoppiceError && error.code === "UNAVAILABLE") return false;
      if (!(error instanceof CoppiceError && error.code === "ALREADY_APPLIED")) throw error;
      this.tally.lostReplies++;
      id = error.commit;
    }
    const { commits, merges } = this.ledger;
    if (operation === "Commit") commits.push(id as string);
    if (operation === "Merge") merges.push({ id: id as string, commits: commits.length });
    return true;
  }

  /** A write gives the commit at which it left its branch. */
  async #perform(operation: Operation, requestId: string): Promise<string | undefined> {
    const { repo, branch } = this;
    if (operation === "Commit") return (await repo.transaction(branch, (tx) => this.#count(tx), { requestId })).id;
    if (operation === "Merge") {
      const { status, id } = await repo.merge(branch, { requestId });
      if (status === "conflicts") throw new Error(`${branch} conflicts with main`);
      return id;
    }
    const id = this.#random.below(this.rows - 100);
    const isRight =
      operation === "Point read"
        ? (await repo.get("stock", { id }))?.id === id
        : operation === "Range of 100 keys"
          ? (await countRows(repo.scan("stock", { range: { gte: { id }, lt: { id: id + 100 } } }))) === 100
          : (await repo.aggregate("stock", { where: "id >= ?", params: [id], select: { n: "sum(amount)" } })).n ===
            BigInt(this.rows - id);
    if (!isRight) throw new Error(`a wrong answer to: ${operation}`);
    return undefined;
  }

  /** It builds on what it reads, so a commit that is lost or applied twice changes the count for good. */
  async #count(tx: Transaction): Promise<void> {
    const count = ((await tx.get("counters", { client: this.number }))?.count as number) + 1;
    await tx.update("counters", [{ client: this.number, count }]);
    await tx.insert("events", [{ client: this.number, number: count, note: `event ${count} of ${this.branch}` }]);
  }
}
