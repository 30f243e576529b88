import type { Commit } from "../../api/repository.js";

/** Draws a history, newest first, as lanes that part at merges and meet at forks. */

export class CommitGraph {
  /** For each lane, the id of the next commit that it leads down to. */
  readonly #lanes: (string | undefined)[] = [];

  /** The lines above the commit, the lanes beside it, and the lines below it. */
  add({ id, parents: [first, second] }: Commit): { above: string[]; beside: string; below: string[] } {
    const lanes = this.#lanes;
    const own = lanes.includes(id) ? lanes.indexOf(id) : this.#freeLane(0);
    const ending = [...lanes.keys()].filter((lane) => lane !== own && lanes[lane] === id);
    const above = ending.length > 0 ? [this.#connect(own, ending, "╯", "┴")] : [];
    for (const lane of ending) lanes[lane] = undefined;
    const beside = this.#draw((lane) => (lane === own ? "* " : undefined), own);

    lanes[own] = first;
    const below: string[] = [];
    if (second !== undefined) {
      const lane = this.#freeLane(own + 1);
      lanes[lane] = second;
      below.push(this.#connect(own, [lane], "╮", "┬"));
    }
    while (lanes.length > 0 && lanes.at(-1) === undefined) lanes.pop();
    return { above, beside, below };
  }

  #freeLane(from: number): number {
    let lane = from;
    while (this.#lanes[lane] !== undefined) lane++;
    return lane;
  }

  /** `others` lie to the right of `own`, in order. */
  #connect(own: number, others: readonly number[], corner: string, joint: string): string {
    const last = others.at(-1) as number;
    return this.#draw((lane) => {
      if (lane < own || lane > last) return undefined;
      if (lane === own || lane === last) return lane === own ? "├─" : `${corner} `;
      return others.includes(lane) ? `${joint}─` : this.#lanes[lane] === undefined ? "──" : "│─";
    }, last);
  }

  #draw(special: (lane: number) => string | undefined, least: number): string {
    const width = Math.max(least, this.#lanes.findLastIndex(Boolean)) + 1;
    const cells = Array.from({ length: width }, (_, lane) => special(lane) ?? (this.#lanes[lane] ? "│ " : "  "));
    return cells.join("").trimEnd();
  }
}
