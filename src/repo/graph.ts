/** Walks of the commit graph. They go by falling generation, so they hold only their frontier in memory. */
import { type Check, pacer } from "../engine/pace.js";
import type { Commits } from "./commits.js";
import type { StoredCommit } from "./metadata.js";

interface Reached {
  readonly commit: StoredCommit;
  marks: number;
}

/** Hands out each commit once, after all its children, with the marks that reached it through them. */
class Frontier {
  readonly #commits: Commits;
  /** The next is last. */
  readonly #queue: Reached[] = [];

  constructor(commits: Commits) {
    this.#commits = commits;
  }

  async reach(ids: readonly string[], marks: number): Promise<void> {
    for (const id of ids) {
      const queued = this.#queue.find(({ commit }) => commit.id === id);
      if (queued) {
        queued.marks |= marks;
        continue;
      }
      const commit = await this.#commits.get(id);
      const older = this.#queue.findLastIndex(
        ({ commit: other }) =>
          other.generation < commit.generation || (other.generation === commit.generation && other.id < id),
      );
      this.#queue.splice(older + 1, 0, { commit, marks });
    }
  }

  take(): Reached | undefined {
    return this.#queue.pop();
  }

  some(test: (marks: number) => boolean): boolean {
    return this.#queue.some(({ marks }) => test(marks));
  }
}

/** A commit and its ancestors, newest first. */
export async function* ancestry(commits: Commits, start: string, check: Check): AsyncGenerator<StoredCommit> {
  const frontier = new Frontier(commits);
  const pace = pacer(check);
  await frontier.reach([start], 0);
  for (let next = frontier.take(); next; next = frontier.take()) {
    yield next.commit;
    await pace();
    await frontier.reach(next.commit.parents, 0);
  }
}

const [FROM_A, FROM_B, BELOW_A_BASE] = [1, 2, 4];

/** The common ancestors that are not ancestors of another. */
export async function mergeBases(commits: Commits, a: string, b: string, check: Check): Promise<string[]> {
  const frontier = new Frontier(commits);
  const pace = pacer(check);
  await frontier.reach([a], FROM_A);
  await frontier.reach([b], FROM_B);
  const bases: string[] = [];
  // A further base needs a line from each side that has not yet passed through one.
  const isOpen = (side: number): boolean => frontier.some((marks) => (marks & (side | BELOW_A_BASE)) === side);
  while (isOpen(FROM_A) && isOpen(FROM_B)) {
    const { commit, marks } = frontier.take() as Reached;
    const isBase = marks === (FROM_A | FROM_B);
    if (isBase) bases.push(commit.id);
    await pace();
    await frontier.reach(commit.parents, isBase ? marks | BELOW_A_BASE : marks);
  }
  return bases;
}
