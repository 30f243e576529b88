import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Cli, runCli, scratchFolder, serve } from "../support/cli.js";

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
    "aggregate t version=count(*) --heads",
  ];
  await Promise.all(
    wrong.map(async (command) => {
      const { status, stdout, stderr } = await runCli(command.split(" "), { cwd });
      assert.deepEqual({ command, status, stdout }, { command, status: 2, stdout: "" });
      assert.match(stderr, /^error: /);
    }),
  );
  assert.deepEqual(readdirSync(cwd), []);
});

it("creates no repository for a read or a missing file", async () => {
  const cwd = scratchFolder();
  await new Cli().fails("log", /no repository in \.coppice; make one with/, { cwd });
  await new Cli().fails("import t absent\x1b.csv --key id", /cannot read absent\\u001b\.csv: no such file/, { cwd });
  assert.deepEqual(readdirSync(cwd), []);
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

for (const signal of ["SIGTERM", "SIGINT"]) {
  it(`serves until ${signal}, and points other processes to --server meanwhile`, async (t) => {
    const folder = join(scratchFolder(), "new");
    const server = await serve(folder, "--buffer-pool", "64MiB", "--workers", "1");
    t.after(() => server.stop());
    await new Cli("--server", server.address).ok("import t - --key id", { input: "id\n1\n" });
    await new Cli("--repo", folder).fails("log", /--server HOST:PORT.*\[REPOSITORY_LOCKED\]/);
    assert.deepEqual(await server.stop(signal), { status: 0, stdout: `listening on ${server.address}\n`, stderr: "" });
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
