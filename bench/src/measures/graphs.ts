/** Rows 24 to 28: RDF graphs, on the releases of `schemaorg` and on a long made-up history. */
import assert from "node:assert/strict";
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { type Changeset, open, type Repository } from "../../../dist/index.js";
import { newFolder, type Setting } from "../setting.js";
import { OxigraphArchive, type Pattern } from "../systems/oxigraph.js";
import { type Comparison, collect, median, race, type Trial } from "../trials.js";
import { bytesIn, type DiskUse } from "./disk.js";

const PEER = "Oxigraph";
const RDFS = "http://www.w3.org/2000/01/rdf-schema#";
const schema = (name: string): string => `<https://schema.org/${name}>`;
const DOMAIN = schema("domainIncludes");
const PREDICATES = [`<${RDFS}label>`, `<${RDFS}comment>`, `<${RDFS}subClassOf>`, DOMAIN, schema("rangeIncludes")];
const SAMPLED_TYPES = 200;

/** Those on types take an even sample of the types that have properties in the first release. */
async function patternsOf(repo: Repository, at: string | undefined, scale: number): Promise<Record<string, Pattern[]>> {
  const uses = await collect(repo.rdf.match("g", { predicate: DOMAIN, at }));
  const all = [...new Set(uses.map(({ object }) => object))].sort();
  const count = Math.ceil(SAMPLED_TYPES * Math.min(scale, 1));
  const types = Array.from({ length: count }, (_, i) => all[Math.floor((i * all.length) / count)] as string);
  return {
    "?p?": PREDICATES.map((predicate) => ({ predicate })),
    "?po": types.map((object) => ({ predicate: DOMAIN, object })),
    "s??": types.map((subject) => ({ subject })),
  };
}

function releasesIn(data: string): string[] {
  const names = readdirSync(join(data, "schemaorg")).filter((name) => name.endsWith(".nt"));
  return names.sort().map((name) => join(data, "schemaorg", name));
}

async function importAll(repo: Repository, releases: readonly string[]): Promise<string[]> {
  const commits: string[] = [];
  for (const path of releases) commits.push((await repo.rdf.import("g", path)).id);
  return commits;
}

function loadAll(releases: readonly string[]): OxigraphArchive {
  const archive = new OxigraphArchive();
  for (const [version, path] of releases.entries()) archive.load(version, path);
  return archive;
}

/** The files that lead from each release to the next. */
async function writeChangesets(setting: Setting, releases: readonly string[]): Promise<Changeset[]> {
  const [repo, folder] = [await open(newFolder(setting)), newFolder(setting)];
  const commits = await importAll(repo, releases);
  const changesets: Changeset[] = [];
  for (let i = 1; i < commits.length; i++) {
    const [add, remove] = [join(folder, `${i}-add.nt`), join(folder, `${i}-remove.nt`)];
    await repo.rdf.export("g", add, { at: commits[i], except: commits[i - 1] });
    await repo.rdf.export("g", remove, { at: commits[i - 1], except: commits[i] });
    changesets.push({ add, remove });
  }
  await repo.close();
  return changesets;
}

/** Row 24. */
export async function graphIngest(setting: Setting, data: string): Promise<Comparison[]> {
  const releases = releasesIn(data);
  const changesets = await writeChangesets(setting, releases);
  const totals = new Set<number>();
  const ingesting =
    (ingest: (repo: Repository) => Promise<string[]>): Trial =>
    async (timed) => {
      const folder = newFolder(setting);
      const repo = await open(folder);
      const commits = await timed(() => ingest(repo));
      const counts = await Promise.all(commits.map((at) => repo.rdf.count("g", { at })));
      totals.add(counts.reduce((sum, count) => sum + count));
      await repo.close();
      rmSync(folder, { recursive: true });
    };
  const times = await race(setting.rounds, {
    "whole files": ingesting((repo) => importAll(repo, releases)),
    changesets: ingesting(async (repo) => {
      const commits = await importAll(repo, releases.slice(0, 1));
      for (const changes of changesets) commits.push((await repo.rdf.change("g", changes)).id);
      return commits;
    }),
    async peer(timed) {
      const archive = await timed(() => loadAll(releases));
      totals.add(archive.size);
      archive.close();
    },
  });
  assert.equal(totals.size, 1);
  return (["whole files", "changesets"] as const).map((form) => {
    const work = `Ingest ${releases.length} releases of \`schemaorg\`, as ${form}`;
    return { row: 24, work, peer: PEER, coppiceMs: times[form], peerMs: times.peer, floor: 2 };
  });
}

