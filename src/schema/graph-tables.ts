export * from "../rdf/graph-tables.js";
