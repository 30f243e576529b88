/** A table loaded into both Coppice and DoltLite, with each side's change. */
import type { Repository } from "../../dist/index.js";
import { changeSql, type Dataset } from "./datasets.js";
import { changeBothSides, loadCoppice, newFolder, type Setting, SIDES } from "./setting.js";
import { DoltLite } from "./systems/doltlite.js";

/** Both have the table `t`, changed on the branches `main` and `side`. DoltLite has `main` checked out. */
export interface Pair {
  readonly dataset: Dataset;
  readonly repo: Repository;
  readonly dolt: DoltLite;
  /** What the report calls it. */
  readonly label: string;
  readonly folders: { readonly coppice: string; readonly dolt: string };
}

/** With `addsColumn`, `side` first adds a column. It has no default, for which DoltLite would rewrite every row. */
export async function loadPair(setting: Setting, dataset: Dataset, addsColumn = false): Promise<Pair> {
  const folders = { coppice: newFolder(setting), dolt: newFolder(setting) };
  const repo = await loadCoppice(folders.coppice, dataset);
  const dolt = new DoltLite(folders.dolt);
  dolt.load(dataset, DoltLite.prepareRows(dataset));
  await repo.branch("side");
  dolt.db.doltBranch("side");
  if (addsColumn) {
    await repo.transaction("side", (tx) => tx.alterTable("t", { addColumn: { name: "added", type: "int32" } }));
    dolt.db.doltCheckout("side");
    dolt.db.exec("ALTER TABLE t ADD COLUMN added INTEGER");
    dolt.db.doltCommit("add");
  }
  await changeBothSides(repo, dataset);
  for (const branch of SIDES) {
    dolt.db.doltCheckout(branch);
    dolt.db.exec(changeSql(dataset.changes[branch]));
    dolt.db.doltCommit("change");
  }
  return { dataset, repo, dolt, folders, label: `${dataset.name}${addsColumn ? ", across an added column" : ""}` };
}

/** Sums that any wrong, lost or misplaced change would alter. The same SQL runs in both systems. */
const FINGERPRINT = [
  "count(*)",
  "sum(c0)",
  "sum(c1)",
  "sum((c0 % 1000) * (id % 1000))",
  "sum((c1 % 1000) * (id % 999))",
];

export async function fingerprints(repo: Repository, at: string, dolt: DoltLite): Promise<[number[], unknown]> {
  const sums = await repo.aggregate("t", { at, select: Object.fromEntries(FINGERPRINT.map((sql) => [sql, sql])) });
  return [Object.values(sums).map(Number), dolt.query(`SELECT ${FINGERPRINT} FROM t`)()[0]];
}
