// The users whom a server authenticated are kept, and shown by the library, gRPC and the command line.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connect, open, pull, push } from "../../dist/index.js";
import { hashToken } from "../../dist/server/access-file.js";
import { startServer } from "../../dist/server/server.js";
import { commandsIn, parseJsonl, scratchFolder } from "../support/cli.js";
import { cloneFor, PLOTS, plots, write } from "../support/remotes.js";
import { collect, fails, load } from "../support/repositories.js";

const GRANTS = { ann: { write: ["*"] }, bob: { write: ["*"] }, root: { admin: ["*"] } };
const KEY = { id: 0 };
const pick = (items, ...names) => items.map((item) => names.map((name) => item[name]));

/**
 * On a server whose `main` is protected, Ann commits the row's name and Bob pushes its area. Both claim to be Eve. Each
 * then fast-forwards `main` to the other's commit.
 */
async function forged(t) {
  const folder = scratchFolder();
  const local = await open(folder);
  await load(local, "plots", PLOTS, plots(1));
  const tokens = Object.entries(GRANTS).map(([user, own]) => ({ user, sha256: hashToken(user), ...own }));
  const server = await startServer(local, {
    listen: "127.0.0.1:0",
    drainMs: 0,
    access: { tokens, protected: ["main"] },
  });
  const [ann, bob, root] = await Promise.all(Object.keys(GRANTS).map((token) => connect(server.address, { token })));
  const stop = async () => {
    await Promise.all([ann, bob, root].map((repo) => repo.close()));
    await server.stop();
    await local.close();
  };
  t.after(stop);
  const edit = (repo, row) => repo.transaction("work", (tx) => tx.update("plots", [row]), { author: "eve" });
  await ann.branch("work");
  await edit(ann, { ...KEY, name: "renamed" });
  await bob.merge("work");
  const copy = await cloneFor(t, server.address, { token: "bob" });
  await edit(copy, { ...KEY, area: 99 });
  await push(copy, { token: "bob", refs: ["work"] });
  await ann.merge("work");
  return { folder, local, ann, bob, root, copy, stop, address: server.address };
}

test("every move of a ref records its user", async (t) => {
  const { local, ann, bob, root, copy } = await forged(t);
  await ann.tag("v1");
  await bob.deleteTag("v1");
  await ann.renameBranch("work", "old");
  await bob.deleteBranch("old");
  await ann.restoreBranch("old");
  await root.reset("main~1");
  await copy.tag("v2");
  await push(copy, { token: "bob", refs: ["v2"] });
  await push(copy, { token: "ann", refs: ["v2"], delete: true });
  const other = scratchFolder();
  await write(copy, plots(1, 5));
  await push(copy, { remote: other });
  await pull(root, { remote: other });
  await local.branch("unauthenticated");
  for (const repo of [local, ann]) {
    const moves = (await collect(repo.reflog())).reverse();
    assert.deepEqual(
      moves.map(({ action, name, user }) => `${user} ${action} ${name}`),
      [
        ...["ann create work", "bob fast-forward main", "bob fast-forward work", "ann fast-forward main"],
        ...["ann create v1", "bob delete v1", "ann rename work", "ann rename old", "bob delete old", "ann create old"],
        ...["root reset main", "bob create v2", "ann delete v2", "root fast-forward main"],
        "undefined create unauthenticated",
      ],
    );
    assert.equal("user" in moves.at(-1), false);
  }
});

