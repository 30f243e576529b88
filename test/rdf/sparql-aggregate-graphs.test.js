import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, openFor } from "../support/repositories.js";

test("a closing VALUES restricts GRAPH ?g in an aggregate only if the query groups by ?g", async (t) => {
  const repo = await openFor(t);
  const options = { rangeOver: "graphs" };
  const data = "GRAPH <urn:g> { <a:s> <a:p> 1 } GRAPH <urn:h> { <a:s> <a:p> 2, 3 }";
  await repo.rdf.update(`INSERT DATA { ${data} }`, options);
  for (const [grouping, count] of [
    ["", 3],
    ["GROUP BY ?s", 3],
    ["GROUP BY ?g", 1],
  ]) {
    const query = `SELECT (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } ${grouping} VALUES ?g { <urn:g> }`;
    const { solutions } = await repo.rdf.query(query, options);
    assert.deepEqual(
      await collect(solutions),
      [{ n: `"${count}"^^<http://www.w3.org/2001/XMLSchema#integer>` }],
      query,
    );
  }
});
