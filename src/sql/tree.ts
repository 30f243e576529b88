/** A query's syntax tree, as DuckDB's `json_serialize_sql` gives it without empty and default fields. */

import { CoppiceError } from "../errors.js";
import { withoutRefusedAdvice } from "./duckdb/advice.js";
import { foldName } from "./duckdb/quoting.js";
import { invalidSql } from "./errors.js";

/**
 * A node, with only the fields that Coppice reads. Integer values are bigints, and a VALUES keeps only its rows that
 * have subqueries.
 */
export interface Node {
  readonly type?: string;
  readonly class?: string;
  readonly alias?: string;
  readonly cte_map?: { readonly map?: readonly { readonly key: string; readonly value: unknown }[] };
  readonly cte_name?: string;
  readonly select_list?: readonly Node[];
  readonly from_table?: Node;
  readonly where_clause?: Node;
  readonly modifiers?: readonly Node[];
  readonly aggregate_handling?: string;
  readonly limit?: Node;
  readonly orders?: readonly { readonly type?: string; readonly null_order?: string; readonly expression?: Node }[];
  readonly table_name?: string;
  readonly schema_name?: string;
  readonly at_clause?: unknown;
  readonly query?: unknown;
  readonly join_type?: string;
  readonly ref_type?: string;
  readonly function?: Node;
  readonly function_name?: string;
  readonly order_bys?: Node;
  readonly column_names?: readonly string[];
  readonly identifier?: string;
  readonly children?: readonly Node[];
  readonly child?: Node;
  readonly left?: Node;
  readonly right?: Node;
  readonly input?: Node;
  readonly lower?: Node;
  readonly upper?: Node;
  readonly cast_type?: { readonly id: string };
  readonly value?: {
    readonly type: { readonly id: string; readonly type_info?: { readonly scale?: number } };
    readonly value?: unknown;
  };
}

/** The table functions that read nothing but their arguments. */
export const GENERATORS: ReadonlySet<string> = new Set([
  "range",
  "generate_series",
  "unnest",
  "repeat",
  "json_each",
  "json_tree",
]);

/** What a query reads. */
export interface References {
  /** The tables that are not its own common table expressions. */
  readonly tables: Node[];
  readonly functions: string[];
  readonly selects: Node[];
  listsTables: boolean;
  /** Whether it may use columns that it does not name. */
  takesAllColumns: boolean;
}

export interface Serialized {
  readonly error_type?: string;
  readonly error_message?: string;
  readonly statements?: readonly { readonly node: Node }[];
}

export function rootOf(tree: Serialized): Node {
  if (tree.error_type === "not implemented") {
    throw new CoppiceError(
      "UNSUPPORTED",
      "this is not one plain query; a PIVOT needs its values listed, as in ON year IN (2025, 2026)",
    );
  }
  const [first, second] = tree.statements ?? [];
  if (!first || second) throw invalidSql(withoutRefusedAdvice(tree.error_message ?? "this is not one query"));
  return first.node;
}

/**
 * Whether the node has no fields but these. Any other field might change its meaning in a way that the caller does not
 * know.
 */
export function hasOnly(node: object, ...fields: string[]): boolean {
  return Object.keys(node).every((field) => ["class", "type", ...fields].includes(field));
}

export function findReferences(root: Node): References {
  const found: References = { tables: [], functions: [], selects: [], listsTables: false, takesAllColumns: false };
  function visit(item: unknown, outer: readonly string[]): void {
    if (typeof item !== "object" || item === null) return;
    const { cte_map: ctes, ...node } = item as Node;
    const defined = [...outer];
    for (const { key, value } of ctes?.map ?? []) {
      visit(value, defined);
      defined.push(foldName(key));
    }
    if (node.type === "RECURSIVE_CTE_NODE") defined.push(foldName(node.cte_name ?? ""));
    if (node.type === "SELECT_NODE") found.selects.push(item);
    if (node.type === "TABLE_FUNCTION") found.functions.push(foldName(node.function?.function_name ?? ""));
    if (node.type === "SHOW_REF" && !node.query) found.listsTables = true;
    if (
      ["STAR", "POSITIONAL_REFERENCE"].includes(node.class ?? "") ||
      node.ref_type === "NATURAL" ||
      (node.type === "BASE_TABLE" && "column_name_alias" in node)
    )
      found.takesAllColumns = true;
    const isDefined =
      defined.includes(foldName(node.table_name ?? "")) && (node.schema_name ?? "recurring") === "recurring";
    if (node.type === "BASE_TABLE" && !isDefined) found.tables.push(item);
    for (const part of Object.values(node)) visit(part, defined);
  }
  visit(root, []);
  return found;
}
