import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Metadata, status } from "@grpc/grpc-js";
import { service as HEALTH } from "grpc-health-check";
import { credentialsFor } from "../../dist/client/credentials.js";
import { connect } from "../../dist/index.js";
import { SERVICE } from "../../dist/protocol/protocol.js";
import { matches, Rights } from "../../dist/repository/refs/rights.js";
import { EmbeddedRepository } from "../../dist/repository/repository.js";
import { hashToken } from "../../dist/server/access-file.js";
import { startServer } from "../../dist/server/server.js";
import { certificate } from "../support/certificates.js";
import { write } from "../support/forks.js";
import { collect, define, fails, load, newFolder, openFor } from "../support/repositories.js";
import { assertSound } from "../support/states.js";
import { bareClient, ids, unary } from "./serving.js";

const GRANTS = {
  root: { admin: ["*"] },
  ann: { read: ["main", "v*"], write: ["ann/*"] },
  bob: { write: ["*"] },
};
/** Each user's token is their name. */
const rulesFor = (grants, guarded = ["main"]) => ({
  tokens: Object.entries(grants).map(([user, own]) => ({ user, sha256: hashToken(user), ...own })),
  protected: guarded,
});

/** `main` has the row 1, and `secret` also the row 2 and a table of its own. */
async function guarded(t, options = { access: rulesFor(GRANTS) }, folder = undefined) {
  const local = await openFor(t, {}, folder);
  await load(local, "t", define({ id: "int32" }), [{ id: 1 }]);
  await local.branch("secret");
  await load(local, "salaries", define({ id: "int32" }), [], "secret");
  const { id: hidden } = await local.transaction("secret", write("insert", { id: 2 }));
  const server = await startServer(local, { listen: "127.0.0.1:0", drainMs: 0, ...options });
  t.after(() => server.stop());
  const as = async (token, more) => {
    const repo = await connect(server.address.replace("0.0.0.0", "127.0.0.1"), { token, ...more });
    t.after(() => repo.close());
    return repo;
  };
  return { local, server, as, hidden };
}

test("every call needs a known token, and only health and reflection do not", async (t) => {
  const { server, as } = await guarded(t);
  const bare = bareClient(t, SERVICE, server.address);
  for (const [method, { requestStream, responseStream }] of Object.entries(SERVICE)) {
    for (const authorization of [undefined, "Bearer wrong", "Basic root", `Bearer ${hashToken("root")}`]) {
      const headers = new Metadata();
      if (authorization) headers.set("authorization", authorization);
      const call = requestStream
        ? collect(bare[method](headers))
        : responseStream
          ? collect(bare[method]({}, headers))
          : unary(bare, method, {}, headers);
      await assert.rejects(call, { code: status.UNAUTHENTICATED }, method);
    }
  }
  assert.equal((await unary(bareClient(t, HEALTH, server.address), "Check", {})).status, "SERVING");
  await fails((await as(undefined)).branches(), "UNAUTHENTICATED", /needs a token/);
  await fails((await as("wrong")).begin(), "UNAUTHENTICATED", /does not know this token/);
});

