/** Rows 37 to 39: many callers who each read or write one row at a time, through a server in another process. */
import assert from "node:assert/strict";
import type pg from "pg";
import { connect, type Repository, type Transaction } from "../../../dist/index.js";
import { type Dataset, mix, narrow } from "../datasets.js";
import { ServerProcess } from "../load/server.js";
import { loadCoppice, newFolder, type Setting } from "../setting.js";
import { startPostgres } from "../systems/postgres.js";
import { type Comparison, percentile99, race, type Trial } from "../trials.js";

const ROWS = 100_000;
const CALLERS = 64;
/** PostgreSQL is measured with each, and the faster counts. */
const POOL_SIZES = [16, CALLERS];
const TYPES = { int32: "integer", float64: "double precision", text: "text" };

/** `number` is new each time, and the same for every contender. */
type Call = (caller: number, number: number) => Promise<unknown>;

interface Workload {
  readonly row: number;
  readonly work: string;
  readonly callsPerCaller: number;
  readonly floor?: number;
  readonly goal?: number;
  readonly coppice: Call;
  postgres(pool: pg.Pool): Call;
}

/** Each caller makes its next call when the last is answered. The times of all but the first round go to `times`. */
function concurrently(count: number, call: Call, times: number[]): Trial {
  const run = async (caller: number, round: number): Promise<void> => {
    for (let i = 0; i < count; i++) {
      const start = performance.now();
      await call(caller, (round * count + i) * CALLERS + caller);
      if (round > 0) times.push(performance.now() - start);
    }
  };
  return (timed, round) => timed(() => Promise.all(Array.from({ length: CALLERS }, (_, caller) => run(caller, round))));
}

async function loadPostgres(pool: pg.Pool, { columns, rows }: Dataset, table: string): Promise<void> {
  await pool.query(
    `CREATE TABLE ${table} (${columns.map(({ name, type }) => `${name} ${TYPES[type]}`)}, PRIMARY KEY (id))`,
  );
  const values = columns.map(({ cell }) => Array.from({ length: rows }, (_, id) => cell(id)));
  await pool.query(
    `INSERT INTO ${table} SELECT * FROM unnest(${columns.map(({ type }, i) => `$${i + 1}::${TYPES[type]}[]`)})`,
    values,
  );
  await pool.query(`VACUUM ANALYZE ${table}`);
}

function workloads(repo: Repository, rows: number, poolOf: (pool: pg.Pool) => string): Workload[] {
  /** No two callers write one row, so both systems end with the same rows in whatever order the calls run. */
  const ownId = (caller: number, number: number): number =>
    (mix(number, 38) % Math.floor(rows / CALLERS)) * CALLERS + caller;
  const statement = (pool: pg.Pool, name: string, sql: string) => ({ name, text: sql.replace("TABLE", poolOf(pool)) });
  const updates = (row: number, work: string, column: string, branchOf: (caller: number) => string): Workload => ({
    ...{ row, work, callsPerCaller: 100, floor: 0.5, goal: 1.5 },
    coppice: (caller, n) =>
      repo.apply([{ table: "t", update: [{ id: ownId(caller, n), [column]: -n }] }], { branch: branchOf(caller) }),
    postgres(pool) {
      const update = statement(pool, column, `UPDATE TABLE SET ${column} = $1 WHERE id = $2`);
      return (caller, n) => pool.query({ ...update, values: [-n, ownId(caller, n)] });
    },
  });
  const readAndWrite = (isolation: "lock" | "snapshot"): Workload => ({
    row: 38,
    work: `Transactions that read a row and update it, one branch, \`${isolation}\``,
    callsPerCaller: 15,
    coppice(caller, n) {
      const id = ownId(caller, n);
      const work = async (tx: Transaction) =>
        tx.update("t", [{ id, price: Number((await tx.get("t", { id }))?.price) + 1 }]);
      return repo.transaction("main", work, { isolation });
    },
    postgres: (pool) => async (caller, n) => {
      const [id, client] = [ownId(caller, n), await pool.connect()];
      await client.query("BEGIN ISOLATION LEVEL REPEATABLE READ");
      const { rows } = await client.query({
        ...statement(pool, "read", "SELECT * FROM TABLE WHERE id = $1"),
        values: [id],
      });
      await client.query({
        ...statement(pool, "price", "UPDATE TABLE SET price = $1 WHERE id = $2"),
        values: [rows[0].price + 1, id],
      });
      await client.query("COMMIT");
      client.release();
    },
  });
  const reads: Workload = {
    ...{ row: 37, work: "Reads by key", callsPerCaller: 300, floor: 1, goal: 3 },
    coppice: (_, n) => repo.get("t", { id: mix(n, 37) % rows }),
    postgres(pool) {
      const read = statement(pool, "read", "SELECT * FROM TABLE WHERE id = $1");
      return async (_, n) => (await pool.query({ ...read, values: [mix(n, 37) % rows] })).rows[0];
    },
  };
  return [
    reads,
    updates(38, "One-row updates, one branch", "c0", () => "main"),
    updates(39, "One-row updates, a branch for each caller", "c1", (caller) => `caller-${caller}`),
    readAndWrite("snapshot"),
    readAndWrite("lock"),
  ];
}

