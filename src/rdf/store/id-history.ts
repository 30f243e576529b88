import type { Interval, TimelineOptions } from "../../api/history.js";
import type { Repository } from "../../api/repository.js";
import { tableOfGraph } from "../graph-tables.js";
import type { IdPattern, TermId } from "../terms.js";
import { Lookup } from "./indexes.js";

export interface IdHistory {
  /** Subject, predicate and object. */
  readonly ids: readonly TermId[];
  /** Oldest first. */
  readonly intervals: Interval[];
}

/** Returns each triple that has ever matched along a first-parent history, with the intervals in which it held. */
export async function idHistory(
  repository: Repository,
  graph: string,
  pattern: IdPattern,
  line: Omit<TimelineOptions, "limit">,
): Promise<IdHistory[]> {
  const lookup = new Lookup(pattern);
  const found = new Map<string, IdHistory>();
  for await (const { row, ...interval } of repository.intervals(tableOfGraph(graph), { ...line, ...lookup.filter })) {
    const ids = lookup.idsOf(row);
    if (!found.get(ids.join(""))?.intervals.push(interval)) found.set(ids.join(""), { ids, intervals: [interval] });
  }
  return [...found.values()];
}
