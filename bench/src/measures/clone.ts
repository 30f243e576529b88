import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { clone } from "../../../dist/index.js";
import { arrowOf, type Dataset } from "../datasets.js";
import { loadCoppice, loadTrial, newFolder, type Setting } from "../setting.js";
import { serveElsewhere } from "../systems/elsewhere.js";
import { type Comparison, race } from "../trials.js";

/** Row 22. The server is another process. A clone's time includes connecting, and making its repository. */
export async function cloneOverGrpc(setting: Setting, dataset: Dataset): Promise<Comparison[]> {
  const folder = newFolder(setting);
  const source = await loadCoppice(folder, dataset);
  const { id } = await source.resolve();
  await source.close();
  const servers = await serveElsewhere(folder);
  const table = arrowOf(dataset, 0, dataset.rows);
  try {
    const times = await race(setting.rounds, {
      async clone(timed) {
        const own = newFolder(setting);
        const copy = await timed(() => clone(servers.coppice, own));
        const { rows } = await copy.aggregate("t", { select: { rows: "count(*)" } });
        assert.deepEqual([(await copy.resolve()).id, Number(rows)], [id, dataset.rows]);
        await copy.close();
        rmSync(own, { recursive: true });
      },
      load: loadTrial(setting, dataset, table),
    });
    const work = `Clone over gRPC, ${dataset.name}`;
    return [{ row: 22, work, peer: "A bulk load, embedded", coppiceMs: times.clone, peerMs: times.load, floor: 0.5 }];
  } finally {
    await servers.stop();
  }
}
