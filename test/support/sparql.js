import assert from "node:assert/strict";
import { spell } from "../../dist/rdf/input-terms.js";
import { linesOf } from "./graphs.js";
import { collect } from "./repositories.js";

export const HEAD = `PREFIX : <http://example.org/> PREFIX s: <https://schema.org/>
  PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> `;

const lineOfPairs = (pairs) =>
  pairs
    .map((pair) => pair.join("="))
    .sort()
    .join(" ");
const inOrder = (query, lines) => (/ORDER BY[^}]*$/.test(query) ? lines : lines.sort());

/** A line for each solution or triple. */
export async function answerOf(repo, query, options) {
  const result = await repo.rdf.query(HEAD + query, options);
  if (result.type === "boolean") return [String(result.value)];
  if (result.type === "triples") return linesOf(await collect(result.triples));
  return inOrder(
    query,
    (await collect(result.solutions)).map((solution) => lineOfPairs(Object.entries(solution))),
  );
}

/** Likewise, with `<http://example.org/a>` as `a`. */
export async function shortAnswerOf(repo, query, options) {
  return (await answerOf(repo, query, options)).map((line) => line.replace(/<http:\/\/example.org\/(\w+)>/g, "$1"));
}

export function oxigraphAnswer(store, query) {
  const result = store.query(HEAD + query);
  if (typeof result === "boolean") return [String(result)];
  const lineOf = (item) =>
    item instanceof Map
      ? lineOfPairs([...item].map(([name, term]) => [name, spell(term)]))
      : [item.subject, item.predicate, item.object].map(spell).join(" ");
  return inOrder(query, result.map(lineOf));
}

export async function assertAgrees(repo, store, queries, options) {
  const differences = [];
  for (const query of queries) {
    const [own, expected] = [
      await answerOf(repo, query, options).catch((error) => [error.stack]),
      oxigraphAnswer(store, query),
    ];
    if (own.join("\n") !== expected.join("\n"))
      differences.push({
        query,
        sizes: [own.length, expected.length],
        own: own.slice(0, 2),
        expected: expected.slice(0, 2),
      });
  }
  assert.deepEqual(differences, []);
}
