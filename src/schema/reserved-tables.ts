import { DOCUMENT_EXTENSION } from "../documents/extension.js";
import { RDF_EXTENSION } from "../rdf/graph-tables.js";
import { Extensions } from "../repository/extensions.js";

export const EXTENSIONS = new Extensions([RDF_EXTENSION, DOCUMENT_EXTENSION]);
export const refuseReservedTable = EXTENSIONS.refuseReservedName.bind(EXTENSIONS);
export const refusePartOfReservedTable = EXTENSIONS.refusePartialTable.bind(EXTENSIONS);
