/**
 * The tables that hold documents, with a row for each node. This is here so that merges know them without `src/documents`.
 *
 * A node's key is its keyed path with a `/` after each step, so its subtree is the keys that start with its own. The
 * row with the empty path has the document's format and keys as its shape.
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

/** What a node is, and so what its value holds and which of its children have rows. Some are followed by names. */
export const SHAPES = {
  /** Then the root element's step. The value is the markup before that. */
  document: "document",
  attribute: "attribute",
  /** An element with only characters, which are the value. */
  text: "text",
  /** An element whose content is the value, as markup. That marks the place of each child that has a row. */
  mixed: "mixed",
  /** Then the names of the children that repeat without a key. Those are the value, as markup, and the others have rows. */
  elements: "elements",
  object: "object",
  /** One whose items are keyed. */
  array: "array",
  /** Any other JSON value, as its text. */
  json: "json",
} as const;

/** In mixed content, the step of a child that has a row lies between two of these, which XML cannot hold. */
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

/** The least text that follows all which start with `prefix`. That ends in an ASCII character. */
export function afterPrefix(prefix: string): string {
  return prefix === HEADING_PATH
    ? "0"
    : prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
}

export function isJsonShape(shape: string): boolean {
  return shape === SHAPES.object || shape === SHAPES.array || shape === SHAPES.json;
}