/** Row 25. A time is the mean of one query. */
export async function archiveQueries(setting: Setting, data: string): Promise<Comparison[]> {
  const releases = releasesIn(data);
  const repo = await open(newFolder(setting));
  const [commits, archive] = [await importAll(repo, releases), loadAll(releases)];
  const queries = {
    "At a version": {
      versions: [...commits.keys()],
      own: (pattern: Pattern, version: number) => repo.rdf.match("g", { ...pattern, at: commits[version] }),
      peer: (pattern: Pattern, version: number) => archive.at(version, pattern),
    },
    "Between two versions": {
      versions: [...commits.keys()].slice(1),
      own: (pattern: Pattern, version: number) =>
        repo.rdf.diff("g", { ...pattern, from: commits[0], to: commits[version] }),
      peer: (pattern: Pattern, version: number) => archive.between(0, version, pattern),
    },
    "Across all versions": {
      versions: [0],
      own: (pattern: Pattern) => repo.rdf.versions("g", { ...pattern, at: commits }),
      peer: (pattern: Pattern) => archive.across(pattern),
    },
  };
  const comparisons: Comparison[] = [];
  for (const [kind, { versions, own, peer }] of Object.entries(queries)) {
    for (const [shape, patterns] of Object.entries(await patternsOf(repo, commits[0], setting.scale))) {
      const cases = patterns.flatMap((pattern) => versions.map((version) => [pattern, version] as const));
      const sizes = { coppice: [] as number[], peer: [] as number[] };
      const times = await race(setting.rounds, {
        coppice: (timed) =>
          timed(async () => {
            for (const each of cases) sizes.coppice.push((await collect(own(...each))).length);
          }),
        peer: (timed) => timed(() => sizes.peer.push(...cases.map((each) => peer(...each).length))),
      });
      assert.deepEqual(sizes.coppice, sizes.peer);
      const [coppiceMs, peerMs] = [times.coppice / cases.length, times.peer / cases.length];
      comparisons.push({ row: 25, work: `${kind}, \`${shape}\``, peer: PEER, coppiceMs, peerMs, floor: 2 });
    }
  }
  await repo.close();
  archive.close();
  return comparisons;
}

const QUERIES = {
  "a join of three patterns": [
    "*",
    `?p ${DOMAIN} ?type . ?type <${RDFS}subClassOf> ${schema("CreativeWork")} . ?p <${RDFS}label> ?label`,
    "",
  ],
  "a path": ["*", `?type <${RDFS}subClassOf>+ ${schema("Organization")}`, ""],
  grouping: ["?type (COUNT(*) AS ?n)", `?p ${DOMAIN} ?type`, "GROUP BY ?type"],
  "`OPTIONAL`": ["*", `?p ${DOMAIN} ${schema("Offer")} OPTIONAL { ?p ${schema("supersededBy")} ?new }`, ""],
} as const;

/** Row 28. A time is the mean of one query, over the releases. */
export async function sparqlQueries(setting: Setting, data: string): Promise<Comparison[]> {
  const releases = releasesIn(data);
  const repo = await open(newFolder(setting));
  const [commits, archive] = [await importAll(repo, releases), loadAll(releases)];
  const comparisons: Comparison[] = [];
  for (const [name, [projection, where, modifiers]] of Object.entries(QUERIES)) {
    const sizes = { coppice: [] as number[], peer: [] as number[] };
    const times = await race(setting.rounds, {
      coppice: (timed) =>
        timed(async () => {
          for (const at of commits) {
            const result = await repo.rdf.query(`SELECT ${projection} { ${where} } ${modifiers}`, { at });
            if (result.type === "solutions") sizes.coppice.push((await collect(result.solutions)).length);
          }
        }),
      peer: (timed) =>
        timed(() =>
          sizes.peer.push(...commits.map((_, version) => archive.query(version, where, projection, modifiers).length)),
        ),
    });
    assert.deepEqual(sizes.coppice, sizes.peer);
    const [coppiceMs, peerMs] = [times.coppice / commits.length, times.peer / commits.length];
    comparisons.push({ row: 28, work: `SPARQL, ${name}`, peer: PEER, coppiceMs, peerMs });
  }
  await repo.close();
  archive.close();
  return comparisons;
}

/** Row 26. */
export async function diskOfGraph(setting: Setting, data: string): Promise<DiskUse[]> {
  const [releases, folder] = [releasesIn(data), newFolder(setting)];
  const peerBytes = Math.min(...releases.map((path) => statSync(path).size));
  async function sizeAfter(when: string, work: (repo: Repository) => Promise<unknown>): Promise<DiskUse> {
    const repo = await open(folder);
    await work(repo);
    await repo.close();
    const what = `${releases.length} releases of \`schemaorg\`, ${when}`;
    return { row: 26, what, peer: "Its smallest file", coppiceBytes: bytesIn(folder), peerBytes, floor: 1 };
  }
  return [
    await sizeAfter("as imported", (repo) => importAll(repo, releases)),
    await sizeAfter("after `gc`", (repo) => repo.gc()),
  ];
}

/** Row 27. Each version gives 10 of 3,000 subjects a new value. */
export async function longGraphHistory(setting: Setting): Promise<Comparison[]> {
  const [count, subjects, changes] = [Math.ceil(20_000 * setting.scale), 3000, 10];
  const fact = (subject: number, property: number, value: number) => ({
    subject: `<http://example.org/thing/${subject}>`,
    predicate: `<http://example.org/property/${property}>`,
    object: `"value ${value}"`,
  });
  const repo = await open(newFolder(setting));
  const start = Array.from({ length: subjects * 10 }, (_, i) => fact(i % subjects, Math.floor(i / subjects), i));
  await repo.rdf.import("g", start);
  const current = start.slice(0, subjects);
  const times: number[] = [];
  for (let version = 0; version < count; version++) {
    const steps = Array.from({ length: changes }, (_, i) => version * changes + i);
    const add = steps.map((step) => fact(step % subjects, 0, start.length + step));
    const remove = current.splice((version * changes) % subjects, changes, ...add);
    const began = performance.now();
    const { added, removed } = await repo.rdf.change("g", { add, remove });
    times.push(performance.now() - began);
    assert.deepEqual([added, removed], [changes, changes]);
  }
  await repo.close();
  const tenth = Math.ceil(count / 10);
  const work = `A changeset of 20 triples, in the last tenth of ${count.toLocaleString("en")}`;
  return [
    {
      row: 27,
      work,
      peer: "the first tenth",
      coppiceMs: median(times.slice(-tenth)),
      peerMs: median(times.slice(0, tenth)),
    },
  ];
}
