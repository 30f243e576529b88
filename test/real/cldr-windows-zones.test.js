import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { canonical, formOfXml, parseXml, textOf, versionIn } from "../support/documents.js";
import { parseTable } from "../support/published.js";
import { collect, openFor } from "../support/repositories.js";

const data = join(process.env.COPPICE_DATA, "cldr-windows-zones");
const versions = parseTable(readFileSync(join(data, "CHECK.tsv"), "utf8"), "\t");
const ZONES = "/supplementalData/windowsZones/mapTimezones";
const keys = `(${ZONES}, (mapZone, {@other, @territory}))`;

it("reads back each version of cldr-windows-zones, with the published differences", async (t) => {
  const repo = await openFor(t);
  const commits = [];
  for (const { number } of versions) commits.push((await repo.doc.add("d", join(data, `${number}.xml`), { keys })).id);
  await repo.gc();

  assert.equal(versions.length, 14);
  const archive = parseXml(await textOf(repo.doc.archive("d")));
  for (const [i, { number, records, added, removed, changed }] of versions.entries()) {
    const published = formOfXml(readFileSync(join(data, `${number}.xml`), "utf8"));
    const text = await repo.doc.get("d", { at: commits[i] });
    assert.equal(formOfXml(text), published);
    assert.equal(canonical(versionIn(archive, i + 1)), published);
    assert.equal(text.match(/<mapZone /g).length, Number(records));
    if (i === 0) continue;
    const changes = await collect(repo.doc.diff("d", { from: commits[i - 1], to: commits[i] }));
    const count = (op) => changes.filter((each) => each.op === op && each.path.startsWith(`${ZONES}/mapZone[`)).length;
    assert.deepEqual(["added", "removed", "modified"].map(count), [added, removed, changed].map(Number), number);
  }
});
