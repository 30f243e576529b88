import { columnsOf, rulesOf } from "../../schema/constraints.js";
import { usesOf } from "../../schema/dependencies.js";
import type { Table } from "../../schema/table.js";
import type { MergeContext } from "./context.js";

/** Whether a side has made something depend on a table, or on one of its columns. Each pair is the base's and that side's. */
export function hasNewUses(
  { versions }: MergeContext,
  side: "ours" | "theirs",
  tables: readonly Table[],
  columns?: readonly string[],
): boolean {
  const [before, after] = [versions.base, versions[side]].map((version, i) => {
    const [table, column] = [tables[i] as Table, columns?.[i]];
    const own = column === undefined ? [] : rulesOf(table.schema).filter((rule) => columnsOf(rule).includes(column));
    const others = version.tables
      .dependentsOf(table.name)
      .flatMap(({ schema }) =>
        usesOf(schema).flatMap((use) =>
          use.target === table.name && (column === undefined || use.columns.includes(column))
            ? `${schema.id} ${use.kind === "constraint" ? use.name : ""}`
            : [],
        ),
      );
    return [...own.map(({ name }) => name), ...others];
  }) as [string[], string[]];
  return after.some((use) => !before.includes(use));
}
