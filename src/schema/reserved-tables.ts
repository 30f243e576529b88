/** The tables in which graphs and documents are stored. Anyone may read them, but only those features change them. */
import { CoppiceError, show } from "../errors.js";
import { documentOfTable } from "./document-tables.js";
import { graphOfTable, TERMS_TABLE } from "./graph-tables.js";

export function refuseReservedTable(name: string): void {
  const isOfGraphs = name === TERMS_TABLE || graphOfTable(name) !== undefined;
  if (!isOfGraphs && documentOfTable(name) === undefined) return;
  const [feature, calls] = isOfGraphs ? ["RDF graphs", "rdf"] : ["documents", "doc"];
  const message = `the table name ${show(name)} is kept for ${feature}, which only the "${calls}" calls change; for a table of your own, choose another`;
  throw new CoppiceError("INVALID_NAME", message);
}
