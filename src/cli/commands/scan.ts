import { parseKey } from "../../formats/key-text.js";
import type { KeyRange } from "../../repo/api.js";
import type { TableSchema } from "../../schema/types.js";
import type { FilterFlags } from "../flags.js";
import { withRepository } from "../location.js";
import { print } from "../print.js";

const BOUNDS = ["gt", "gte", "lt", "lte"] as const;

interface ScanFlags extends FilterFlags, Partial<Record<keyof KeyRange, string[]>> {
  columns?: string[];
  limit?: number;
  ordered?: boolean;
}

export function run(flags: ScanFlags, name: string): Promise<void> {
  const { columns, where, param: params, limit } = flags;
  return withRepository(flags, async (repository) => {
    // The header and the rows must come from one commit, though the branch may move.
    const { id: at } = await repository.resolve(flags.at);
    const table = await repository.table(name, { at });
    await print(flags.format, {
      columns: columns ?? table.columns.map((column) => column.name),
      items: repository.rows(name, { at, columns, where, params, limit, range: keyRange(table, flags) }),
    });
  });
}

function keyRange(table: TableSchema, flags: ScanFlags): KeyRange | undefined {
  const range: KeyRange = {};
  for (const bound of BOUNDS) {
    const texts = flags[bound];
    if (texts) range[bound] = parseKey(table, texts, { prefix: true });
  }
  return flags.ordered || Object.keys(range).length > 0 ? range : undefined;
}
