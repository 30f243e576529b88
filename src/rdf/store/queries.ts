/** Matches a triple pattern in one version, between two versions, and across many. */

import { plainRows } from "../../api/operations/plain-rows.js";
import type * as api from "../../api/rdf.js";
import type { Cancellable, Revision } from "../../api/repository.js";
import { type Check, pacer } from "../../engine/pace.js";
import type { View } from "../../engine/view.js";
import type { Snapshot } from "../../repository/commits/snapshot.js";
import type { FeatureHost } from "../../repository/features.js";
import { difference } from "../../repository/reads/queries.js";
import type { Row } from "../../schema/types.js";
import { pages } from "../../util/paging.js";
import type { PatternCall } from "../checked-rdf.js";
import { tableOfGraph } from "../graph-tables.js";
import { type IdPattern, type IdTriples, idOf } from "../terms.js";
import { absentFrom, findGraph } from "./catalog.js";
import { Dictionary } from "./dictionary.js";
import { idHistory } from "./id-history.js";
import { byColumn, Lookup } from "./indexes.js";
import { countKeys, keyPages, PAGE_TRIPLES } from "./key-pages.js";

const OPS = ["removed", "added"] as const;
type Op = (typeof OPS)[number];

/** One graph in some versions. Those that lack it hold no triples. */
interface Pinned {
  readonly versions: readonly Snapshot[];
  readonly views: readonly View[];
  readonly ids: IdPattern;
  readonly dictionary: Dictionary;
  readonly check: Check;
}

async function pin(
  host: FeatureHost,
  call: PatternCall<Cancellable>,
  revisions: readonly (Revision | undefined)[],
): Promise<Pinned> {
  const check = host.checker(call);
  const versions = await host.checkout(revisions, check);
  const tables = versions.map((version) => findGraph(version, call.graph));
  const any = tables.find(Boolean);
  if (!any) throw absentFrom(versions.at(-1) as Snapshot, call.graph);
  return {
    versions,
    views: versions.map((version, i) => (tables[i] ? version.view(tables[i]) : version.view(any).emptied())),
    ids: call.pattern.map((term) => term && idOf(term)),
    dictionary: new Dictionary(host.audience, versions),
    check,
  };
}

export async function* matches(host: FeatureHost, call: PatternCall<api.MatchOptions>): AsyncGenerator<api.Triple[]> {
  const { views, ids, dictionary, check } = await pin(host, call, [call.at]);
  for await (const page of keyPages(views, ids, pacer(check), call.limit)) yield dictionary.triples(page.triples(ids));
}

export async function countMatches(host: FeatureHost, call: PatternCall<api.MatchOptions>): Promise<number> {
  const { views, ids } = await pin(host, call, [call.at]);
  return countKeys(views[0] as View, ids, call.limit);
}

/** Finds changes through the key index. The cost depends on the number of the pattern's matches. */
async function* changesByIndex({ views, ids, check }: Pinned, ops: readonly Op[]): AsyncGenerator<[Op, IdTriples]> {
  for await (const page of keyPages(views, ids, pacer(check))) {
    for (const op of ops) {
      const [onlyHolder, rows] = [op === "removed" ? "\x01" : "\x02", [] as number[]];
      for (let row = 0; row < page.count; row++) if (page.holders(row) === onlyHolder) rows.push(row);
      if (rows.length > 0) yield [op, page.triples(ids, rows)];
    }
  }
}

/** Finds changes through the difference of the rows. The cost depends on how much the versions differ. */
async function* changesByRows(
  { versions, ids, check }: Pinned,
  graph: string,
  ops: readonly Op[],
): AsyncGenerator<[Op, IdTriples]> {
  const lookup = new Lookup(ids);
  for (const op of ops) {
    const [at, except] = (op === "removed" ? versions : versions.toReversed()) as [Snapshot, Snapshot];
    const options = { ...lookup.filter, except: except.commit.id, by: "key" } as const;
    const rows = plainRows<Row>(difference(at, except, tableOfGraph(graph), options, check));
    for await (const page of pages(rows, PAGE_TRIPLES, () => 1))
      yield [op, byColumn(page.map((row) => lookup.idsOf(row)))];
  }
}

export async function* diffMatches(
  host: FeatureHost,
  call: PatternCall<api.TripleDiffOptions>,
): AsyncGenerator<api.TripleChange[]> {
  const pinned = await pin(host, call, [call.from, call.to]);
  const { views, ids, dictionary } = pinned;
  const ops = call.op ? [call.op] : OPS;
  const hasFew = ids[0] !== undefined || (await countKeys(views[1] as View, ids, PAGE_TRIPLES)) < PAGE_TRIPLES;
  let left = call.limit ?? Number.POSITIVE_INFINITY;
  for await (const [op, changed] of hasFew ? changesByIndex(pinned, ops) : changesByRows(pinned, call.graph, ops)) {
    const triples = (await dictionary.triples(changed)).slice(0, left);
    yield triples.map(({ subject, predicate, object }) => ({ op, subject, predicate, object }));
    left -= triples.length;
    if (left === 0) return;
  }
}

export async function* versionsOfMatches(
  host: FeatureHost,
  call: PatternCall<api.TripleVersionOptions>,
): AsyncGenerator<api.VersionedTriple[]> {
  const names = [...new Set(call.at)];
  const { views, ids, dictionary, check } = await pin(host, call, names);
  for await (const page of keyPages(views, ids, pacer(check), call.limit)) {
    const known = new Map<string, readonly string[]>();
    const namesOf = (holders: string): readonly string[] => {
      const found = Object.freeze(names.filter((_, i) => (holders.charCodeAt(i >> 3) >> (i & 7)) & 1));
      known.set(holders, found);
      return found;
    };
    yield (await dictionary.triples(page.triples(ids))).map(({ subject, predicate, object }, row) => {
      const holders = page.holders(row);
      return { subject, predicate, object, versions: known.get(holders) ?? namesOf(holders) };
    });
  }
}

export async function* historyOfMatches(
  host: FeatureHost,
  call: PatternCall<api.TripleHistoryOptions>,
): AsyncGenerator<api.TripleHistory[]> {
  const { graph, since, limit, signal } = call;
  const { versions, ids, dictionary } = await pin(host, call, [call.at]);
  const at = versions[0]?.commit.id;
  const all = (await idHistory(host.repository, graph, ids, { at, since, signal })).slice(0, limit);
  for await (const entries of pages(all, PAGE_TRIPLES, () => 1)) {
    const triples = await dictionary.triples(byColumn(entries.map((entry) => entry.ids)));
    yield triples.map((triple, i) => ({ ...triple, intervals: entries[i]?.intervals ?? [] }));
  }
}
