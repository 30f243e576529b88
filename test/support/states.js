import assert from "node:assert/strict";
import { collect, rowsOf } from "./repositories.js";

/** Every ref, with the rows of each of its commits. */
export async function stateOf(repo) {
  const refs = [...(await repo.branches()), ...(await repo.tags())];
  const commits = {};
  for (const { commit } of refs) {
    for (const { id } of await collect(repo.log(commit))) {
      if (commits[id]) continue;
      commits[id] = {};
      for (const { name } of await repo.tables({ at: id })) commits[id][name] = await rowsOf(repo, name, { at: id });
    }
  }
  return { refs, commits };
}

export async function assertSound(repo, message) {
  const result = await repo.verify();
  assert.deepEqual([result.problems, result.ok], [[], true], message);
  return result;
}