test("no read, by name, id, prefix or relative, reaches a branch that may not be read", async (t) => {
  const { as, hidden } = await guarded(t);
  const ann = await as("ann");
  await ann.branch("ann/own");
  const sql = (text, options) => ann.sqlRows(text, options);
  const reads = (rev) => [
    () => ann.resolve(rev),
    () => ann.tables({ at: rev }),
    () => ann.get("t", { id: 2 }, { at: rev }),
    () => ann.rows("t", { at: rev }),
    () => ann.aggregate("t", { at: rev, select: { n: "count(*)" } }),
    () => ann.log(rev),
    () => ann.statements(rev),
    () => ann.diffRows("t", { from: "main", to: rev }),
    () => ann.diffStat({ from: rev, to: "main" }),
    () => ann.diffSchema({ from: rev, to: "main" }),
    () => ann.differenceRows("t", { at: "main", except: rev }),
    () => ann.joinRows("t", { left: "main", right: rev }),
    () => ann.versionRows("t", { at: ["main", rev] }),
    () => ann.aggregateVersions("t", { at: [rev], select: { n: "count(*)" } }),
    () => ann.history("t", { id: 2 }, { at: rev }),
    () => ann.blame("t", { id: 1 }, { at: rev }),
    () => ann.intervals("t", { at: rev }),
    () => ann.intervals("t", { since: rev }),
    () => ann.temporalJoin("t", "t", { on: { id: "id" }, at: rev }),
    () => ann.watch("main", { after: rev, wait: false }),
    () => ann.conflicts(rev),
    () => ann.conflicts("main", { into: rev }),
    () => ann.branch("ann/copy", { from: rev }),
    () => ann.tag("ann/tag", { at: rev }),
    () => ann.reset(rev, { branch: "ann/own" }),
    ...["merge", "cherryPick", "revert"].map((call) => () => ann[call](rev, { into: "ann/own", dryRun: true })),
    ...["match", "count", "history"].map((call) => () => ann.rdf[call]("g", { at: rev })),
    () => ann.rdf.diff("g", { from: rev }),
    () => ann.rdf.versions("g", { at: ["main", rev] }),
    () => ann.rdf.query("ASK {}", { at: rev }),
    ...["get", "keys", "archive"].map((call) => () => ann.doc[call]("d", { at: rev })),
    () => ann.doc.history("d", "/a", { at: rev }),
    () => ann.doc.diff("d", { from: rev }),
    () => sql("FROM t", { at: rev }),
    () => sql(`FROM "t@${rev}"`),
    () => sql("FROM diff('t', 'main', ?)", { params: [rev] }),
    () => sql("FROM history('t', ?)", { params: [rev] }),
    () => sql("FROM log(?)", { params: [rev] }),
    () => ann.execute(`INSERT INTO t FROM "t@${rev}" WHERE id = 2`, { branch: "ann/own" }),
  ];
  for (const [rev, code] of [
    ["secret", "NOT_ALLOWED"],
    [hidden, "UNKNOWN_REVISION"],
    [`${hidden.slice(0, 8)}~1`, "UNKNOWN_REVISION"],
  ]) {
    for (const read of reads(rev))
      await fails(read(), code).catch((error) => assert.fail(`${read} at ${rev}: ${error.message}`));
  }
  await fails(ann.watch("secret", { wait: false }), "NOT_ALLOWED");
  await fails(ann.resolve("absent"), "NOT_ALLOWED");
});

test("lists, all heads and error messages leave out what may not be read", async (t) => {
  const { local, as, hidden } = await guarded(t);
  for (const name of ["v1", "secret-tag"]) await local.tag(name);
  const ann = await as("ann");
  const names = (refs) => refs.map(({ name }) => name);
  assert.deepEqual([await ann.branches(), await ann.tags(), await collect(ann.reflog())].map(names), [
    ["main"],
    ["v1"],
    ["v1"],
  ]);
  assert.deepEqual(await collect(ann.versionRows("t", { heads: true })), [{ id: 1, _versions: ["main"] }]);
  assert.deepEqual(await collect(ann.sqlRows("SELECT id FROM heads('t')")), [{ id: 1 }]);
  for (const attempt of [ann.begin("ann/absent"), ann.deleteTag("ann/absent"), ann.watch("ann/absent")]) {
    const error = await (attempt.then ? attempt : collect(attempt)).catch((thrown) => thrown);
    assert.match(error.code, /UNKNOWN_(BRANCH|TAG)/);
    assert.doesNotMatch(error.message, /secret/);
  }

  // A commit is readable for as long as a readable ref leads to it.
  const { id: first } = await local.resolve();
  await local.merge("secret");
  assert.equal((await ann.resolve(hidden)).id, hidden);
  await local.reset(first);
  await fails(ann.resolve(hidden), "UNKNOWN_REVISION");
});

