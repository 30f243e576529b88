/** Rows 10 and 11: the size of the files, once each system is closed. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { importFile, open } from "../../../dist/index.js";
import type { Dataset } from "../datasets.js";
import { fingerprints, loadPair } from "../pair.js";
import { newFolder, type Setting } from "../setting.js";
import { DoltLite } from "../systems/doltlite.js";
import { collect } from "../trials.js";

export interface DiskUse {
  readonly row: number;
  readonly what: string;
  readonly peer: string;
  readonly coppiceBytes: number;
  readonly peerBytes: number;
  /** Both are the most that Coppice's size may be, as a share of the peer's. */
  readonly floor?: number;
  readonly goal?: number;
}

export function bytesIn(folder: string, ending = ""): number {
  const names = readdirSync(folder).filter((name) => name.endsWith(ending));
  return names.reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
}

export function gitIn(cwd: string): (...args: string[]) => Buffer {
  return (...args) =>
    execFileSync("git", ["-c", "user.name=bench", "-c", "user.email=bench@localhost", ...args], { cwd });
}

/** Row 10. Neither collects its garbage. */
export async function diskAfterMerge(setting: Setting, dataset: Dataset): Promise<DiskUse[]> {
  const { repo, dolt, folders } = await loadPair(setting, dataset);
  await repo.merge("side");
  dolt.db.doltMerge("side");
  assert.deepEqual(...(await fingerprints(repo, "main", dolt)));
  await repo.close();
  dolt.db.close();
  const [coppiceBytes, peerBytes] = [bytesIn(folders.coppice), bytesIn(folders.dolt)];
  return [
    {
      row: 10,
      what: `After the merge, ${dataset.name}`,
      peer: "DoltLite",
      coppiceBytes,
      peerBytes,
      floor: 0.25,
      goal: 0.12,
    },
  ];
}

/** Row 11. `data` holds `world-cities`. Each system commits every version, then collects its garbage. */
export async function diskOfVersions(setting: Setting, data: string): Promise<DiskUse[]> {
  const source = join(data, "world-cities");
  const [own, ofDolt, ofGit] = [newFolder(setting), newFolder(setting), newFolder(setting)];
  const [repo, dolt] = [await open(own), new DoltLite(ofDolt)];
  const git = gitIn(ofGit);
  git("init", "--quiet");
  dolt.db.exec("CREATE TABLE t (name TEXT, country TEXT, subcountry TEXT, geonameid INTEGER PRIMARY KEY)");
  const insert = dolt.db.prepare("INSERT INTO t VALUES (?, ?, ?, ?)");

  const names = readdirSync(source)
    .filter((name) => /^\d+\.csv$/.test(name))
    .sort();
  for (const name of names) {
    await importFile(repo, "t", join(source, name), { key: ["geonameid"], message: name });
    dolt.db.exec("BEGIN; DELETE FROM t");
    for (const row of await collect(repo.rows("t", { range: {} })))
      insert.run(...(Object.values(row) as (string | bigint | null)[]));
    dolt.db.doltCommit(name);
    copyFileSync(join(source, name), join(ofGit, "cities.csv"));
    git("add", "cities.csv");
    git("commit", "--quiet", "--message", name);
  }
  await repo.gc();
  await repo.close();
  dolt.db.exec("SELECT dolt_gc()");
  dolt.db.close();
  git("gc", "--quiet", "--aggressive");
  const ours = {
    row: 11,
    what: `${names.length} versions of \`world-cities\`, after \`gc\``,
    coppiceBytes: bytesIn(own),
  };
  return [
    { ...ours, peer: "DoltLite", peerBytes: bytesIn(ofDolt), floor: 0.15 },
    {
      ...ours,
      peer: "git's pack",
      peerBytes: bytesIn(join(ofGit, ".git/objects/pack"), ".pack"),
      floor: 1.2,
      goal: 0.8,
    },
  ];
}
