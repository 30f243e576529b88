// A user's program, which install.test.js copies beside the installed package. It reaches each package that the library loads late.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { RecordBatch, tableFromArrays } from "apache-arrow";
import { exportFile, importFile, open } from "coppice";

const [fixtures, endpoint, ...fileNames] = process.argv.slice(2);
const repo = await open("library-repository");
const rowsOf = async (table) => {
  const rows = [];
  for await (const batch of repo.scan(table)) {
    assert.ok(batch instanceof RecordBatch);
    rows.push(...batch.toArray().map((row) => ({ ...row })));
  }
  return new Set(rows);
};

writeFileSync("latin.csv", "plot,stools\nbrûlis,140\n", "latin1");
const types = { stools: "int32" };
await importFile(repo, "plots", "latin.csv", { key: ["plot"], types, encoding: "windows-1252" });
await repo.transaction("main", (tx) =>
  tx.insert("plots", tableFromArrays({ plot: ["hollow"], stools: Int32Array.of(310) })),
);
const plots = new Set([
  { plot: "brûlis", stools: 140 },
  { plot: "hollow", stools: 310 },
]);
assert.deepEqual(await rowsOf("plots"), plots);

for (const [i, name] of fileNames.entries()) {
  await exportFile(repo, "plots", name);
  await importFile(repo, `copy${i}`, name, { key: ["plot"], types });
  assert.deepEqual(await rowsOf(`copy${i}`), plots, name);
}

await importFile(repo, "lz4", join(fixtures, "arrow/numbers.lz4.views.arrows"), { key: ["k"] });
assert.ok([...(await rowsOf("lz4"))].some(({ s }) => s === "row 39 of the numbers"));
const zstd = await importFile(repo, "zstd", join(fixtures, "arrow/duckdb.views.arrows"), { key: ["k"] });
assert.ok(zstd.added > 0);

for (const [name, text] of Object.entries({ xml: "<wood><name>Hazel</name></wood>", json: '{"name":"Hazel"}' })) {
  writeFileSync(`wood.${name}`, text);
  await repo.doc.add(name, `wood.${name}`);
  assert.equal((await repo.doc.get(name)).replace(/\s|<\?xml.*?\?>/g, ""), text);
}

writeFileSync("wood.ttl", "<urn:oak> <urn:height> 20, 22 .");
await repo.rdf.import("wood", "wood.ttl");
await repo.rdf.update("DELETE { ?s ?p ?o } WHERE { ?s ?p ?o FILTER(?o > 21) }", { graph: "wood" });
const { solutions } = await repo.rdf.query("SELECT (STR(SUM(?o)) AS ?sum) { ?s ?p ?o }", { graph: "wood" });
const sums = [];
for await (const { sum } of solutions) sums.push(sum);
assert.deepEqual(sums, ['"20"']);
await repo.rdf.export("wood", "wood.nt");
assert.equal(
  readFileSync("wood.nt", "utf8"),
  '<urn:oak> <urn:height> "20"^^<http://www.w3.org/2001/XMLSchema#integer> .\n',
);

const credentials = { accessKeyId: "OPTIONKEY", secretAccessKey: "test-secret" };
await exportFile(repo, "plots", "s3://lake/plots.csv", { s3: { endpoint, region: "us-east-1", credentials } });
await repo.close();
