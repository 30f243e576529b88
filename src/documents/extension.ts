/** Reserves the tables of documents, and makes merges treat each of them as a tree. */

import { hasDefinition, type MergeDriver, type TableExtension } from "../repository/extensions.js";
import { DOCUMENT_DEFINITION, documentOfTable } from "./model/tables.js";

const TREE_DRIVER: MergeDriver = {
  startMerge: async (input) => (await import("./merge/document-merge.js")).DocumentMerge.start(input),
};

export const DOCUMENT_EXTENSION: TableExtension = {
  description: "documents",
  namespace: "doc",
  owns: (tableName) => documentOfTable(tableName) !== undefined,
  mergeDriver: (schema) => (hasDefinition(schema, DOCUMENT_DEFINITION) ? TREE_DRIVER : undefined),
};
