import type { DiffRow, Repository } from "../../repo/api.js";
import type { GlobalFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";
import { sideToShow } from "../row-side.js";

export function run(flags: GlobalFlags & { stat?: boolean }, from: string, to: string, table?: string): Promise<void> {
  return withRepository(flags, async (repository) => {
    if (flags.stat) {
      const items = await repository.diffStat({ from, to, table });
      return print(flags.format, { columns: ["table", "added", "removed", "modified"], items });
    }
    return print(flags.format, {
      columns: ["table", "op", "key", "before", "after", "fields"],
      items: changes(repository, from, to, table),
      abridge: (change) => ({
        ...change,
        before: sideToShow(change.before, change.key, change.fields),
        after: sideToShow(change.after, change.key, change.fields),
      }),
    });
  });
}

async function* changes(
  repository: Repository,
  from: string,
  to: string,
  only: string | undefined,
): AsyncGenerator<DiffRow & { table: string }> {
  // Every table is compared between the same two commits, though the branches may move.
  const commits = { from: (await repository.resolve(from)).id, to: (await repository.resolve(to)).id };
  for (const table of only === undefined ? await tableNames(repository, Object.values(commits)) : [only]) {
    for await (const row of repository.diffRows(table, commits)) yield { table, ...row };
  }
}

async function tableNames(repository: Repository, commits: readonly string[]): Promise<string[]> {
  const tables = await Promise.all(commits.map((at) => repository.tables({ at })));
  return [...new Set(tables.flat().map((table) => table.name))].sort();
}
