// The library's `serve`. The command of that name is tested in test/cli.
import assert from "node:assert/strict";
import { test } from "node:test";
import { connect, serve } from "../../dist/index.js";
import { eventually, headOf, PLOTS, plots, write } from "../support/remotes.js";
import { fails, load, openFor } from "../support/repositories.js";

async function served(t, repo, options) {
  const server = await serve(repo, { listen: "127.0.0.1:0", ...options });
  const remote = await connect(server.address);
  t.after(() => remote.close().then(server.stop));
  return { server, remote };
}

test("it serves with a log and metrics until it is stopped, and the repository stays open", async (t) => {
  const [repo, lines] = [await openFor(t), []];
  const logger = Object.fromEntries(
    ["debug", "info", "warn", "error"].map((level) => [
      level,
      (fields, message) => lines.push([level, message, fields.method]),
    ]),
  );
  const { server, remote } = await served(t, repo, { logger, metrics: "127.0.0.1:0" });
  await load(remote, "plots", PLOTS, plots(2));
  await remote.verify();
  assert.match(
    await (await fetch(`http://${server.metricsAddress}/metrics`)).text(),
    /coppice_calls_total\{method="Transact",code="OK"\} 1/,
  );
  await server.stop();
  assert.deepEqual(
    lines.filter(([level]) => level === "info"),
    [
      ["info", "call", "Verify"],
      ["info", "stopping", undefined],
    ],
  );
  await fails(remote.tables(), "UNAVAILABLE");
  assert.equal((await repo.tables()).length, 1);
});

test("it stops when its signal is aborted, and when the repository is closed", async (t) => {
  for (const end of [(_, controller) => controller.abort(), (repo) => repo.close()]) {
    const [repo, controller] = [await openFor(t), new AbortController()];
    const { remote } = await served(t, repo, { signal: controller.signal });
    assert.deepEqual(await remote.tables(), []);
    await end(repo, controller);
    await eventually(() => fails(remote.tables(), "UNAVAILABLE"));
  }
});

test("a replica follows its remote, and takes no writes", async (t) => {
  const origin = await openFor(t);
  await load(origin, "plots", PLOTS, plots(2));
  const { server } = await served(t, origin);
  const replica = await served(t, await openFor(t), { follow: { remote: server.address, intervalMs: 20 } });
  const { id } = await write(origin, plots(1, 2));
  await eventually(async () => assert.equal(await headOf(replica.remote), id));
  await fails(write(replica.remote, plots(1, 3)), "NOT_ALLOWED", /replica/);
  await replica.server.stop();
});

test("a client's gc keeps commits for as long as the server says, unless it gives its own time", async (t) => {
  for (const [retainDays, own, removed] of [
    [0, undefined, 1],
    [365, undefined, 0],
    [365, 0, 1],
  ]) {
    const { remote } = await served(t, await openFor(t), { retainDays });
    await remote.branch("gone");
    await load(remote, "plots", PLOTS, plots(2), "gone");
    await remote.deleteBranch("gone");
    assert.equal((await remote.gc({ retainDays: own })).removedCommits, removed);
  }
});

test("it refuses what would be unsafe or is misspelt, and then leaves nothing running", async (t) => {
  const [repo, listen] = [await openFor(t), "127.0.0.1:0"];
  await fails(serve(repo, { port: 1 }), "INVALID_ARGUMENT", /unknown option "port"/);
  await fails(serve(repo, { listen, follow: {} }), "INVALID_ARGUMENT", /remote to follow/);
  await fails(serve(repo, { listen: "0.0.0.0:0" }), "INVALID_ARGUMENT", /TLS/);
  await fails(serve(await openFor(t, { sqlFiles: true }), { listen }), "INVALID_ARGUMENT", /"sqlFiles"/);
  await fails(serve(repo, { listen, signal: AbortSignal.abort() }), "CANCELLED");
  const { server, remote } = await served(t, repo);
  await fails(serve(remote, { listen }), "INVALID_ARGUMENT", /use open/);
  await assert.rejects(serve(repo, { listen, metrics: server.address }), /in use/);
});
