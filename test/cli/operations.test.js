import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../dist/index.js";
import { certificate } from "../support/certificates.js";
import { Cli, describeBothWays, parseJsonl, runCli, scratchFolder, serve, serveWith } from "../support/cli.js";
import { define, fails, load } from "../support/repositories.js";

const local = new Cli();
const PEOPLE = { input: "id,name\n1,Ann\n2,Bob\n" };

async function logged(server, message) {
  for (; ; await sleep(20)) {
    const entry = server.log().find(({ msg }) => msg === message);
    if (entry) return entry;
  }
}

describeBothWays((cli) => {
  it("backs up, erases only with --yes, and verifies", async () => {
    await cli.ok("import t - --key id --request-id first", PEOPLE);
    await cli.fails("import t - --request-id first", /ALREADY_APPLIED/, PEOPLE);
    const copy = join(scratchFolder(), "copy");
    assert.match((await cli.ok(["backup", copy])).stderr, /^copied [\d.]+ MB in 2 files/);
    const unconfirmed = await cli.run("erase t 1", { input: "yes\n" });
    assert.deepEqual([unconfirmed.status, /--yes/.test(unconfirmed.stderr)], [2, true]);
    assert.equal((await cli.ok("erase t 1 --yes --reason asked")).stderr, "erased 1 record from t\n");
    assert.deepEqual(
      (await cli.json("erasures")).map(({ table, records, reason }) => [table, records, reason]),
      [["t", 1, "asked"]],
    );
    assert.deepEqual(
      [await cli.json("scan t"), (await new Cli("--repo", copy).json("scan t")).length],
      [[{ id: 2, name: "Bob" }], 2],
    );
    assert.match((await cli.ok("verify")).stderr, /^no damage in [\d.]+ MB and 2 commits\n.*erasure.*1 commit /);
  });
});

it("verify lists damage and exits with 1", async (t) => {
  const folder = scratchFolder();
  const server = await serve(folder);
  t.after(() => server.stop());
  writeFileSync(join(folder, "MANIFEST"), readFileSync(join(folder, "MANIFEST")).fill(7, 20, 21));
  const { status, stdout, stderr } = await new Cli("--server", server.address).run("verify --format jsonl");
  assert.deepEqual(
    [status, /MANIFEST is damaged/.test(parseJsonl(stdout)[0].problem), /\[CORRUPT\]/.test(stderr)],
    [1, true, true],
  );
});

it("makes tokens, stores only their hashes, and a running server follows the file", async (t) => {
  const [file, authority] = [join(scratchFolder(), "access.json"), certificate("authority")];
  const own = certificate("server", authority);
  const env = { COPPICE_ACCESS: file };
  const token = (await local.ok("token ann --write * --read v*", { env })).stdout.trim();
  await local.ok("protect main", { env });
  assert.deepEqual([readFileSync(file, "utf8").includes(token), statSync(file).mode & 0o777], [false, 0o600]);
  const [{ id, ...listed }] = await local.json(["token", "--access", file]);
  assert.deepEqual(listed, { user: "ann", read: ["v*"], write: ["*"], admin: [] });

  const server = await serve(scratchFolder(), "--access", file, "--tls-cert", own.certPath, "--tls-key", own.keyPath);
  t.after(() => server.stop());
  const tokenFile = join(scratchFolder(), "token");
  writeFileSync(tokenFile, `${token}\r\n`);
  const anonymous = new Cli("--server", server.address, "--tls-ca", authority.certPath);
  const ann = new Cli(...anonymous.location, "--token-file", tokenFile);
  await anonymous.fails("log", /UNAUTHENTICATED/);
  await anonymous.ok("branch work", { env: { COPPICE_TOKEN: token } });
  await ann.fails("import t - --key id", /takes only merges/, PEOPLE);
  await ann.ok("import t - --key id --branch work", PEOPLE);
  assert.equal((await ann.json("log work --committer"))[0].committer, "ann");

  const good = readFileSync(file);
  writeFileSync(file, "{");
  assert.match((await logged(server, "access rules kept")).error, /not JSON/);
  await ann.ok("log");
  writeFileSync(file, good);
  await local.ok(["token", id, "--revoke"], { env });
  while (!server.log().some(({ msg, tokens }) => msg === "access rules changed" && tokens === 0)) await sleep(20);
  await ann.fails("log", /UNAUTHENTICATED/);
  assert.equal((await server.stop()).stderr.includes(token), false);
});

it("refuses unsafe or malformed settings before it creates anything", async () => {
  const [cwd, file] = [scratchFolder(), join(scratchFolder(), "access.json")];
  const withRules = (rules) => {
    writeFileSync(file, JSON.stringify(rules));
    return ["serve", "--listen", "127.0.0.1:0", "--access", file];
  };
  await local.fails("serve --listen 0.0.0.0:0", /--insecure/, { cwd, env: { COPPICE_INSECURE: "false" } });
  await local.fails("serve --listen 127.0.0.1:0 --metrics 0.0.0.0:0", /--public-metrics/, { cwd });
  await local.fails("serve --listen 127.0.0.1:0 --access absent.json", /no such file; "coppice token"/, { cwd });
  await local.fails(withRules({ protect: ["main"] }), /unknown option "protect"/, { cwd });
  await local.fails(withRules({ tokens: [{ user: "ann", sha256: "pasted-secret" }] }), /^(?!.*pasted).*token 1 needs/, {
    cwd,
  });
  const { status, stderr } = await runCli(["serve"], { cwd, env: { COPPICE_WORKERS: "many" } });
  assert.deepEqual([status, /\$COPPICE_WORKERS is invalid/.test(stderr)], [2, true]);
  assert.deepEqual(readdirSync(cwd), []);
});

it("takes its settings from the environment, logs calls without their rows, offers metrics, and drains", async (t) => {
  const env = {
    COPPICE_REPO: scratchFolder(),
    COPPICE_LISTEN: "127.0.0.1:0",
    COPPICE_METRICS: "127.0.0.1:0",
    COPPICE_LOG_LEVEL: "error",
  };
  const server = await serveWith(["--log-level", "debug"], { env });
  t.after(() => server.stop());
  const repo = await connect(server.address);
  t.after(() => repo.close());
  await load(repo, "t", define({ id: "int32" }), []);
  await fails(repo.get("t", { id: "private" }), "WRONG_TYPE", /private/);
  while (!server.log().some(({ method }) => method === "Get")) await sleep(20);
  const { time, peer, durationMs, ...call } = server.log().find(({ method }) => method === "Get");
  assert.deepEqual(call, { level: "debug", method: "Get", code: "WRONG_TYPE", msg: "call" });
  assert.deepEqual([Date.parse(time) > 0, peer.startsWith("127.0.0.1:"), durationMs >= 0], [true, true, true]);

  const tx = await repo.begin();
  const metrics = await (await fetch(`http://${(await logged(server, "serving")).metrics}/metrics`)).text();
  for (const line of [
    'coppice_calls_total{method="Get",code="WRONG_TYPE"} 1',
    'coppice_call_duration_seconds_count{method="Get"} 1',
    "coppice_open_calls 1",
    "coppice_takes_writes 1",
    "coppice_log_syncs_total 2",
  ]) {
    assert.ok(metrics.split("\n").includes(line), `${line} in ${metrics}`);
  }
  assert.match(metrics, /^process_resident_memory_bytes \d+$/m);

  const stopped = server.stop();
  await logged(server, "stopping");
  await tx.insert("t", [{ id: 1 }]);
  assert.deepEqual([(await tx.commit()).changed, (await stopped).status], [true, 0]);
});