test("a call goes on reading the commits that it has reached, though their branch is reset", async (t) => {
  const { local } = await guarded(t);
  const { id: first } = await local.resolve();
  for (const id of [3, 4, 5]) await local.transaction("main", write("insert", { id }));
  const ann = EmbeddedRepository.actingAs(local, { user: "ann", rights: new Rights("ann", GRANTS.ann, []) });
  const tables = [];
  for await (const { type, commit } of ann.watch("main", { after: first, wait: false })) {
    await local.reset(first);
    if (type === "begin") tables.push((await ann.tables({ at: commit.id })).length);
  }
  assert.deepEqual(tables, [1, 1, 1]);
});

test("writes need the right, a protected branch takes only merges, and maintenance is for admins", async (t) => {
  const { local, as } = await guarded(t);
  const [root, ann, bob] = [await as("root"), await as("ann"), await as("bob")];
  await ann.branch("ann/work");
  await ann.transaction("ann/work", write("insert", { id: 3 }));
  for (const refused of [
    ann.begin(),
    ann.merge("ann/work"),
    ann.branch("other"),
    ann.tag("v2"),
    ann.deleteBranch("secret"),
    ann.renameBranch("ann/work", "other"),
  ].map((call) => fails(call, "NOT_ALLOWED", /"ann" needs the right "write"/)))
    await refused;
  for (const repo of [bob, root]) {
    await fails(repo.begin(), "NOT_ALLOWED", /takes only merges/);
    await fails(repo.execute("DELETE FROM t"), "NOT_ALLOWED", /takes only merges/);
    for (const call of ["cherryPick", "revert"])
      await fails(repo[call]("ann/work"), "NOT_ALLOWED", /takes only merges/);
  }
  assert.equal((await bob.merge("ann/work")).status, "fast-forward");
  await fails(bob.reset("main~1"), "NOT_ALLOWED", /"admin".*protected/);
  for (const call of [
    () => bob.gc(),
    () => bob.verify(),
    () => bob.backup(newFolder()),
    () => bob.erase("t", { id: 1 }),
    () => bob.erasures(),
  ]) {
    await fails(call(), "NOT_ALLOWED", /"admin" on "\*"/);
  }
  assert.deepEqual(await ids(local, "t"), [1, 3]);
  await root.reset("main~1");
  assert.equal((await root.erase("t", { id: 1 })).user, "root");
  await assertSound(root);
});

test("a commit records who was authenticated, whatever author it claims, and request ids are per user", async (t) => {
  const { local, as } = await guarded(t);
  const [ann, bob] = [await as("ann"), await as("bob")];
  await ann.branch("ann/work");
  await ann.transaction("ann/work", write("insert", { id: 3 }), { author: "root", requestId: "1" });
  await bob.transaction("ann/work", write("insert", { id: 4 }), { requestId: "1" });
  await bob.merge("ann/work", { fastForward: "never" });
  for (const repo of [local, ann]) {
    const signed = (await collect(repo.log())).map(({ author, committer }) => committer && [author, committer]);
    assert.deepEqual(signed, [["bob", "bob"], ["bob", "bob"], ["root", "ann"], undefined, undefined]);
  }
  assert.equal((await collect(ann.watch("main", { after: "main~1", wait: false })))[0].commit.committer, "bob");
});

test("a change of rules ends the calls of those whom it concerns, and no others", async (t) => {
  const { local, server, as } = await guarded(t);
  const [ann, bob] = [await as("ann"), await as("bob")];
  await ann.branch("ann/work");
  const [hers, his] = [await ann.begin("ann/work"), await bob.begin("secret")];
  await his.insert("t", [{ id: 5 }]);
  server.setAccess(rulesFor({ bob: GRANTS.bob }));
  await (await local.begin("ann/work")).rollback();
  await fails(hers.commit(), "UNAVAILABLE", /rights of this token have changed/);
  await fails(ann.branches(), "UNAUTHENTICATED");
  assert.equal((await his.commit()).changed, true);
});

test("a star in a pattern stands for any characters, and nothing else is special", () => {
  const cases = {
    "a* a": true,
    "a* a/b/c": true,
    "*a*b ab": true,
    "a*a a": false,
    "a.b axb": false,
    "a ab": false,
    "*b ba": false,
    "ab*bc abc": false,
  };
  for (const [both, expected] of Object.entries(cases)) assert.equal(matches(...both.split(" ")), expected, both);
});

