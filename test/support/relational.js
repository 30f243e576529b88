// What the tests of indexes, constraints and views share.
import assert from "node:assert/strict";
import { collect } from "./repositories.js";

export const MUSIC = `
  CREATE TABLE artist (id INTEGER PRIMARY KEY, name TEXT UNIQUE);
  CREATE TABLE album (id INTEGER PRIMARY KEY, artist_id INTEGER REFERENCES artist, title TEXT, price INTEGER CHECK (price >= 0));
  INSERT INTO artist VALUES (1, 'Ada'), (2, 'Bo'), (3, 'Cy');
  INSERT INTO album VALUES (10, 1, 'One', 5), (11, 1, 'Two', 7)`;

/** The rows of a query, each as an array. */
export const query = async (reader, sql, options) => (await collect(reader.sqlRows(sql, options))).map(Object.values);

export const contents = (reader, table, at) => query(reader, `SELECT * FROM ${table} ORDER BY ALL`, at && { at });

/** Runs `base` on main, and then `ours` on main and `theirs` on a new branch "side". */
export async function diverge(repo, base, ours, theirs) {
  if (base) await repo.execute(base);
  await repo.branch("side");
  await repo.execute(ours);
  await repo.execute(theirs, { branch: "side" });
}

/** Merges "side", expects it to stop, and returns the conflicts. */
export async function conflictsOf(repo, options) {
  const { id } = await repo.resolve();
  const result = await repo.merge("side", options);
  const conflicts = await collect(result.conflicts);
  assert.deepEqual(
    [result.status, result.conflictCount, (await repo.resolve()).id],
    ["conflicts", conflicts.length, id],
  );
  return conflicts;
}

export async function assertSound(repo) {
  assert.deepEqual((await repo.verify()).problems, []);
}
