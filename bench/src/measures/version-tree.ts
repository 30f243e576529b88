/** Row 20: the workload of the stratified B-tree paper, beside DoltLite's copy-on-write tree. */
import assert from "node:assert/strict";
import { open } from "../../../dist/index.js";
import { mix } from "../datasets.js";
import { newFolder, type Setting } from "../setting.js";
import { DoltLite } from "../systems/doltlite.js";
import { type Comparison, collect, race, repeated } from "../trials.js";

const VERSIONS = 1000;
const COMMITS_PER_VERSION = 2;
const ROWS_PER_COMMIT = 250;
const RANGE_KEYS = 1000;
const RANGES_PER_TRIAL = 100;
/** The tree grows in this many trials. */
const STAGES = 10;

type Row = { k: string; v: string };
type Step = { branch: string; from: string } | { branch: string; rows: Row[] };

const hex = (n: number, salt: number): string => mix(n, salt).toString(16).padStart(8, "0");
/** 16 bytes of key and 84 of value. The first half of a key is distinct, since `mix` is one to one. */
const rowOf = (n: number): Row => ({
  k: hex(n, 7000) + hex(n, 7001),
  v: Array.from({ length: 11 }, (_, i) => hex(n, 7002 + i))
    .join("")
    .slice(0, 84),
});

/** Only leaves are written. A new version comes from a leaf one time in three, and otherwise from an inner version. */
function planStages(versions: number): Step[][] {
  const stages = Array.from({ length: STAGES }, (): Step[] => []);
  const [leaves, inner] = [["main"], [] as string[]];
  const pick = (names: string[], n: number): string => names[mix(n, 7020) % names.length] as string;
  for (let version = 0, commit = 0; version < versions; version++) {
    const steps = stages[Math.floor((version * STAGES) / versions)] as Step[];
    if (version > 0) {
      const isFromLeaf = inner.length === 0 || mix(version, 7021) % 3 === 0;
      const from = pick(isFromLeaf ? leaves : inner, -version);
      if (isFromLeaf) inner.push(...leaves.splice(leaves.indexOf(from), 1));
      leaves.push(`v${version}`);
      steps.push({ branch: `v${version}`, from });
    }
    for (let i = 0; i < COMMITS_PER_VERSION; i++, commit++) {
      const rows = Array.from({ length: ROWS_PER_COMMIT }, (_, row) => rowOf(commit * ROWS_PER_COMMIT + row));
      steps.push({ branch: pick(leaves, commit), rows });
    }
  }
  return stages;
}

export async function versionTree(setting: Setting): Promise<Comparison[]> {
  const versions = STAGES * Math.ceil((VERSIONS * setting.scale) / STAGES);
  const stages = planStages(versions);
  const repo = await open(newFolder(setting));
  const columns = ["k", "v"].map((name) => ({ name, type: "text" as const }));
  await repo.transaction("main", (tx) => tx.createTable("t", { columns, key: ["k"] }));
  const dolt = new DoltLite(newFolder(setting));
  dolt.db.exec("CREATE TABLE t (k TEXT PRIMARY KEY, v TEXT) WITHOUT ROWID");
  dolt.db.doltCommit("create");
  const insert = dolt.db.prepare(`INSERT INTO t VALUES ${new Array(ROWS_PER_COMMIT).fill("(?, ?)")}`);
  const fork = dolt.query("SELECT dolt_branch(?, ?)");

  const inserts = await race(STAGES - 1, {
    coppice: (timed, stage) =>
      timed(async () => {
        for (const step of stages[stage] as Step[]) {
          if ("from" in step) await repo.branch(step.branch, { from: step.from });
          else await repo.transaction(step.branch, (tx) => tx.insert("t", step.rows));
        }
      }),
    dolt: (timed, stage) =>
      timed(() => {
        for (const step of stages[stage] as Step[]) {
          if ("from" in step) {
            fork(step.branch, step.from);
            continue;
          }
          dolt.db.doltCheckout(step.branch);
          dolt.db.exec("BEGIN");
          insert.run(...step.rows.flatMap(({ k, v }) => [k, v]));
          dolt.db.doltCommit("insert");
        }
      }),
  });

  /** Ranges start in the first quarter of the keys, so that most have their thousand. */
  const rangeOf = (n: number) => ({
    at: `v${1 + (mix(n, 7030) % (versions - 1))}`,
    from: (mix(n, 7031) >>> 2).toString(16).padStart(8, "0"),
  });
  const select = dolt.query(`SELECT k, v FROM t WHERE k >= ? ORDER BY k LIMIT ${RANGE_KEYS}`);
  const optionsOf = (n: number) => ({ at: rangeOf(n).at, range: { gte: { k: rangeOf(n).from } }, limit: RANGE_KEYS });
  const readDolt = (n: number): unknown[][] => {
    dolt.db.doltCheckout(rangeOf(n).at);
    return select(rangeOf(n).from);
  };
  const ranges = await race(setting.rounds * 3, {
    coppice: repeated(RANGES_PER_TRIAL, (n) => collect(repo.scan("t", optionsOf(n)))),
    dolt: repeated(RANGES_PER_TRIAL, readDolt),
  });
  // Its checkout of a branch costs more than the range, so the tree is measured alone too.
  const tree = await race(RANGES_PER_TRIAL, {
    async coppice(timed, n) {
      await repo.get("t", { k: "" }, { at: rangeOf(n).at });
      await timed(() => collect(repo.scan("t", optionsOf(n))));
    },
    async dolt(timed, n) {
      dolt.db.doltCheckout(rangeOf(n).at);
      await timed(() => select(rangeOf(n).from));
    },
  });
  for (let n = 0; n < RANGES_PER_TRIAL; n++) {
    assert.deepEqual((await collect(repo.rows("t", optionsOf(n)))).map(Object.values), readDolt(n));
  }
  await repo.close();
  dolt.db.close();

  const compare = (work: string, times: Record<"coppice" | "dolt", number>, repeats: number): Comparison => ({
    row: 20,
    work,
    peer: "DoltLite",
    coppiceMs: times.coppice / repeats,
    peerMs: times.dolt / repeats,
  });
  const tail = `${versions.toLocaleString("en")} versions`;
  return [
    compare(`Commit of ${ROWS_PER_COMMIT} random inserts, ${tail}`, inserts, (versions * COMMITS_PER_VERSION) / STAGES),
    compare(`Range of 1,000 keys at a random one of ${tail}`, ranges, RANGES_PER_TRIAL),
    compare("The same range, once the version is checked out", tree, 1),
  ];
}
