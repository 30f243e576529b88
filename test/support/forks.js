// Two branches from one base, merged in both directions.
import assert from "node:assert/strict";
import { collect, rowsOf } from "./repositories.js";

let made = 0;
export const fork = async (repo, from = "main") => (await repo.branch(`fork${made++}`, { from })).name;

/** Each of `commits` is a function of a transaction. Returns the new branch. */
export async function branchWith(repo, from, ...commits) {
  const branch = await fork(repo, from);
  // The message keeps the same change on two branches from being one commit.
  for (const work of commits) await repo.transaction(branch, work, { message: branch });
  return branch;
}

export const alter =
  (change, table = "t") =>
  (tx) =>
    tx.alterTable(table, change);
export const write =
  (mode, ...rows) =>
  (tx) =>
    tx[mode]("t", rows);
export const together =
  (...works) =>
  (tx) =>
    Promise.all(works.map((work) => work(tx)));

/** Gives `body` each direction of merging `left` and `right`, with the sides under those names. */
export async function bothWays(repo, left, right, body) {
  for (const [ours, theirs, sides] of [
    [left, right, { left: "ours", right: "theirs" }],
    [right, left, { left: "theirs", right: "ours" }],
  ]) {
    const { id: head } = await repo.resolve(ours);
    const merge = async (options) => {
      const into = await fork(repo, ours);
      return { ...(await repo.merge(theirs, { into, ...options })), into };
    };
    await body({
      ...sides,
      merge,
      /** The rows of a merge that must succeed. */
      async rows(options, table = "t") {
        const { status, id, conflicts } = await merge(options);
        assert.deepEqual([status, await collect(conflicts)], ["merged", []]);
        return rowsOf(repo, table, { at: id });
      },
      /** The conflicts of a merge that must stop, and leave its branch where it was. */
      async conflicts(options) {
        const { status, conflictCount, conflicts, into } = await merge(options);
        const listed = await collect(conflicts);
        assert.deepEqual([status, conflictCount, (await repo.resolve(into)).id], ["conflicts", listed.length, head]);
        return listed.map(({ [sides.left]: a, [sides.right]: b, ...rest }) => ({ ...rest, left: a, right: b }));
      },
    });
  }
}

/** Each branch merges the other's head. */
export async function crissCross(repo, left, right, options) {
  const [a, b] = [(await repo.resolve(left)).id, (await repo.resolve(right)).id];
  for (const [into, source] of [
    [left, b],
    [right, a],
  ]) {
    assert.equal((await repo.merge(source, { into, ...options })).status, "merged");
  }
}
