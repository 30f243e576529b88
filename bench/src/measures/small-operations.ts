/** Work too short to time alone. A trial repeats it, and the result is the time of one. */
import assert from "node:assert/strict";
import { type Cell, type Dataset, keyColumnsOf, mix } from "../datasets.js";
import { fingerprints, type Pair } from "../pair.js";
import { newFolder, type Setting } from "../setting.js";
import { appendAndSync } from "../systems/disk.js";
import { type Comparison, race, repeated } from "../trials.js";

const DURABLE_REPEATS = 200;
const READ_REPEATS = 5000;

/** The keys of rows drawn at random, made before the clock starts. */
function drawKeys(
  dataset: Dataset,
  count: number,
  salt: number,
): { objects: Record<string, Cell>[]; arrays: Cell[][] } {
  const columns = keyColumnsOf(dataset);
  const ids = Array.from({ length: count }, (_, i) => mix(i, salt) % dataset.rows);
  return {
    objects: ids.map((id) => Object.fromEntries(columns.map(({ name, cell }) => [name, cell(id)]))),
    arrays: ids.map((id) => columns.map(({ cell }) => cell(id))),
  };
}

const keyCondition = ({ key }: Dataset): string => key.map((name) => `${name} = ?`).join(" AND ");

/** Row 7: change one field of a random row, and commit. */
export async function oneRowCommit(setting: Setting, { dataset, repo, dolt }: Pair): Promise<Comparison[]> {
  await repo.branch("commits");
  dolt.db.doltBranch("commits");
  dolt.db.doltCheckout("commits");
  const statements = [
    "BEGIN",
    `UPDATE t SET c0 = ? WHERE ${keyCondition(dataset)}`,
    "SELECT dolt_commit('-a', '-m', 'one row')",
  ];
  const [begin, update, commit] = statements.map((sql) => dolt.db.prepare(sql));
  const keys = drawKeys(dataset, (setting.rounds * 3 + 1) * DURABLE_REPEATS, 1000);
  const disk = appendAndSync(newFolder(setting));
  const times = await race(setting.rounds * 3, {
    coppice: repeated(DURABLE_REPEATS, (n) =>
      repo.transaction("commits", (tx) => tx.update("t", [{ ...keys.objects[n], c0: -n - 1 }]), { message: "one row" }),
    ),
    dolt: repeated(DURABLE_REPEATS, (n) => [
      begin?.run(),
      update?.run(-n - 1, ...(keys.arrays[n] as Cell[])),
      commit?.get(),
    ]),
    disk: repeated(DURABLE_REPEATS, disk.run),
  });
  disk.close();
  assert.deepEqual(...(await fingerprints(repo, "commits", dolt)));
  dolt.db.doltCheckout("main");
  const ours = { row: 7, work: `One-row commit, ${dataset.name}`, coppiceMs: times.coppice / DURABLE_REPEATS };
  return [
    { ...ours, peer: "DoltLite", peerMs: times.dolt / DURABLE_REPEATS, floor: 1.5 },
    { ...ours, peer: "fdatasync", peerMs: times.disk / DURABLE_REPEATS, floor: 0.4, goal: 1 / 1.3 },
  ];
}

/** Row 8: a whole random row. Coppice gives an object; DoltLite gives an object or an array, whichever is faster. */
export async function pointRead({ rounds }: Setting, { dataset, repo, dolt }: Pair): Promise<Comparison[]> {
  const [asObject, asArray] = [false, true].map((arrays) => {
    const statement = dolt.db.prepare(`SELECT * FROM t WHERE ${keyCondition(dataset)}`);
    statement.setReturnArrays(arrays);
    return statement;
  });
  const keys = drawKeys(dataset, (rounds * 3 + 1) * READ_REPEATS, 2000);
  const own = (n: number): Promise<unknown> => repo.get("t", keys.objects[n] as Record<string, Cell>);
  const through = (statement: typeof asObject) => (n: number) => statement?.get(...(keys.arrays[n] as Cell[]));
  const times = await race(rounds * 3, {
    coppice: repeated(READ_REPEATS, own),
    asObject: repeated(READ_REPEATS, through(asObject)),
    asArray: repeated(READ_REPEATS, through(asArray)),
  });
  for (let n = 0; n < 1000; n++) assert.deepEqual(await own(n), { ...through(asObject)(n) });
  const [coppiceMs, peerMs] = [times.coppice / READ_REPEATS, Math.min(times.asObject, times.asArray) / READ_REPEATS];
  return [{ row: 8, work: `Point read, ${dataset.name}`, peer: "DoltLite", coppiceMs, peerMs, floor: 1, goal: 3 }];
}

/** Row 9. */
export async function createBranch(setting: Setting, { dataset, repo }: Pair): Promise<Comparison[]> {
  const disk = appendAndSync(newFolder(setting));
  const times = await race(setting.rounds * 3, {
    coppice: repeated(DURABLE_REPEATS, (n) => repo.branch(`new-${n}`)),
    disk: repeated(DURABLE_REPEATS, disk.run),
  });
  disk.close();
  assert.deepEqual(await repo.resolve("new-0"), await repo.resolve("main"));
  const [coppiceMs, peerMs] = [times.coppice / DURABLE_REPEATS, times.disk / DURABLE_REPEATS];
  return [
    {
      row: 9,
      work: `Create a branch, ${dataset.name}`,
      peer: "fdatasync",
      coppiceMs,
      peerMs,
      floor: 1 / 2,
      goal: 1 / 1.2,
    },
  ];
}
