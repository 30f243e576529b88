/** The tables in which graphs and documents are stored. Anyone may read them, but only those features change them. */
import { CoppiceError, show } from "../errors.js";
import { documentOfTable } from "./document-tables.js";
import { graphOfTable, TERMS_TABLE } from "./graph-tables.js";

function ownerOf(name: string): { feature: string; calls: string } | undefined {
  if (name === TERMS_TABLE || graphOfTable(name) !== undefined) return { feature: "RDF graphs", calls: "rdf" };
  return documentOfTable(name) === undefined ? undefined : { feature: "documents", calls: "doc" };
}

export function refuseReservedTable(name: string): void {
  const owner = ownerOf(name);
  if (!owner) return;
  const message = `the table name ${show(name)} is kept for ${owner.feature}, which only the "${owner.calls}" calls change; for a table of your own, choose another`;
  throw new CoppiceError("INVALID_NAME", message);
}

/** Their rows refer to each other, so what is left when some are taken away cannot be read. */
export function refusePartOfReservedTable(name: string, done: "erased" | "sampled"): void {
  const owner = ownerOf(name);
  if (owner)
    throw new CoppiceError(
      "INVALID_NAME",
      `the table ${show(name)} is kept for ${owner.feature}, and cannot be ${done}`,
    );
}
