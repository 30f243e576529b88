import { type QueryFlags, queryOptions } from "../flags/flags.js";
import { print } from "../output/print.js";
import { sideToShow } from "../output/row-side.js";
import { withRepository } from "../steps/location.js";

export function run(flags: QueryFlags, table: string, left: string, right: string): Promise<void> {
  const { columns = [] } = flags;
  return withRepository(flags, (repository) =>
    print(flags.format, {
      columns: ["key", "left", "right"],
      items: repository.joinRows(table, { ...queryOptions(flags), left, right }),
      abridge: (row) => ({
        key: row.key,
        left: sideToShow(row.left, row.key, columns),
        right: sideToShow(row.right, row.key, columns),
      }),
    }),
  );
}
