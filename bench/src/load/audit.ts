/** Holds the repository against all that the clients were told. */
import assert from "node:assert/strict";
import type { Repository } from "../../../dist/index.js";
import { collect } from "../trials.js";
import type { Client } from "./client.js";

async function assertHasEvents(repo: Repository, client: number, at: string, count: number): Promise<void> {
  const events = await collect(
    repo.rows("events", { at, columns: ["number"], range: { gte: { client }, lte: { client } } }),
  );
  assert.deepEqual(
    [events.map(({ number }) => number), (await repo.get("counters", { client }, { at }))?.count],
    [Array.from({ length: count }, (_, i) => i + 1), count],
    `the events of client ${client} at ${at}`,
  );
}

/** Throws at the first write that is missing or doubled. */
export async function audit(repo: Repository, clients: readonly Client[], base: string): Promise<void> {
  const onMain = new Set((await collect(repo.log())).map(({ id }) => id));
  for (const { number, branch, ledger } of clients) {
    const logged = (await collect(repo.log(branch))).map(({ id }) => id).reverse();
    assert.deepEqual(logged.slice(logged.indexOf(base) + 1), ledger.commits, `the commits of ${branch}`);
    await assertHasEvents(repo, number, branch, ledger.commits.length);
    for (const { id, commits } of ledger.merges) {
      assert.ok(onMain.has(id), `main has the merge ${id}`);
      assert.equal((await repo.get("counters", { client: number }, { at: id }))?.count, commits, `the merge ${id}`);
    }
    await assertHasEvents(repo, number, "main", ledger.merges.at(-1)?.commits ?? 0);
  }
  assert.deepEqual((await repo.verify()).problems, []);
}
