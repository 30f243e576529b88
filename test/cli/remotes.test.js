import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connect, open } from "../../dist/index.js";
import { hashToken } from "../../dist/server/access-file.js";
import { startServer } from "../../dist/server/server.js";
import { Cli, parseJsonl, runCli, scratchFolder, serve } from "../support/cli.js";
import { loadExample, STATEMENTS, TABLE_1D } from "../support/energy.js";
import { eventually, headOf, PLOTS, plots, write } from "../support/remotes.js";
import { fails, load, openFor, rowsOf } from "../support/repositories.js";

async function inFolder(folder, work) {
  const repo = await open(folder);
  return work(repo).finally(() => repo.close());
}

async function served(t, repo, options) {
  const server = await startServer(repo, { listen: "127.0.0.1:0", drainMs: 0, ...options });
  t.after(() => server.stop());
  return server;
}

test("clone, push, fetch and pull work between folders", async () => {
  const [source, folder] = [scratchFolder(), join(scratchFolder(), "copy")];
  await inFolder(source, (repo) => load(repo, "plots", PLOTS, plots(3)));
  const cloned = await runCli(["clone", source, folder, "--layout", "tuple-first"]);
  assert.match(cloned.stderr, /^cloned 1 commit from /);
  const cli = new Cli("--repo", folder);
  assert.deepEqual(await cli.json("remote"), [{ name: "origin", url: source }]);
  const { id } = await inFolder(source, (repo) => write(repo, plots(1, 3)));
  await inFolder(folder, (repo) => write(repo, plots(1, 4)));
  await cli.fails("push", /pull them, and push again \[NOT_FAST_FORWARD\]/);
  assert.deepEqual(await cli.json("fetch"), [{ name: "main", commit: id }]);
  assert.match((await cli.ok("pull")).stderr, /^merged main of origin into main as /);
  assert.match((await cli.ok("push origin main")).stderr, /^moved main from \w+ to \w+\npushed 2 commits /);
  assert.equal(await inFolder(source, async (repo) => (await rowsOf(repo, "plots")).length), 5);

  const head = await inFolder(source, headOf);
  const parts = [
    await cli.json(`scan plots --part 1/2 --at ${head}`),
    await cli.json(`scan plots --part 2/2 --at ${head.slice(0, 8)}`),
  ];
  assert.deepEqual(
    parts
      .flat()
      .map((row) => row.id)
      .sort(),
    [0, 1, 2, 3, 4],
  );
  const unpinned = await cli.run("scan plots --part 1/2");
  assert.deepEqual([unpinned.status, unpinned.stderr.includes(`--at ${head}`)], [2, true]);
});

test("a server's token does not go to its remote, which has its own", async (t) => {
  const access = (token) => ({ tokens: [{ user: "ann", sha256: hashToken(token), admin: ["*"] }], protected: [] });
  const [near, far] = [await openFor(t), await openFor(t)];
  await load(near, "plots", PLOTS, plots(3));
  const [server, remote] = [
    await served(t, near, { access: access("same") }),
    await served(t, far, { access: access("same") }),
  ];
  const [cli, file] = [new Cli("--server", server.address), join(scratchFolder(), "token")];
  const env = { COPPICE_TOKEN: "same" };
  await cli.fails(["push", remote.address], /needs a token/, { env });
  writeFileSync(file, "same\n");
  await cli.ok(["push", remote.address, "--remote-token-file", file], { env });
  assert.equal(await headOf(far), await headOf(near));
});

test("merge names --statements, which reports the pair at fault and asks which goes first", async () => {
  const folder = scratchFolder();
  await inFolder(folder, loadExample);
  const cli = new Cli("--repo", folder);
  assert.match(
    (await cli.ok("merge bano --dry-run")).stderr,
    /both sides ran SQL statements.*run it again with --statements/,
  );
  const stopped = await cli.run("merge bano --statements --format jsonl");
  const [{ kind, key, order }, ...others] = parseJsonl(stopped.stdout);
  assert.deepEqual([stopped.status, kind, key, others], [3, "order", { city: "San Jose" }, []]);
  assert.deepEqual([order.ours.sql, order.theirs.sql], [STATEMENTS.A1, STATEMENTS.B1]);
  assert.match(stopped.stderr, /--interactive/);
  const { stderr } = await cli.ok("merge bano --statements -i", { input: "x\nt\no\n" });
  assert.match(
    stderr,
    /matters to 1 row of energy\n.*\* 1000.*\n.*= 9 WHERE[\s\S]*San Jose.*electricity=9 .*electricity=9000/,
  );
  assert.match(stderr, /answer with one of the letters[\s\S]*no row[\s\S]*merged bano into main/);
  assert.deepEqual(await inFolder(folder, (repo) => rowsOf(repo, "energy")), TABLE_1D);
});

