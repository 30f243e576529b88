/** The queries that the engine answers by itself: columns of one table, or aggregates of them, under a simple filter. */

import { buildArray } from "../schema/arrow/array-builder.js";
import type { PlainBatch, ResultColumn } from "../schema/arrow/plain-arrays.js";
import { quoteName } from "../schema/names.js";
import type { ColumnSchema } from "../schema/types.js";
import { columnOf, type Pushdown } from "./pushdown.js";
import { type NamedTable, scanColumns } from "./sources.js";
import { hasOnly, type Node } from "./tree.js";

/**
 * Runs the query on the engine. It takes DuckDB's names and types for the columns, so that both executors give the same
 * result.
 */
export type NativeQuery = (columns: readonly ResultColumn[], signal: AbortSignal) => AsyncIterable<PlainBatch>;

const NUMBERS = /^(?:int|float|decimal)/;

function aggregateOf(item: Node, find: (node: Node | undefined) => ColumnSchema | undefined): string | undefined {
  const { function_name: name = "", children = [], order_bys: order = {} } = item;
  if (item.class !== "FUNCTION" || !hasOnly(item, "alias", "function_name", "children", "order_bys") || !hasOnly(order))
    return undefined;
  if (name === "count_star") return "count(*)";
  const column = children.length === 1 ? find(children[0]) : undefined;
  const isKnown =
    ["count", "min", "max"].includes(name) || (["sum", "avg"].includes(name) && NUMBERS.test(column?.type ?? ""));
  return column && isKnown ? `${name}(${quoteName(column.name)})` : undefined;
}

/** Infinity without a LIMIT, and undefined with any other modifier. */
function limitOf({ modifiers: [first, second] = [] }: Node): number | undefined {
  if (!first) return Number.POSITIVE_INFINITY;
  const count = first.limit?.value?.value;
  const isPlain =
    !second && first.type === "LIMIT_MODIFIER" && hasOnly(first, "limit") && first.limit?.value?.type.id === "INTEGER";
  return isPlain && typeof count === "bigint" && count >= 0n ? Number(count) : undefined;
}

export function planNatively(root: Node, table: NamedTable, pushdown: Pushdown): NativeQuery | undefined {
  const { from_table: from, select_list: items = [] } = root;
  const limit = limitOf(root);
  const isSimple = hasOnly(root, "select_list", "from_table", "where_clause", "modifiers", "aggregate_handling");
  if (!isSimple || from?.type !== "BASE_TABLE" || root.aggregate_handling !== "STANDARD_HANDLING") return undefined;
  if (!pushdown.isWhole || limit === undefined) return undefined;
  const { reader, schema, at } = table;
  const find = (node: Node | undefined): ColumnSchema | undefined => columnOf(node, from, schema);

  const columns = items.flatMap((item) => (item.class === "STAR" && hasOnly(item) ? schema.columns : find(item)));
  if (columns.every((column) => column !== undefined)) {
    const names = columns.map(({ name }) => name);
    return (_, signal) =>
      scanColumns(table, names, { ...pushdown, limit: Number.isFinite(limit) ? limit : undefined, signal });
  }
  const aggregates = items.map((item) => aggregateOf(item, find));
  if (limit === 0 || !aggregates.every((aggregate) => aggregate !== undefined)) return undefined;
  return async function* (results, signal) {
    const { where, params } = pushdown;
    const select = Object.fromEntries(aggregates.entries());
    const row = await reader.aggregate(schema.name, { ...at, select, where, params, signal });
    yield { rows: 1, arrays: results.map(({ type }, i) => buildArray(type, [row[i]])) };
  };
}
