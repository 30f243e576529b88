// What SQL may reach, and how it is stopped. Every path and address here is one that the test has made.
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import { connect } from "../../dist/index.js";
import { serve } from "../support/cli.js";
import { collect, fails, newFolder, openFor, WAYS } from "../support/repositories.js";

const ENDLESS = "SELECT count(*) FROM range(1000000000000) a WHERE a.range % 7 = 9";
const folder = newFolder();
const secret = join(folder, "secret.csv");
writeFileSync(secret, "a\n1\n");

describe("SQL on a server", () => {
  let server;
  let repo;
  before(async () => {
    server = await serve(newFolder(), "--query-timeout", "4", "--query-memory", "64MiB", "--query-concurrency", "2");
    repo = await connect(server.address);
    await repo.execute("CREATE TABLE t (k text PRIMARY KEY)");
  });
  after(() => repo.close().then(() => server.stop()));

  it("reaches no file, network or extension", async () => {
    let connections = 0;
    const listener = createServer((socket) => {
      connections++;
      socket.destroy();
    }).listen(0, "127.0.0.1");
    await once(listener, "listening");
    const url = `http://127.0.0.1:${listener.address().port}`;
    const written = join(folder, "written.csv");
    try {
      const reads = [
        `'${secret}'`,
        `read_text('${secret}')`,
        `glob('${folder}/*')`,
        `'${url}/a.csv'`,
        `read_csv('${url}/a')`,
        `query('FROM ''${secret}''')`,
        "duckdb_settings()",
      ];
      for (const source of reads) {
        await fails(repo.sql(`FROM ${source}`), "NOT_ALLOWED");
        await fails(repo.execute(`INSERT INTO t SELECT #1 FROM ${source}`), "NOT_ALLOWED");
      }
      const [{ allowed }] = await collect(
        repo.sqlRows(
          "SELECT current_setting('enable_external_access') OR current_setting('autoload_known_extensions') AS allowed",
        ),
      );
      assert.equal(allowed, false);
      for (const sql of [
        `COPY t TO '${written}'`,
        `ATTACH '${written}'`,
        `INSTALL httpfs FROM '${url}'`,
        "LOAD httpfs",
        "SET memory_limit = '9GB'",
        "PRAGMA version",
      ]) {
        for (const call of ["sql", "execute"]) await fails(repo[call](sql), "INVALID_SQL");
      }
    } finally {
      listener.close();
    }
    assert.deepEqual([connections, existsSync(written)], [0, false]);
  });

  it("is stopped by its limits on time and memory, and the server goes on", async () => {
    await Promise.all([
      fails(repo.sql(ENDLESS), "LIMIT_EXCEEDED", /longer than its limit of 4 s/),
      fails(repo.sql("SELECT list(range) FROM range(100000000)"), "LIMIT_EXCEEDED", /its limit of 64 MiB/),
    ]);
    // DuckDB does not count this memory.
    await fails(repo.sql("SELECT length(range(200000000))"), "LIMIT_EXCEEDED", /its limit of 64 MiB/);
    assert.deepEqual(await collect(repo.sqlRows("SELECT count(*) AS n FROM t")), [{ n: 0n }]);
  });
});

describe("embedded SQL", () => {
  it("reads files only when it is allowed to", async (t) => {
    await fails((await openFor(t)).sql(`FROM '${secret}'`), "NOT_ALLOWED");
    const repo = await openFor(t, { sqlFiles: true });
    assert.deepEqual(await collect(repo.sqlRows(`FROM '${secret}' JOIN read_csv(?) USING (a)`, { params: [secret] })), [
      { a: 1n },
    ]);
    await fails(repo.sql("FROM read_xlsx(?)", { params: [secret] }), "INVALID_SQL", /excel extension/);
  });

  it("waits for a query slot, which an abandoned result releases", async (t) => {
    const repo = await openFor(t, { queryConcurrency: 1 });
    const first = repo.sql("FROM range(1000000000000)")[Symbol.asyncIterator]();
    await first.next();
    const order = [];
    const second = collect(repo.sql("SELECT 1")).then(() => order.push("second"));
    await first.next();
    order.push("first");
    await Promise.all([first.return(), second]);
    assert.deepEqual(order, ["first", "second"]);
  });
});

for (const [way, start] of Object.entries(WAYS)) {
  it(`${way}: a signal, a rollback and closing each stop a statement`, async () => {
    const { repo, close } = await start(newFolder());
    const endless = `CREATE TABLE t (k bigint PRIMARY KEY) AS ${ENDLESS}`;
    await fails(repo.sql(ENDLESS, { signal: AbortSignal.timeout(300) }), "CANCELLED");
    const tx = await repo.begin();
    await fails(tx.execute(endless, { signal: AbortSignal.timeout(500) }), "CANCELLED");
    assert.deepEqual(await tx.tables(), []);
    const [writing, reading] = [fails(tx.execute(endless), "CLOSED"), fails(repo.sql(ENDLESS), "CLOSED")];
    await collect(repo.sql("SELECT 1"));
    await Promise.all([tx.rollback(), writing]);
    await Promise.all([close(), reading]);
  });
}