/** `main` has all changes but those of the column c1, which are on the callers' branches. */
async function assertSameRows(repo: Repository, pool: pg.Pool, table: string): Promise<void> {
  for (let caller = 0; caller < CALLERS; caller++) {
    const where = `id % ${CALLERS} = ${caller}`;
    for (const [column, at] of Object.entries({ c0: "main", c1: `caller-${caller}`, price: "main" })) {
      const sum = `sum(${column} * (id % 1000 + 1.0))`;
      const { rows } = await pool.query(`SELECT ${sum} FROM ${table} WHERE ${where}`);
      assert.equal(Number((await repo.aggregate("t", { at, where, select: { sum } })).sum), Number(rows[0].sum));
    }
  }
}

export async function serviceWork(setting: Setting, wanted: readonly number[]): Promise<Comparison[]> {
  const [dataset, folder] = [narrow(Math.max(CALLERS, Math.ceil(ROWS * setting.scale))), newFolder(setting)];
  await (await loadCoppice(folder, dataset)).close();
  const server = new ServerProcess(["--repo", folder]);
  await server.start();
  const [repo, postgres] = [await connect(server.address), await startPostgres(setting)];
  const tables = new Map(POOL_SIZES.map((size) => [postgres.pool(size), `pool_${size}`]));
  for (const [pool, table] of tables) await loadPostgres(pool, dataset, table);
  for (let caller = 0; caller < CALLERS; caller++) await repo.branch(`caller-${caller}`);

  const comparisons: Comparison[] = [];
  for (const { coppice, postgres: peer, callsPerCaller, ...rest } of workloads(
    repo,
    dataset.rows,
    (pool) => tables.get(pool) as string,
  )) {
    if (!wanted.includes(rest.row)) continue;
    const count = Math.ceil(callsPerCaller * Math.min(setting.scale, 1));
    const calls = [coppice, ...[...tables.keys()].map(peer)];
    const times = calls.map((): number[] => []);
    const trials = calls.map((call, i) => [i, concurrently(count, call, times[i] as number[])]);
    const [coppiceMs = 0, ...peers] = Object.values(await race(setting.rounds * 2, Object.fromEntries(trials))).map(
      (ms) => ms / count / CALLERS,
    );
    const peerMs = Math.min(...peers);
    const slowest = {
      coppiceMs: percentile99(times[0] ?? []),
      peerMs: percentile99(times[1 + peers.indexOf(peerMs)] ?? []),
    };
    comparisons.push({ ...rest, peer: postgres.name, coppiceMs, peerMs, slowest });
    for (let n = 0; rest.row === 37 && n < 200; n++) assert.deepEqual(await coppice(0, n), await calls[1]?.(0, n));
  }
  for (const [pool, table] of tables) await assertSameRows(repo, pool, table);
  await Promise.all([repo.close().then(() => server.stop("SIGTERM")), postgres.stop()]);
  return comparisons;
}
