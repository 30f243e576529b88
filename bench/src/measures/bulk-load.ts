import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { open, type Repository } from "../../../dist/index.js";
import { arrowOf, type Dataset } from "../datasets.js";
import { fingerprints } from "../pair.js";
import { load, newFolder, type Setting } from "../setting.js";
import { DoltLite } from "../systems/doltlite.js";
import { type Comparison, race, type Trial } from "../trials.js";

/**
 * Row 6. Each system starts empty, with its input ready. DoltLite has the best time of three paths. One of them copies a
 * DoltLite file, which is sorted by key, so it runs only where Coppice's input is sorted too.
 */
export async function bulkLoad(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const isSorted = !dataset.isUnsorted;
  const table = arrowOf(dataset, 0, dataset.rows);
  const statements = DoltLite.prepareRows(dataset);
  const source = new DoltLite(newFolder(setting));
  const sqliteFile = join(dirname(source.path), "sqlite.db");
  source.writeSqliteFile(sqliteFile, dataset, statements);
  if (isSorted) source.load(dataset, statements);
  source.db.close();

  const folder = newFolder(setting);
  let repo: Repository | undefined;
  const loadDolt =
    (file?: string): Trial =>
    async (timed, round) => {
      const dolt = new DoltLite(newFolder(setting));
      if (file) dolt.attach(file);
      await timed(() => (file ? dolt.loadAttached(dataset) : dolt.load(dataset, statements)));
      if (round === setting.rounds) assert.deepEqual(...(await fingerprints(repo as Repository, "main", dolt)));
      dolt.db.close();
      rmSync(dirname(dolt.path), { recursive: true });
    };
  const { coppice = 0, ...paths } = await race<string>(setting.rounds, {
    coppice: async (timed) => {
      await repo?.close();
      rmSync(folder, { recursive: true });
      const fresh = await open(folder);
      await timed(() => load(fresh, dataset, table));
      repo = fresh;
    },
    boundValues: loadDolt(),
    sqliteFile: loadDolt(sqliteFile),
    ...(isSorted && { doltLiteFile: loadDolt(source.path) }),
  });
  await repo?.close();
  rmSync(dirname(source.path), { recursive: true });
  return [
    {
      row: 6,
      work: `Bulk load and commit, ${dataset.name}`,
      peer: "DoltLite",
      coppiceMs: coppice,
      peerMs: Math.min(...Object.values(paths)),
      floor: 5,
      goal: 20,
    },
  ];
}
