/** Finds a document in a version. */
import type { View } from "../engine/view.js";
import { CoppiceError, show } from "../errors.js";
import type { Readable } from "../repository/commits/snapshot.js";
import { findFeatureTable } from "../repository/extensions.js";
import { listNames } from "../schema/names.js";
import { keyWriter, readRow } from "../schema/row-codec.js";
import type { Table } from "../schema/table.js";
import { type Heading, headingIn } from "./model/heading.js";
import { DOCUMENT_DEFINITION, documentsIn, HEADING_PATH, tableOfDocument } from "./model/tables.js";

export function findDocument(version: Readable, name: string): Table | undefined {
  return findFeatureTable(version, tableOfDocument(name), DOCUMENT_DEFINITION);
}

export function documentIn(version: Readable, name: string): Table {
  const table = findDocument(version, name);
  if (table) return table;
  const message = `there is no document ${show(name)} in this version; it has ${listNames(documentsIn(version.tables.all))}`;
  throw new CoppiceError("UNKNOWN_DOCUMENT", message);
}

export async function readHeading(table: Table, view: View): Promise<Heading> {
  const pending = view.get(keyWriter(table, { path: HEADING_PATH }));
  const found = pending instanceof Promise ? await pending : pending;
  return headingIn(found && String(readRow(table, found).shape));
}
