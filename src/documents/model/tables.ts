/**
 * Defines the tables that hold documents, with a row for each node.
 *
 * A node's key is its keyed path with a `/` after each step, so its subtree consists of the keys that start with its
 * own. The row with the empty path is the heading. Its shape holds the document's format and keys.
 */
import type { TableDefinition } from "../../schema/types.js";

const DOCUMENT_PREFIX = "doc:";

export const DOCUMENT_DEFINITION = {
  columns: [
    { name: "path", type: "text" },
    { name: "shape", type: "text", nullable: false },
    { name: "value", type: "text", nullable: false },
  ],
  key: ["path"],
  mergeBy: "row",
} as const satisfies TableDefinition;

export const [HEADING_PATH, ROOT_PATH] = ["", "/"];

/**
 * The kinds of node. The kind decides what the value holds and which children have rows. Some are followed by names.
 */
export const SHAPES = {
  /** The document node, followed by the root element's step. The value is the markup before the root element. */
  document: "document",
  attribute: "attribute",
  /** An element with only characters, which are the value. */
  text: "text",
  /** An element whose content is the value, as markup. `PLACE_MARK`s show where the children with rows belong. */
  mixed: "mixed",
  /**
   * An element with child elements, followed by the names of those that repeat without a key. The value holds the
   * repeating children as markup, and the other children have rows.
   */
  elements: "elements",
  object: "object",
  /** A JSON array whose items are keyed. */
  array: "array",
  /** Any other JSON value, as its text. */
  json: "json",
} as const;

/** In mixed content, two of these marks enclose the step of a child that has a row. XML cannot hold this character. */
export const PLACE_MARK = "\uffff";

export interface NodeContent {
  readonly shape: string;
  readonly value: string;
}

export function tableOfDocument(name: string): string {
  return DOCUMENT_PREFIX + name;
}

export function documentOfTable(table: string): string | undefined {
  return table.startsWith(DOCUMENT_PREFIX) ? table.slice(DOCUMENT_PREFIX.length) : undefined;
}

export function documentsIn(tables: readonly { readonly name: string }[]): string[] {
  return tables.flatMap(({ name }) => documentOfTable(name) ?? []);
}

/** Returns an exclusive upper bound for the paths that start with `prefix`, which must end in an ASCII character. */
export function afterPrefix(prefix: string): string {
  return prefix === HEADING_PATH
    ? "0"
    : prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}

export function isJsonShape(shape: string): boolean {
  return shape === SHAPES.object || shape === SHAPES.array || shape === SHAPES.json;
}
