// Leaves out of the bundle the parts of Comunica that Coppice never calls.
import { readFileSync } from "node:fs";

/** The starts of package names. Coppice gives Comunica the algebra of a query and one source, and takes RDF/JS terms back. */
const UNUSED_ACTORS = [
  "actor-query-parse-",
  "actor-query-process-explain-",
  "actor-query-source-identify-",
  "actor-query-serialize-",
  "actor-query-result-serialize-",
  "actor-rdf-serialize-",
  // Coppice applies updates itself, and asks Comunica only for the solutions of their WHERE clauses.
  "actor-query-operation-update-",
  "actor-rdf-update-quads-",
];

/** One statement of the generated engine, which makes a bus, a mediator or an actor. */
const COMPONENT = /^const (\w+) = new \(require\('@comunica\/([\w-]+)'\)[\s\S]*?\);\n/gm;
/** A statement without effect that lists the actors. Each has subscribed to its bus by then. */
const ACTOR_LIST = /^const urn_comunica_default_Runner = [\s\S]*?\);\n/m;

/** @param {string} problem */
function changedEngine(problem) {
  return new Error(`Comunica's engine-default.js has changed: ${problem}. Update scripts/bundle/comunica.js.`);
}

/** @param {string} source Comunica's generated engine-default.js */
export function withoutUnusedActors(source) {
  const components = [...source.matchAll(COMPONENT)].map(([statement, variable = "", owner = ""]) => ({
    statement,
    variable,
    unusedAs: UNUSED_ACTORS.find((start) => owner.startsWith(start)),
  }));
  const missing = UNUSED_ACTORS.find((start) => !components.some(({ unusedAs }) => unusedAs === start));
  if (missing) throw changedEngine(`it has no ${missing}*`);

  const unused = components.filter(({ unusedAs }) => unusedAs);
  const trimmed = unused.reduce((text, { statement }) => text.replace(statement, ""), source.replace(ACTOR_LIST, ""));
  const words = new Set(trimmed.match(/\w+/g));
  const needed = unused.find(({ variable }) => words.has(variable));
  if (needed) throw changedEngine(`a part that stays refers to ${needed.variable}`);
  return trimmed;
}

/** @type {import("esbuild").Plugin} */
export const trimComunica = {
  name: "trim-comunica",
  setup({ onLoad, onResolve, resolve }) {
    onLoad({ filter: /query-sparql-rdfjs\/engine-default\.js$/ }, ({ path }) => ({
      contents: withoutUnusedActors(readFileSync(path, "utf8")),
    }));
    // Their entry points for browsers have the same engine, without the command line, the HTTP server and Components.js.
    onResolve({ filter: /^@comunica\/(?:query-sparql-rdfjs|actor-init-query)$/ }, ({ path, kind, resolveDir }) =>
      resolve(`${path}/lib/index-browser.js`, { kind, resolveDir }),
    );
    // Comunica requires the CommonJS build of the parser's packages, and Coppice imports the other. One copy is enough.
    onResolve({ filter: /^@traqula\// }, ({ path, kind, resolveDir }) =>
      kind === "require-call" ? resolve(path, { kind: "import-statement", resolveDir }) : undefined,
    );
  },
};
