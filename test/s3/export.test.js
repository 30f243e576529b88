import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { after, test } from "node:test";
import { gunzipSync } from "node:zlib";
import { exportFile, open } from "../../dist/index.js";
import { openS3 } from "../../dist/sync/s3/s3-store.js";
import { Cli, scratchFolder, spawnCli } from "../support/cli.js";
import { runInDuckDb } from "../support/duckdb.js";
import { define, fails, load, newFolder, times } from "../support/repositories.js";
import { env, keysUnder, newUrl, s3, startProxy } from "../support/s3.js";

const VALUES = ["a b+c", "../up", "Zürich", "100%", null, "plain"];
const repo = await open(newFolder());
after(() => repo.close());
await load(
  repo,
  "t",
  define({ k: "int32", v: "text" }),
  times(60, (k) => ({ k, v: VALUES[k % 6] })),
);
const partitioned = { partitionBy: ["v"], s3 };

async function withStore(url, work) {
  const store = openS3(url, s3);
  return work(store).finally(() => store.close());
}

async function download(url) {
  const folder = newFolder();
  for (const key of await keysUnder(url)) {
    mkdirSync(dirname(join(folder, key)), { recursive: true });
    writeFileSync(join(folder, key), (await withStore(url, (store) => store.get(key))).bytes);
  }
  return folder;
}

const isPart = ({ method, url }) => method === "PUT" && url.includes(".parquet");

test("a dataset on S3 equals one in a folder, and _SUCCESS is written last", async (t) => {
  const [url, local, proxy] = [newUrl(), newFolder(), await startProxy(t)];
  const result = await exportFile(repo, "t", url, { ...partitioned, s3: proxy.s3 });
  assert.deepEqual(result, await exportFile(repo, "t", local, partitioned));
  assert.match(
    proxy.log.findLast((line) => line.startsWith("PUT")),
    /\/_SUCCESS\b/,
  );
  const copy = await download(url);
  const entries = (folder) => readdirSync(folder, { recursive: true }).sort();
  assert.deepEqual(entries(copy), entries(local));
  assert.deepEqual(readFileSync(join(copy, "_SUCCESS")), readFileSync(join(local, "_SUCCESS")));
  const output = join(newFolder(), "rows.json");
  await runInDuckDb(`COPY (FROM '${copy}/*/*.parquet' ORDER BY k) TO '${output}' (ARRAY)`);
  assert.deepEqual(
    JSON.parse(readFileSync(output)),
    times(60, (k) => ({ k, v: VALUES[k % 6] })),
  );
});

test("a prefix that holds anything is refused, but not one that only starts alike", async () => {
  const url = newUrl();
  await withStore(url, (store) => store.put("data-old/mine", Buffer.from("mine")));
  await fails(exportFile(repo, "t", `${url}/data-old`, { s3 }), "INVALID_ARGUMENT", /not empty, and holds "mine"/);
  assert.deepEqual(await keysUnder(url), ["data-old/mine"]);
  await withStore(`${url}/data`, (store) => store.put("", Buffer.alloc(0)));
  assert.equal((await exportFile(repo, "t", `${url}/data`, { s3 })).files, 1);
  await fails(exportFile(repo, "t", "s3://no-such-bucket", { s3 }), "INVALID_ARGUMENT", /no bucket/);
});

test("an export gives way to one that started between its look and its claim", async (t) => {
  const url = newUrl();
  const intercept = async ({ method }) => {
    if (method === "PUT") await exportFile(repo, "t", url, { s3 });
  };
  const proxy = await startProxy(t, { intercept });
  await fails(exportFile(repo, "t", url, { ...partitioned, s3: proxy.s3 }), "INVALID_ARGUMENT", /not empty/);
  assert.match((await keysUnder(url)).join(), /^_SUCCESS,part-00000-\w+\.parquet$/);
});

test("a failed or cancelled export takes back what it sent", async (t) => {
  const controller = new AbortController();
  const isLast = (request) => isPart(request) && request.url.includes("part-00005");
  for (const [intercept, code] of [
    [(request) => isLast(request) && { status: 403, code: "AccessDenied" }, "NOT_ALLOWED"],
    [({ method, url }) => method === "PUT" && url.includes("_SUCCESS") && "lose answer", "UNAVAILABLE"],
    [(request) => isPart(request) && (isLast(request) ? (controller.abort() ?? "stall") : undefined), "CANCELLED"],
  ]) {
    const [url, proxy] = [newUrl(), await startProxy(t, { intercept })];
    await fails(exportFile(repo, "t", url, { ...partitioned, s3: proxy.s3, signal: controller.signal }), code);
    assert.deepEqual(await keysUnder(url), []);
  }
});

test("an export that cannot clean up says so, and leaves no _SUCCESS", async (t) => {
  const [url, proxy] = [newUrl(), await startProxy(t, { dropAfterRequests: 5 })];
  await fails(
    exportFile(repo, "t", url, { ...partitioned, s3: proxy.s3 }),
    "UNAVAILABLE",
    /unfinished dataset is left/,
  );
  assert.match((await keysUnder(url)).join(), /^_UNFINISHED-\w+(,v=[^,]+){2}$/);
  await fails(exportFile(repo, "t", url, partitioned), "INVALID_ARGUMENT", /was killed/);
});

test("a URL that names a format is one file", async () => {
  const [url, options] = [newUrl(), { s3, where: "k = 2" }];
  for (const name of ["t.csv.gz", "t.parquet"]) await exportFile(repo, "t", `${url}/${name}`, options);
  await exportFile(repo, "t", `${url}/bare`, { ...options, format: "tsv" });
  await fails(exportFile(repo, "t", `${url}/bad.csv.gz`, { s3, where: "k * 2147483647 * 2 > 0" }), "OUT_OF_RANGE");
  await fails(exportFile(repo, "t", "s3://no-such-bucket/t.csv.gz", options), "INVALID_ARGUMENT", /no bucket/);
  assert.deepEqual(await keysUnder(url), ["bare", "t.csv.gz", "t.parquet"]);
  const copy = await download(url);
  assert.equal(gunzipSync(readFileSync(join(copy, "t.csv.gz"))).toString(), "k,v\n2,Zürich\n");
  assert.equal(readFileSync(join(copy, "bare"), "utf8"), "k\tv\n2\tZürich\n");
  assert.equal(readFileSync(join(copy, "t.parquet"), "latin1").slice(-4), "PAR1");
});

test("the command line says only what it wrote, and cleans up when it is interrupted", async (t) => {
  const [cli, url, interrupted] = [new Cli("--repo", scratchFolder()), newUrl(), newUrl()];
  await cli.ok("import t - --key k", { input: "k,v\n1,a\n2,b\n" });
  const { stderr } = await cli.ok(`export t ${url} --partition-by v`, { env });
  assert.match(stderr, /^wrote 2 rows of t at \w+ to 2 files in s3:\S+\n$/);
  assert.deepEqual((await keysUnder(url)).map(dirname), [".", "v=a", "v=b"]);

  const intercept = ({ method, url }) =>
    method === "PUT" && url.includes("_SUCCESS") && child.kill("SIGINT") && "stall";
  const [proxy, TMPDIR] = [await startProxy(t, { intercept }), scratchFolder()];
  const child = spawnCli(["export", "t", interrupted, ...cli.location], { env: { ...proxy.env, TMPDIR } });
  assert.deepEqual(await once(child, "exit"), [null, "SIGINT"]);
  assert.deepEqual([await keysUnder(interrupted), readdirSync(TMPDIR)], [[], []]);
});
