// Thirty-two published versions of one table, through the command line and a real server.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { importFile } from "../../dist/index.js";
import { Cli, parseJsonl, scratchFolder, serve } from "../support/cli.js";
import { parseTable } from "../support/published.js";
import { collect, openFor, rowsOf } from "../support/repositories.js";

const AUTHOR = "publisher";
const pathOf = (name) => join(process.env.COPPICE_DATA, "world-cities", name);
const read = (name) => readFileSync(pathOf(name), "utf8");

const byKey = (a, b) => a.geonameid - b.geonameid;
const cities = (number) =>
  parseTable(read(`${number}.csv`), ",")
    .map((row) => ({ ...row, geonameid: Number(row.geonameid) }))
    .sort(byKey);

describe("world-cities", () => {
  const checks = parseTable(read("CHECK.tsv"), "\t");
  const versions = parseTable(read("versions.tsv"), "\t");
  const folder = scratchFolder();
  const latest = cities(checks.at(-1).number);
  const edited = latest.filter((_, i) => i % 100 === 0);
  const isEdited = new Set(edited);
  const merged = latest.map((row) => (isEdited.has(row) ? { ...row, name: "renamed", subcountry: "moved" } : row));
  const revision = (index) => `published~${checks.length - 1 - index}`;
  let server;
  let cli;

  const scan = async (at) => (await cli.json(`scan cities --at ${at}`)).sort(byKey);

  async function checkCounts(diffStat) {
    for (const [index, { number, added, removed, changed }] of checks.entries()) {
      if (index === 0) continue;
      const expected = { table: "cities", added: Number(added), removed: Number(removed), modified: Number(changed) };
      assert.deepEqual(await diffStat(revision(index - 1), revision(index)), [expected], number);
    }
  }

  async function branchWithEdit(branch, change) {
    const quote = (value) => (value === null ? "" : `"${String(value).replaceAll('"', '""')}"`);
    const lines = [Object.keys(edited[0]), ...edited.map((row) => Object.values({ ...row, ...change }))];
    const input = lines.map((cells) => cells.map(quote).join(",")).join("\n");
    await cli.ok(`branch ${branch} --from published`);
    await cli.ok(`import cities - --mode upsert --branch ${branch}`, { input });
  }

  before(async () => {
    server = await serve(folder);
    cli = new Cli("--server", server.address);
  });
  after(() => server.stop());

  it("imports every version as a commit", async () => {
    assert.equal(versions.length, 32);
    for (const { number, date } of versions) {
      const signature = ["-m", number, "--author", AUTHOR, "--date", date];
      await cli.ok(["import", "cities", pathOf(`${number}.csv`), "--key", "geonameid", ...signature]);
    }
    await cli.ok("tag published");
    const commits = (await cli.json("log")).reverse().slice(1);
    assert.deepEqual(
      commits.map(({ message, date }) => [message, date]),
      versions.map(({ number, date }) => [number, new Date(date).toISOString()]),
    );
  });

  it("counts the same changes as CHECK.tsv", () => checkCounts((from, to) => cli.json(`diff ${from} ${to} --stat`)));

  it("scans every version back equal to its file", async () => {
    for (const [index, { number, rows }] of checks.entries()) {
      const expected = cities(number);
      assert.equal(expected.length, Number(rows));
      assert.deepEqual(await scan(revision(index)), expected, number);
    }
  });

  it("prints a diff that turns the first version into the last", async () => {
    const rows = new Map(cities(checks[0].number).map((row) => [row.geonameid, row]));
    for (const { key, before, after } of await cli.json(`diff ${revision(0)} published`)) {
      assert.deepEqual(before, rows.get(key.geonameid) ?? null);
      rows.set(key.geonameid, after);
    }
    assert.deepEqual([...rows.values()].filter(Boolean).sort(byKey), latest);
  });

  for (const layout of ["tuple-first", "version-first"]) {
    // In this process, because starting a command for each import would take longer than the imports.
    it(`gives the same commits, counts and rows in the layout ${layout}`, async (t) => {
      const repo = await openFor(t, { layout });
      for (const { number, date } of versions) {
        await importFile(repo, "cities", pathOf(`${number}.csv`), {
          key: ["geonameid"],
          message: number,
          author: AUTHOR,
          date,
        });
      }
      await repo.tag("published");
      assert.deepEqual(await collect(repo.log()), await cli.json("log published"));
      await checkCounts((from, to) => repo.diffStat({ from, to }));
      const rows = (await rowsOf(repo, "cities")).map((row) => ({ ...row, geonameid: Number(row.geonameid) }));
      assert.deepEqual(rows, latest);
    });
  }

  it("merges edits to different fields of the same rows", async () => {
    await branchWithEdit("names", { name: "renamed" });
    await branchWithEdit("regions", { subcountry: "moved" });
    assert.match((await cli.ok("merge names")).stderr, /^fast-forwarded/);
    assert.match((await cli.ok("merge regions")).stderr, /^merged/);
    assert.deepEqual(await scan("main"), merged);
  });

  it("stops at edits to one field, and leaves the branch as it was", async () => {
    await branchWithEdit("rival", { name: "disputed" });
    const head = await cli.json("log -n 1");
    const { status, stdout } = await cli.run("merge rival --format jsonl");
    assert.equal(status, 3);
    assert.deepEqual(
      parseJsonl(stdout).sort((a, b) => byKey(a.key, b.key)),
      edited.map((base) => ({
        table: "cities",
        kind: "field",
        key: { geonameid: base.geonameid },
        fields: ["name"],
        base,
        ours: { ...base, name: "renamed", subcountry: "moved" },
        theirs: { ...base, name: "disputed" },
      })),
    );
    assert.deepEqual(await cli.json("log -n 1"), head);
  });

  it("stops cleanly on SIGTERM, and has everything on reopening and after gc", async () => {
    const { status, stderr } = await server.stop("SIGTERM");
    const logged = parseJsonl(stderr).map(({ level, msg }) => `${level}: ${msg}`);
    assert.deepEqual({ status, logged }, { status: 0, logged: ["info: serving", "info: stopping"] });
    cli = new Cli("--repo", folder);
    await cli.ok("gc");
    assert.deepEqual(await scan("main"), merged);
    assert.deepEqual(await scan(revision(0)), cities(checks[0].number));
  });
});
