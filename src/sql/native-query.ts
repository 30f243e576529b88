/** The queries that the engine answers by itself: columns of one table, or aggregates of them, under a simple filter. */

import { buildArray } from "../schema/arrow/array-builder.js";
import type { PlainBatch, ResultColumn } from "../schema/arrow/plain-arrays.js";
import { isIndex, isUnique, rulesOf } from "../schema/constraints.js";
import { quoteName } from "../schema/names.js";
import type { ColumnSchema, TableSchema } from "../schema/types.js";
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
    (["count", "min", "max"].includes(name) && column?.type !== "interval") ||
    (["sum", "avg"].includes(name) && NUMBERS.test(column?.type ?? ""));
  return column && isKnown ? `${name}(${quoteName(column.name)})` : undefined;
}

/** Infinity without a LIMIT, and undefined with any other modifier. */
function limitOf([first, second]: readonly Node[]): number | undefined {
  if (!first) return Number.POSITIVE_INFINITY;
  const count = first.limit?.value?.value;
  const isPlain =
    !second && first.type === "LIMIT_MODIFIER" && hasOnly(first, "limit") && first.limit?.value?.type.id === "INTEGER";
  return isPlain && typeof count === "bigint" && count >= 0n ? Number(count) : undefined;
}

/** How to read rows in the order that an ORDER BY asks for, if an index has that order and covers the conditions. */
function orderedRead(
  { orders = [] }: Node,
  schema: TableSchema,
  { used = new Set(), fixed = new Set() }: Pushdown,
  find: (node: Node | undefined) => ColumnSchema | undefined,
): { index: string } | undefined {
  const isAscending = orders.every(
    ({ type, null_order: nulls }) => !/DESC/.test(type ?? "") && !/FIRST/.test(nulls ?? ""),
  );
  const names = orders.map(({ expression }) => find(expression)?.name);
  const rule = rulesOf(schema).find((each) => {
    if (!(isIndex(each) || isUnique(each))) return false;
    const free = each.columns.slice(
      Math.max(
        0,
        each.columns.findIndex((name) => !fixed.has(name)),
      ),
    );
    return (
      names.every((name, i) => name !== undefined && name === free[i]) &&
      [...used].every((name) => (fixed.has(name) ? each.columns.includes(name) : name === free[0]))
    );
  });
  return isAscending && rule ? { index: rule.name } : undefined;
}

export function planNatively(root: Node, table: NamedTable, pushdown: Pushdown): NativeQuery | undefined {
  const { from_table: from, select_list: items = [] } = root;
  const [first, ...others] = root.modifiers ?? [];
  const order = first?.type === "ORDER_MODIFIER" ? first : undefined;
  const limit = limitOf(order ? others : (root.modifiers ?? []));
  const isSimple = hasOnly(root, "select_list", "from_table", "where_clause", "modifiers", "aggregate_handling");
  if (!isSimple || from?.type !== "BASE_TABLE" || root.aggregate_handling !== "STANDARD_HANDLING") return undefined;
  if (!pushdown.isWhole || limit === undefined) return undefined;
  const { reader, schema, at } = table;
  const find = (node: Node | undefined): ColumnSchema | undefined => columnOf(node, from, schema);

  const columns = items.flatMap((item) => (item.class === "STAR" && hasOnly(item) ? schema.columns : find(item)));
  // Without a limit, a scan and a sort are quicker than reading every row through an index.
  const ordered =
    order &&
    Number.isFinite(limit) &&
    !pushdown.range &&
    items.every(({ alias }) => !alias) &&
    orderedRead(order, schema, pushdown, find);
  if (order && !(ordered && columns.every((column) => column !== undefined))) return undefined;
  if (columns.every((column) => column !== undefined)) {
    const names = columns.map(({ name }) => name);
    return (_, signal) =>
      scanColumns(table, names, { ...pushdown, ...ordered, limit: Number.isFinite(limit) ? limit : undefined, signal });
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