test("a sample is cloned, edited and pushed", async (t) => {
  const repo = await openFor(t);
  await load(repo, "plots", PLOTS, plots(100));
  const [{ address }, folder] = [await served(t, repo), join(scratchFolder(), "sample")];
  assert.equal((await runCli(["clone", address, folder, "--fraction", "5%"])).status, 2);
  const cloned = await runCli([
    "clone",
    address,
    folder,
    "--table",
    "plots",
    "--where",
    "id < $n",
    "--param",
    "n=50",
    "--fraction",
    "50%",
  ]);
  assert.match(cloned.stderr, /^cloned [123]\d rows of plots/);
  const cli = new Cli("--repo", folder);
  await cli.ok(["sql", "UPDATE plots SET area = area + 1"]);
  await repo.execute("UPDATE plots SET area = 0 WHERE id = 99");
  assert.equal((await cli.run("push")).status, 3);
  await cli.ok("push -i", { input: "o\n" });
  assert.deepEqual(
    (await rowsOf(repo, "plots")).slice(98).map(({ area }) => area),
    [25.5, 1],
  );
});

test("a replica keeps up with commits, resets and deletions, takes no write, and outlasts its remote", async (t) => {
  const [primary, folder] = [await openFor(t), scratchFolder()];
  await load(primary, "plots", PLOTS, plots(3));
  await primary.branch("old");
  const server = await served(t, primary);
  const follow = ["--follow", server.address, "--follow-interval", "0.05", "--metrics", "127.0.0.1:0"];
  let replica = await serve(folder, ...follow);
  t.after(() => replica.stop());
  let reader = await connect(replica.address);
  t.after(() => reader.close());
  const refsOf = async (repo) => [await repo.branches(), await repo.tags()];
  const caughtUp = () => eventually(async () => assert.deepEqual(await refsOf(reader), await refsOf(primary)));
  assert.deepEqual(await refsOf(reader), await refsOf(primary));

  await write(primary, plots(2, 3));
  await primary.deleteBranch("old");
  await primary.tag("old");
  await caughtUp();
  assert.deepEqual(await rowsOf(reader, "plots"), await rowsOf(primary, "plots"));
  await primary.reset("main~1");
  await primary.branch("origin/main");
  await caughtUp();
  const writes = [
    () => reader.begin(),
    () => reader.execute("DELETE FROM plots"),
    () => reader.branch("mine"),
    () => reader.deleteTag("old"),
    () => reader.merge("old"),
    () => reader.reset("old"),
    () => reader.erase("plots", { id: 1 }),
    () => reader.deleteRemote("origin"),
    () => reader.receiveCommits((async function* () {})()),
  ];
  for (const attempt of writes) await fails(attempt(), "NOT_ALLOWED", /read-only replica/);

  await Promise.all([server.stop(), reader.close()]);
  assert.equal((await replica.stop()).status, 0);
  replica = await serve(folder, ...follow);
  reader = await connect(replica.address);
  await write(primary, plots(1, 9));
  const stranger = await served(t, await openFor(t), { listen: server.address });
  await eventually(() => assert.match(replica.log().at(-1).error, /seems to be another repository/));
  assert.equal((await rowsOf(reader, "plots")).length, 3);
  await stranger.stop();
  await served(t, primary, { listen: server.address });
  await caughtUp();
  await eventually(() => assert.ok(replica.log().some(({ msg }) => msg === "following again")));
  const { metrics } = replica.log().find(({ msg }) => msg === "serving");
  assert.match(await (await fetch(`http://${metrics}/metrics`)).text(), /^coppice_replica_lag_seconds \d/m);
});

test("a replica follows a folder that others go on using, but never over commits of its own", async (t) => {
  const [source, own] = [scratchFolder(), scratchFolder()];
  for (const [i, folder] of [source, own].entries())
    await inFolder(folder, (repo) => load(repo, "plots", PLOTS, plots(1, i)));
  await inFolder(own, (repo) => repo.tag("mine").then(() => repo.reset("main~1")));
  await new Cli("--repo", own).fails(
    ["serve", "--listen", "127.0.0.1:0", "--follow", source],
    /"mine" has commits .* would drop them/,
  );
  const replica = await serve(scratchFolder(), "--follow", source, "--follow-interval", "0.05");
  t.after(() => replica.stop());
  const reader = await connect(replica.address);
  t.after(() => reader.close());
  for (const id of [1, 2]) await new Cli("--repo", source).ok(["sql", `INSERT INTO plots (id) VALUES (${id})`]);
  await eventually(async () => assert.equal((await rowsOf(reader, "plots")).length, 3));
});
