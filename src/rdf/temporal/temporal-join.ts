/** Joins patterns over a graph's history: on ids, and on the instants that they share. */

import type * as RDF from "@rdfjs/types";
import type { Interval } from "../../api/history.js";
import { addTo } from "../../util/objects.js";
import { POSITIONS } from "../graph-tables.js";
import { spell } from "../input-terms.js";
import type { IdHistory } from "../store/id-history.js";
import { type IdPattern, idOf, type TermId } from "../terms.js";
import { intersection, merged, type Period } from "./periods.js";

export interface TemporalPattern {
  readonly triple: RDF.BaseQuad;
  /** A variable's name, or a period in which the triple must hold at some instant. Without it, the triple must still hold. */
  readonly time: string | Period | undefined;
}

/** A solution. Both maps are keyed by variable name. */
export interface TemporalRow<Term> {
  readonly terms: ReadonlyMap<string, Term>;
  readonly times: ReadonlyMap<string, readonly Period[]>;
}

type Row = TemporalRow<TermId>;

function periodOf({ start, end }: Interval): Period {
  return [Date.parse(start), end === null ? Infinity : Date.parse(end)];
}

function rowsOf({ triple, time }: TemporalPattern, matches: readonly IdHistory[]): Row[] {
  return matches.flatMap(({ ids, intervals }) => {
    const terms = new Map<string, TermId>();
    for (const [i, position] of POSITIONS.entries()) {
      const { termType, value } = triple[position];
      if (termType !== "Variable") continue;
      if ((terms.get(value) ?? ids[i]) !== ids[i]) return [];
      terms.set(value, ids[i] as TermId);
    }
    const periods = merged(intervals.map(periodOf));
    if (typeof time === "string") return periods.length > 0 ? { terms, times: new Map([[time, periods]]) } : [];
    const holds = time ? intersection(periods, [time]).length > 0 : intervals.some(({ end }) => end === null);
    return holds ? { terms, times: new Map() } : [];
  });
}

function sharedNames(left: readonly Row[], right: readonly Row[]): string[] {
  return [...(left[0]?.terms.keys() ?? [])].filter((name) => right[0]?.terms.has(name));
}

function join(left: readonly Row[], right: readonly Row[]): Row[] {
  const shared = sharedNames(left, right);
  const keyOf = ({ terms }: Row): string => shared.map((name) => terms.get(name)).join("");
  const partners = new Map<string, Row[]>();
  for (const row of right) addTo(partners, keyOf(row), row);
  return left.flatMap((row) =>
    (partners.get(keyOf(row)) ?? []).flatMap((partner) => {
      const times = new Map(row.times);
      for (const [name, periods] of partner.times) times.set(name, intersection(periods, times.get(name) ?? periods));
      const overlaps = [...times.values()].every((periods) => periods.length > 0);
      return overlaps ? { terms: new Map([...row.terms, ...partner.terms]), times } : [];
    }),
  );
}

/** Each next pattern is the one with the fewest matches among those that share a variable with the earlier ones. */
export async function temporalJoin(
  patterns: readonly TemporalPattern[],
  historyOf: (pattern: IdPattern) => Promise<IdHistory[]>,
): Promise<Row[]> {
  const waiting: Row[][] = [];
  for (const pattern of patterns) {
    const ids = POSITIONS.map((position) => pattern.triple[position]).map((term) =>
      term.termType === "Variable" ? undefined : idOf(spell(term) ?? ""),
    );
    const rows = rowsOf(pattern, await historyOf(ids));
    if (rows.length === 0) return [];
    waiting.push(rows);
  }
  waiting.sort((a, b) => a.length - b.length);
  let rows = waiting.shift() ?? [];
  while (waiting.length > 0) {
    const connected = waiting.findIndex((next) => sharedNames(rows, next).length > 0);
    rows = join(rows, waiting.splice(Math.max(connected, 0), 1)[0] as Row[]);
  }
  return rows;
}
