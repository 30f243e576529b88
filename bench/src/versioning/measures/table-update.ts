import assert from "node:assert/strict";
import { makeTable, type Table } from "apache-arrow";
import type { Repository } from "../../../../dist/index.js";
import type { UpdateResult } from "../results.js";
import type { Contender } from "../systems/contender.js";
import { timed } from "../timing.js";
import { TABLE } from "../workload/records.js";
import { SIGNATURE } from "./load.js";

/** What the update does to `c0`. No value stays the same. */
export const rewrite = (c0: number): number => ~c0;

/** In the layout's own scan order, as `UPDATE t SET c0 = ~c0` would go. */
async function* changes(repo: Repository, at: string): AsyncGenerator<Table> {
  for await (const batch of repo.scan(TABLE, { at, columns: ["id", "c0"] })) {
    const column = (name: string): Int32Array => batch.getChild(name)?.toArray();
    yield makeTable({ id: column("id"), c0: column("c0").map(rewrite) });
  }
}

/** Changes every row of the branch in one commit. */
export async function updateTable(contenders: readonly Contender[], branch: string): Promise<UpdateResult["layouts"]> {
  const layouts: UpdateResult["layouts"] = {};
  const ids = new Set<string>();
  for (const contender of contenders) {
    const diskBytesBefore = await contender.diskBytes();
    const repo = await contender.open();
    const { ms, result } = await timed(() =>
      repo.transaction(branch, (tx) => tx.update(TABLE, changes(repo, branch)), SIGNATURE),
    );
    ids.add(result.id);
    layouts[contender.layout] = { updateMs: ms, diskBytesBefore, diskBytesAfter: await contender.diskBytes() };
  }
  assert.equal(ids.size, 1, "the layouts made different commits of the table-wide update");
  return layouts;
}
