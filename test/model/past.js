// What the queries on history must give, worked out from whole copies of every commit.
import { sameRow } from "./model.js";

const rowAt = (commit, table, id) => commit.tables[table]?.rows.get(id);

/** The [commit, op, row] of each change, in no order. */
export function changesOf(head, table, id) {
  const changes = [];
  const reached = new Set([head]);
  for (const commit of reached) {
    const [row, ...earlier] = [commit, ...commit.parents].map((own) => rowAt(own, table, id));
    const source = commit.parents.find((_, i) => sameRow(earlier[i], row));
    for (const parent of source ? [source] : commit.parents) reached.add(parent);
    if (!source && commit.parents.length > 0)
      changes.push([commit.id, row ? (earlier[0] ? "modified" : "added") : "removed", row ?? null]);
  }
  return changes;
}

export function commitThatSet(commit, table, id, field) {
  const value = rowAt(commit, table, id)[field];
  const source = commit.parents.find(
    (parent) => rowAt(parent, table, id) && Object.is(rowAt(parent, table, id)[field], value),
  );
  return source ? commitThatSet(source, table, id, field) : commit;
}

/** A commit and its first parents, oldest first. */
export const lineTo = (commit) => (commit ? [...lineTo(commit.parents[0]), commit] : []);

/** `itemsAt` gives a map of what holds at a commit. Each item comes once for each run of commits that have it. */
export function runsOf(line, itemsAt, areSame) {
  const held = line.map(itemsAt);
  const holdsAt = (place, id, item) => held[place]?.has(id) && areSame(held[place].get(id), item);
  return held.flatMap((items, first) =>
    [...items].flatMap(([id, item]) => {
      if (holdsAt(first - 1, id, item)) return [];
      const end = line.find((_, place) => place > first && !holdsAt(place, id, item));
      return { ...item, from: line[first].id, to: end?.id ?? null };
    }),
  );
}
