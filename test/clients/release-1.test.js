// The client of release 1.0.0 against today's server, and the reverse. Its source comes from the git history.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";
import { connect, serve } from "../../dist/index.js";
import { commitsOf, lastingContents } from "../promises/contents.js";
import { EXPECTED, oldCopy } from "../promises/old-files.js";
import { bytesOf } from "../support/remotes.js";
import { collect, define, fails, load, newFolder, openFor, rowsOf, times } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const RELEASE_COMMIT = "a005360";
const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** It lies inside the project, so that it finds today's node_modules. */
async function importRelease() {
  mkdirSync(join(ROOT, "build"), { recursive: true });
  const folder = mkdtempSync(join(ROOT, "build", "release-1-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  // This fails in a shallow clone; `git fetch --unshallow` brings the commit.
  const archive = join(folder, "source.tar");
  execFileSync("git", ["archive", `--output=${archive}`, RELEASE_COMMIT, "src", "proto", "package.json"], {
    cwd: ROOT,
  });
  execFileSync("tar", ["-xf", archive], { cwd: folder });
  const sources = readdirSync(join(folder, "src"), { recursive: true }).filter((name) => /(?<!\.d)\.ts$/.test(name));
  await build({
    entryPoints: sources.map((name) => join(folder, "src", name)),
    outdir: join(folder, "dist"),
    format: "esm",
    target: "es2023",
  });
  // Its server loads an addon, but is given today's repository and never calls it.
  mkdirSync(join(folder, "build"));
  symlinkSync(join(ROOT, "build", "Release"), join(folder, "build", "Release"));
  return (file) => import(pathToFileURL(join(folder, "dist", file)));
}

const importOld = await importRelease();
const release = await importOld("index.js");

/** Returns the served repository, and the old client of its server. */
async function served(t, folder) {
  const repo = await openFor(t, {}, folder);
  const server = await serve(repo, { listen: "127.0.0.1:0" });
  const client = await release.connect(server.address);
  t.after(() => client.close().then(server.stop));
  return { repo, client };
}

test("it reads all of a repository, before and after its write upgrades it", async (t) => {
  const { client } = await served(t, oldCopy("hybrid"));
  for (const format of [1, 2]) {
    assert.equal((await client.info()).format, format);
    assert.deepEqual(await lastingContents(client), EXPECTED.lasting);
    await client.branch("new");
    await client.deleteBranch("new");
  }
});

test("it commits, merges, gets errors, and runs gc, verify and a backup", async (t) => {
  const { repo, client } = await served(t, newFolder());
  await load(client, "t", define({ id: "int32", x: "text" }), [{ id: 1, x: "ash" }]);
  await client.branch("side");
  await client.transaction("side", (tx) => tx.update("t", [{ id: 1, x: "oak" }]));
  await client.execute("UPDATE t SET x = 'elm'");
  assert.equal((await collect(client.conflicts("side"))).length, 1);
  assert.equal((await client.merge("side", { prefer: "theirs" })).status, "merged");
  assert.equal((await collect(client.diffRows("t", { from: "main~1", to: "main" }))).length, 1);
  await assert.rejects(client.get("nothing", { id: 1 }), { code: "UNKNOWN_TABLE" });
  await client.gc();
  await assertSound(client);
  const backup = newFolder();
  await client.backup(backup);
  for (const reader of [client, repo, await openFor(t, {}, backup)])
    assert.deepEqual(await rowsOf(reader, "t"), [{ id: 1, x: "oak" }]);
});

test("it relays a history from one server to another", async (t) => {
  const [source, target] = [await served(t, oldCopy("version-first")), await served(t, newFolder())];
  const { commit } = EXPECTED.lasting.branches.find(({ name }) => name === "main");
  await target.client.receiveCommits(bytesOf(source.client.sendCommits({ from: [commit] })), {
    updates: [{ kind: "branch", name: "copied", commit }],
  });
  assert.deepEqual(await commitsOf(target.repo, [{ commit }]), await commitsOf(source.repo, [{ commit }]));
});

test("today's client sends concurrent calls one by one to its server, and names what that lacks", async (t) => {
  const repo = await openFor(t);
  const rows = times(50, (id) => ({ id }));
  await load(repo, "t", define({ id: "int32" }), rows);
  const server = await (await importOld("service/server.js")).startServer(repo, { listen: "127.0.0.1:0" });
  const client = await connect(server.address);
  t.after(() => client.close().then(server.stop));
  for (let round = 0; round < 3; round++)
    assert.deepEqual(await Promise.all(rows.map((key) => client.get("t", key))), rows);
  await fails(client.apply([{ table: "t", delete: rows }]), "UNSUPPORTED", /upgrade it/);
  await fails(client.begin("main", { isolation: "snapshot" }), "UNSUPPORTED", /no snapshot transactions/);
  assert.equal((await client.transaction("main", (tx) => tx.delete("t", rows))).changed, true);
});