test("each query on history shows who committed or pushed, whatever the author", async (t) => {
  const { local, ann, copy } = await forged(t);
  const users = [
    [undefined, undefined],
    ["ann", undefined],
    [undefined, "bob"],
  ];
  await ann.branch("docs");
  await ann.doc.add("d", { text: ['{"a":1}'] }, { branch: "docs", author: "eve" });
  await ann.rdf.import("g", [{ subject: "<urn:a>", predicate: "<urn:b>", object: "<urn:c>" }], { branch: "docs" });
  for (const repo of [local, ann]) {
    const shown = (items) => pick(items, "committer", "pusher");
    assert.deepEqual(shown((await collect(repo.log("main", { limit: 3 }))).reverse()), users);
    const events = await collect(repo.watch("main", { after: "main~3", wait: false }));
    assert.deepEqual(shown(events.filter(({ type }) => type === "begin").map(({ commit }) => commit)), users);
    const intervals = await collect(repo.intervals("plots"));
    assert.deepEqual(pick(intervals, "fromCommitter", "fromPusher"), users);
    assert.deepEqual(pick(intervals, "toCommitter", "toPusher"), [...users.slice(1), users[0]]);
    const pairs = await collect(repo.temporalJoin("plots", "plots", { on: { id: "id" } }));
    assert.deepEqual(pick(pairs, "fromCommitter", "fromPusher"), users);
    assert.deepEqual(pick(await collect(repo.doc.history("d", "/a", { at: "docs" })), "fromCommitter"), [["ann"]]);
    assert.equal((await collect(repo.rdf.history("g", { at: "docs" })))[0].intervals[0].fromCommitter, "ann");
    assert.deepEqual(shown(await collect(repo.history("plots", KEY))), users);
    assert.deepEqual(shown(await repo.blame("plots", KEY)), users);
  }
  // The pusher belongs to one repository, so no sender can claim it.
  await pull(copy, { token: "ann" });
  assert.equal((await copy.resolve()).pusher, undefined);
});

test("gc and an erasure keep who moved a branch forward and who pushed", async (t) => {
  const { folder, ann, root, copy, stop } = await forged(t);
  await copy.execute("INSERT INTO plots VALUES (7, 'gone', 1)", { branch: "work" });
  const { refs } = await push(copy, { token: "bob", refs: ["work"] });
  await ann.branch("brief");
  const { id: dropped } = await write(ann, plots(1, 8), "brief");
  await ann.branch("other", { from: "brief" });
  for (const name of ["brief", "other"]) await ann.deleteBranch(name);
  assert.equal((await root.erase("plots", { id: 7 })).commitsWithoutStatements, 1);
  await root.gc({ retainDays: 0 });
  await stop();
  const repo = await open(folder);
  t.after(() => repo.close());
  assert.deepEqual(
    (await collect(repo.reflog())).map(({ user, name }) => `${user} ${name}`),
    ["bob work", "ann main", "bob work", "bob main", "ann work"],
  );
  assert.equal((await repo.resolve(refs[0].to)).pusher, "bob");
  await fails(repo.resolve(dropped), "UNKNOWN_REVISION");
});

test("the command line shows them, and adds a CSV column only when asked", async (t) => {
  const { address } = await forged(t);
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "token"), "ann");
  const session = commandsIn(cwd);
  const run = async (command) => (await session(command, ["--server", address, "--token-file", "token"])).stdout;
  const header = async (command) => (await run(command)).split("\n")[0];
  const [both, interval] = ["committer,pusher", "fromCommitter,toCommitter,fromPusher,toPusher"];
  for (const [command, released, added] of [
    ["log", "id,parents,author,date,message", both],
    ["watch --after main~2 --no-wait", "commit,op,table,key,before,after,fields", both],
    ["intervals plots", "row,from,to,start,end", interval],
    ["temporal-join plots plots --on id", "left,right,from,to,start,end", interval],
    ["history plots 0", "commit,author,date,op,row", both],
    ["blame plots 0", "field,value,commit,author,date", both],
  ]) {
    assert.equal(await header(command), released);
    assert.equal(await header(`${command} --committer --pusher`), `${released},${added}`);
    for (const flags of ["--committer --pusher", "--format jsonl", "--format table"])
      for (const user of [/\bann\b/, /\bbob\b/]) assert.match(await run(`${command} ${flags}`), user, command);
  }
  assert.equal(await header("log --committer --statements"), "id,parents,author,date,message,committer,statements");
  assert.match(await run("log --graph"), /eve, [\d-]+, pushed by bob\n.*eve, [\d-]+, committed by ann\n/);
  assert.doesNotMatch(await header("log main~2 --format table"), /committer|pusher/);
  assert.equal(await header("reflog"), "name,kind,action,from,to,date");
  assert.match(await run("reflog main -n 1 --user"), /,date,user\nmain,branch,fast-forward,.*,ann\n$/);
  assert.deepEqual(pick(parseJsonl(await run("reflog main --format jsonl")), "user"), [["ann"], ["bob"]]);
});
