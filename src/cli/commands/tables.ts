import type { ReadFlags } from "../flags/flags.js";
import { print } from "../output/print.js";
import { withRepository } from "../steps/location.js";

export function run(flags: ReadFlags, name?: string): Promise<void> {
  const { at, format } = flags;
  return withRepository(flags, async (repository) => {
    if (name === undefined) {
      const items = (await repository.tables({ at })).map((table) => ({
        table: table.name,
        key: table.key,
        columns: table.columns.map((column) => column.name),
      }));
      return print(format, { columns: ["table", "key", "columns"], items });
    }
    const { columns, key } = await repository.table(name, { at });
    const items = columns.map((column) => ({
      ...column,
      column: column.name,
      key: key.includes(column.name),
      default: column.default ?? null,
      merge: column.merge ?? "conflict",
    }));
    return print(format, { columns: ["column", "type", "nullable", "key", "default", "merge"], items });
  });
}
