import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { BIN, Cli, runCli, scratchFolder, serve } from "../support/cli.js";

it("exits with status 2 on wrong usage, and creates nothing", async () => {
  const cwd = scratchFolder();
  const wrong = [
    "prune",
    "scan",
    "scan t --limit many",
    "log --format xml",
    "log --repo a --server 127.0.0.1:0",
    "import t f.csv --type age=number",
    "merge a --into b --branch c",
    "branch --delete",
    "init --layout heap",
    "serve --bitmaps diagonal",
    "scan t --at a --heads",
    "scan t --in all",
    "scan t --heads --in 0",
    "scan t --heads --gt 1",
    "scan t --at a --at b --except c",
    "scan t --except b --ordered",
    "scan t --by key",
    "scan t --where a --where b",
    "scan t --param a=1 --param a=2",
    "--repo a log --repo b",
    "--repo a log --server 127.0.0.1:0",
    "import t f.csv --date nonsense",
    "serve --workers 0",
    "aggregate t version=count(*) --heads",
  ];
  for (const command of wrong) {
    const { status, stdout, stderr } = await runCli(command.split(" "), { cwd, ownProcess: command === wrong[0] });
    assert.deepEqual({ command, status, stdout }, { command, status: 2, stdout: "" });
    assert.match(stderr, /^error: /);
  }
  assert.deepEqual(readdirSync(cwd), []);
});

it("creates no repository for a read or a missing file", async () => {
  const cwd = scratchFolder();
  await new Cli().fails("log", /no repository in \.coppice; make one with/, { cwd, ownProcess: true });
  await new Cli().fails("import t absent\x1b.csv --key id", /cannot read absent\\u001b\.csv: no such file/, { cwd });
  assert.deepEqual(readdirSync(cwd), []);
});

it("leaves no new repository after a failed import or serve, and keeps an old one", async (t) => {
  const cwd = scratchFolder();
  const server = await serve(scratchFolder());
  t.after(() => server.stop());
  const repeatedKey = () => new Cli().fails("import t - --key id", /line/, { cwd, input: "id\n1\n1\n" });
  await repeatedKey();
  await new Cli().fails(`serve --listen ${server.address}`, /EADDRINUSE/, { cwd });
  assert.deepEqual(readdirSync(cwd), []);
  await new Cli().ok("init", { cwd });
  await repeatedKey();
  assert.deepEqual(readdirSync(cwd), [".coppice"]);
});

it("takes a flag's value as it is, even one that looks like a global flag", async () => {
  const cli = new Cli("--repo", scratchFolder());
  for (const [id, message] of ["-V2 data", "--repo=foo", "--help"].entries()) {
    await cli.ok(["import", "t", "-", "--key", "id", "-m", message], { input: `id\n${id}\n` });
    assert.equal((await cli.json("log -n 1"))[0].message, message);
  }
});

it("says how to type a column that stayed text, and a parameter compared with one", async () => {
  const cli = new Cli("--repo", scratchFolder());
  const input = "id,price,at,zip\n1,1.25,2026-01-01T08:00:00Z,007\n2,2.50,,12\n3,10,,13\n";
  const { stderr } = await cli.ok("import t - --key id", { input });
  assert.match(stderr, /"price" is text.*"10".*--type 'price=decimal\(18,2\)'/);
  assert.match(stderr, /"at" is timestamp, so "2026-01-01T08:00:00Z" becomes 2026-01-01T08:00:00.000Z/);
  assert.doesNotMatch(stderr, /"zip" is text/);
  await cli.fails("scan t --where zip=$s --param s=7", /--param s:text=7/);
});

it("asks for a build when there is none", async () => {
  const copy = join(scratchFolder(), "bin", "coppice.mjs");
  cpSync(BIN, copy);
  await assert.rejects(promisify(execFile)(process.execPath, [copy]), { code: 1, stderr: /^error: .*npm run build/ });
});

it("finds the repository by --repo, then $COPPICE_REPO, then .coppice", async () => {
  const cwd = scratchFolder();
  const env = { COPPICE_REPO: "by-variable" };
  await new Cli().ok("--repo by-flag init", { cwd, env });
  await new Cli().ok("init", { cwd, env });
  await new Cli().ok("init", { cwd });
  assert.deepEqual(readdirSync(cwd).sort(), [".coppice", "by-flag", "by-variable"]);
  assert.match((await new Cli().ok("init", { cwd })).stderr, /already holds a repository/);
});

for (const layout of ["tuple-first", "version-first"]) {
  it(`keeps the layout ${layout}, and refuses only another that is named`, async () => {
    const cli = new Cli("--repo", scratchFolder());
    assert.match((await cli.ok(`init --layout ${layout}`)).stderr, /^created/);
    for (const again of ["init", `init --layout ${layout}`])
      assert.match((await cli.ok(again)).stderr, /already holds/);
    await cli.fails("init --layout hybrid", new RegExp(layout));
  });
}

it("serves a new repository in the layout that it is given", async (t) => {
  const folder = scratchFolder();
  const server = await serve(folder, "--layout", "tuple-first", "--bitmaps", "tuple-oriented");
  t.after(() => server.stop());
  await new Cli("--server", server.address).ok("import t - --key id", { input: "id\n1\n" });
  await server.stop();
  await new Cli("--repo", folder).fails("serve --layout hybrid --listen 127.0.0.1:0", /tuple-first/);
});

for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) {
  it(`serves until ${signal}, and points other processes to --server meanwhile`, async (t) => {
    const folder = join(scratchFolder(), "new");
    const server = await serve(folder, "--buffer-pool", "64MiB", "--workers", "1");
    t.after(() => server.stop());
    await new Cli("--server", server.address).ok("import t - --key id", { input: "id\n1\n" });
    await new Cli("--repo", folder).fails("log", /--server HOST:PORT.*\[REPOSITORY_LOCKED\]/);
    const { status, stdout } = await server.stop(signal);
    assert.deepEqual(
      [status, stdout, server.log().map(({ msg }) => msg)],
      [0, `listening on ${server.address}\n`, ["serving", "stopping"]],
    );
    assert.deepEqual(await new Cli("--repo", folder).json("scan t"), [{ id: 1 }]);
  });
}

it("runs the demo, which cleans up after itself", async () => {
  const TMPDIR = scratchFolder();
  const tour = fileURLToPath(new URL("../../examples/demo/tour.js", import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [tour], { env: { ...process.env, TMPDIR } });
  assert.match(stdout, /merged survey into main.*1 conflict stopped the merge.*settling 1 conflict/s);
  assert.deepEqual(readdirSync(TMPDIR), []);
});
