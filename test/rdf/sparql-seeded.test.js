// Random queries and updates over named graphs, against Oxigraph.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Store } from "oxigraph";
import { spell } from "../../dist/rdf/input-terms.js";
import { stored } from "../support/graphs.js";
import { EFFORT, openFor, SEED, seededRandom, times } from "../support/repositories.js";
import { assertAgrees, HEAD } from "../support/sparql.js";

const STANDARD = { rangeOver: "graphs" };
const GRAPHS = [":g0", ":g1", ":g2"];

/**
 * Writes random SPARQL. It leaves out what Oxigraph does not answer as the standard says: a constant at the end of a path
 * of no length, repeated ways along a path, a subquery inside `GRAPH ?g`, a variable in `EXISTS` that only another group
 * binds, and deleting what the same operation inserts.
 */
function writer(random) {
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const variable = () => pick("?a", "?b", "?c");
  const graphName = () => pick(...GRAPHS, ":empty", ":absent");
  const graphVariable = () => pick("?g", "?g", "?h");
  const node = () => pick(":n0", ":n1", ":n2", ":n3", ":g0", ":g1");
  const link = () => pick(":p", ":q");
  const end = () => pick(variable, variable, variable, variable, node, graphVariable)();
  const triple = () => `${end()} ${link()} ${end()} .`;
  const path = () => `${variable()} ${pick(":p?", ":p*", "(:p|^:q)*", "(:p?)+", ":q+")} ${variable()} .`;
  const leaf = () => pick(triple, triple, triple, path)();
  const condition = () =>
    pick(
      () => `${graphVariable()} = ${graphName()}`,
      () => `sameTerm(${graphName()}, ${graphVariable()})`,
      () => `${graphVariable()} ${pick("IN", "NOT IN")} (${graphName()}, ${graphName()})`,
      () => `STRSTARTS(STR(${graphVariable()}), "http://example.org/g")`,
      () => `!BOUND(${pick(variable, graphVariable)()})`,
      () => `(${condition()} ${pick("&&", "||")} ${condition()})`,
    )();
  const values = () =>
    pick(
      () => `VALUES ${graphVariable()} { ${graphName()} ${pick(graphName(), "UNDEF")} }`,
      () => `VALUES ${variable()} { ${node()} ${pick(":outside", "42", ":p")} }`,
      () => `{ BIND(${graphName()} AS ${graphVariable()}) }`,
    )();
  const body = () =>
    pick(
      () => "",
      leaf,
      leaf,
      () => `${leaf()} ${leaf()}`,
      () => `${triple()} OPTIONAL { ${variable()} ${link()} ${variable()} }`,
      () => `{ ${leaf()} } UNION { ${leaf()} }`,
      () => `?a ${link()} ?b FILTER ${pick("", "NOT")} EXISTS { ?b ${link()} ?z }`,
    )();
  const graph = () =>
    pick(
      () => `GRAPH ${graphVariable()} { ${body()} }`,
      () => `GRAPH ${graphVariable()} { ${body()} }`,
      () => `GRAPH ${graphName()} { ${body()} }`,
      () => `GRAPH ${pick(...GRAPHS)} { SELECT ?a { ?a ${link()} ${node()} } }`,
    )();
  const group = (depth) => {
    const inner = () => (depth > 0 ? group(depth - 1) : graph());
    const part = () =>
      pick(
        graph,
        graph,
        leaf,
        values,
        () => `OPTIONAL { ${inner()} }`,
        () => `MINUS { ${inner()} }`,
        () => `{ ${inner()} } UNION { ${inner()} }`,
        () => `{ SELECT DISTINCT ?g ?a { ${inner()} } }`,
        () => `FILTER(${condition()})`,
        () => `FILTER ${pick("", "NOT")} EXISTS { ${pick(path, () => `GRAPH ${graphVariable()} { ${leaf()} }`)()} }`,
      )();
    return [pick(graph, graph, leaf, values)(), ...times(pick(0, 1, 1, 2), part)].join(" ");
  };
  const dataset = (word) =>
    pick(
      ...times(5, () => ""),
      `${word} ${graphName()}`,
      `${word} NAMED :g0 ${word} NAMED ${pick(":g1", ":empty")}`,
      `${word} ${graphName()} ${word} NAMED :g2`,
    );
  const facts = (count) => times(count, () => `${node()} ${link()} ${node()} .`).join(" ");
  const template = (p = link()) =>
    pick(`?a ${p} ?b`, `GRAPH ?g { ?a ${p} ?b }`, `GRAPH ?h { ?b ${p} ?g }`, `GRAPH :g1 { ?c ${p} ?a }`);
  const target = () => pick("DEFAULT", ...GRAPHS);
  const refill = () => `INSERT DATA { ${facts(4)} ${GRAPHS.map((name) => `GRAPH ${name} { ${facts(4)} }`).join(" ")} }`;
  return {
    refill,
    query: () =>
      pick(
        () => `SELECT * ${dataset("FROM")} { ${group(1)} }`,
        () => `SELECT * ${dataset("FROM")} { ${group(1)} }`,
        () => `SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } ${group(0)} } GROUP BY ?g`,
        () => `ASK ${dataset("FROM")} { ${group(1)} }`,
        () => `CONSTRUCT { ?a :in ?g } { ${group(0)} }`,
      )(),
    update: () =>
      pick(
        () => `DELETE { ${template(":p")} } INSERT { ${template(":q")} } ${dataset("USING")} WHERE { ${group(0)} }`,
        () => `INSERT { ${template()} } WHERE { GRAPH ?g { ?a ${link()} ?b } ${group(0)} }`,
        () => `WITH ${pick(...GRAPHS)} DELETE { ${template()} } WHERE { ?a :p ?b . ${group(0)} }`,
        () => `DELETE WHERE { GRAPH ${graphVariable()} { ${triple()} } ${pick("", triple())} }`,
        () => `${pick("ADD", "COPY", "MOVE")} SILENT ${target()} TO ${target()}; ${refill()}`,
        () => `${pick("CLEAR", "DROP")} SILENT ${pick("DEFAULT", "NAMED", "ALL", "GRAPH :g1")}; ${refill()}`,
      )(),
  };
}

async function bothStores(t) {
  const [repo, store, write] = [await openFor(t), new Store(), writer(seededRandom(SEED))];
  const update = async (text) => {
    store.update(HEAD + text);
    await repo.rdf.update(HEAD + text, STANDARD);
  };
  await update(`CREATE GRAPH :empty; ${write.refill()}; ${write.refill()}`);
  return { repo, store, write, update };
}

test("queries that range over named graphs agree with Oxigraph", async (t) => {
  const { repo, store, write } = await bothStores(t);
  await assertAgrees(repo, store, times(120 * EFFORT, write.query), STANDARD);
});

test("updates that range over named graphs agree with Oxigraph", async (t) => {
  const { repo, store, write, update } = await bothStores(t);
  for (const text of times(30 * EFFORT, write.update)) {
    await update(text);
    const own = [];
    for (const name of await repo.rdf.list())
      for (const line of await stored(repo, {}, name)) own.push(`${name} ${line}`);
    const expected = store
      .match()
      .map((quad) =>
        [quad.graph.value || "default", ...[quad.subject, quad.predicate, quad.object].map(spell)].join(" "),
      );
    assert.deepEqual(own.sort(), expected.sort(), text);
  }
});
