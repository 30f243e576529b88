/** The programs of child processes. Their paths hold from the command line's bundle too. */
import { fileURLToPath } from "node:url";

export const SQL_PROGRAM = fileURLToPath(new URL("../sql/process/main.js", import.meta.url));
export const SPARQL_PROGRAM = fileURLToPath(new URL("../rdf/sparql/process/main.js", import.meta.url));
