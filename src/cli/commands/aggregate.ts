import { show } from "../../errors.js";
import { UsageError } from "../exit-status.js";
import type { FilterFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";

export function run(flags: FilterFlags, table: string, terms: string[]): Promise<void> {
  const select = new Map<string, string>();
  for (const term of terms.length > 0 ? terms : ["count=count(*)"]) {
    const [, name = term, expression = term] = /^([^=(]+?)\s*=(.*)$/s.exec(term) ?? [];
    if (select.has(name)) throw new UsageError(`two results are named ${show(name)}; rename one with NAME=EXPR`);
    select.set(name, expression);
  }
  const { at, where, param: params } = flags;
  return withRepository(flags, async (repository) => {
    const row = await repository.aggregate(table, { at, where, params, select: Object.fromEntries(select) });
    await print(flags.format, { columns: [...select.keys()], items: [row] });
  });
}
