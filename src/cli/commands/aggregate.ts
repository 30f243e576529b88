import { show } from "../../errors.js";
import type { Row } from "../../schema/types.js";
import { UsageError } from "../flags/exit-status.js";
import { type FilterFlags, namesSeveralVersions, type VersionFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { shortId } from "../output/terminal.js";
import { withRepository } from "../steps/location.js";

const VERSION_FIELDS = ["version", "commit"] as const;

export function run(flags: FilterFlags & VersionFlags, table: string, terms: string[]): Promise<void> {
  const several = namesSeveralVersions(flags);
  const select = parseTerms(terms, several ? VERSION_FIELDS : []);
  const { at, heads, where, param: params, format } = flags;
  const options = { where, params, select: Object.fromEntries(select) };
  return withRepository(flags, async (repository) => {
    if (!several) {
      const row = await repository.aggregate(table, { ...options, at: at?.[0] });
      return print(format, { columns: [...select.keys()], items: [row] });
    }
    const results = await repository.aggregateVersions(table, { ...options, at, heads });
    return print<Row>(format, {
      columns: [...VERSION_FIELDS, ...select.keys()],
      items: results.map(({ version, commit, values }) => ({ ...values, version, commit })),
      abridge: (line) => ({ ...line, commit: shortId(line.commit as string) }),
    });
  });
}

/** Each result's expression, by name. `taken` are the names of the other fields printed. */
function parseTerms(terms: readonly string[], taken: readonly string[]): Map<string, string> {
  const select = new Map<string, string>();
  for (const term of terms.length > 0 ? terms : ["count=count(*)"]) {
    const [, name = term, expression = term] = /^([^=(]+?)\s*=(.*)$/s.exec(term) ?? [];
    if (select.has(name) || taken.includes(name)) {
      throw new UsageError(`two fields are named ${show(name)}; rename one with NAME=EXPR`);
    }
    select.set(name, expression);
  }
  return select;
}