test("no name that a client supplies becomes a path", async (t) => {
  const folder = join(newFolder(), "repo");
  const root = await (await guarded(t, undefined, folder)).as("root");
  await root.branch("/abs/MANIFEST");
  await load(root, "../../escaped", define({ "../id": "text" }), [{ "../id": "../x" }], "/abs/MANIFEST");
  await root.gc();
  assert.deepEqual(readdirSync(dirname(folder)), ["repo"]);
  for (const name of readdirSync(folder)) assert.match(name, /^(LOCK|MANIFEST|(log|pack)-\d+)$/);
});

const authority = certificate("authority");
const { cert, key } = certificate("server", authority);

test("TLS serves only clients that use it and trust the certificate", async (t) => {
  const { as } = await guarded(t, { tls: { cert, key }, access: rulesFor(GRANTS) });
  assert.deepEqual(await ids(await as("ann", { tls: { ca: authority.cert } }), "t"), [1]);
  for (const tls of [false, true, { ca: certificate("other").cert }])
    await fails(as("ann", { tls }), "UNAVAILABLE", /TLS/);
  const misnamed = await guarded(t, { tls: certificate("server", authority, "DNS:coppice.invalid,IP:127.0.0.2") });
  await fails(misnamed.as(undefined, { tls: { ca: authority.cert } }), "UNAVAILABLE", /altnames/);
  await fails(as("ann", { tls: { ca: "nonsense" } }), "INVALID_ARGUMENT", /authority cannot be read/);
  await fails(guarded(t, { tls: { cert, key: authority.key } }), "INVALID_ARGUMENT", /not that of the certificate/);
  await fails(guarded(t, { tls: { cert } }), "INVALID_ARGUMENT", /both a certificate and its key/);
});

test("under TLS, the idle timeout closes the connection that has shown no token, and no other", async (t) => {
  const { as, server } = await guarded(t, { tls: { cert, key }, access: rulesFor(GRANTS), idleTimeoutMs: 1000 });
  const tls = { ca: authority.cert };
  await (await as("ann", { tls })).branches();
  await as(undefined, { tls });
  // The older connection would have been closed first.
  while (server.load().connections > 1) await sleep(5);
  await sleep(200);
  assert.equal(server.load().connections, 1);
});

test("mutual TLS lets in only the authority's clients, and records the certificate's name", async (t) => {
  const { as } = await guarded(t, { tls: { cert, key, clientCa: authority.cert } });
  const showing = (own) => as(undefined, { tls: { ca: authority.cert, cert: own?.cert, key: own?.key } });
  const repo = await showing(certificate("billing", authority));
  const { id } = await repo.transaction("main", write("insert", { id: 3 }));
  assert.equal((await repo.resolve(id)).committer, "billing");
  for (const own of [undefined, certificate("billing", certificate("authority"))])
    await fails(showing(own), "UNAVAILABLE");
});

test("listening beyond loopback needs both TLS and tokens, or an explicit flag", async (t) => {
  const [listen, tls, access] = ["0.0.0.0:0", { cert, key }, rulesFor(GRANTS)];
  await fails(guarded(t, { listen }), "INVALID_ARGUMENT", /needs TLS .* and tokens .*`insecure: true`/);
  await fails(guarded(t, { listen, tls }), "INVALID_ARGUMENT", /needs tokens/);
  await fails(guarded(t, { listen: "[::]:0", access }), "INVALID_ARGUMENT", /needs TLS/);
  assert.deepEqual(
    await ids(await (await guarded(t, { listen, tls, access })).as("ann", { tls: { ca: authority.cert } }), "t"),
    [1],
  );
  assert.deepEqual(await ids(await (await guarded(t, { listen, access, insecure: true })).as("ann"), "t"), [1]);
  assert.throws(() => credentialsFor("db.invalid", { token: "ann" }), {
    code: "INVALID_ARGUMENT",
    message: /unencrypted/,
  });
});
