// Installs the package outside the checkout as a new user would, and uses each way in. It compiles the addon once.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { before, describe, test } from "node:test";
import { promisify } from "node:util";
import { root } from "../../scripts/addon/step.js";
import { scratchFolder } from "../support/cli.js";
import { blocksOf, printedBy } from "../support/examples.js";
import { MAX_INSTALLED_PACKAGES } from "../support/packages.js";

/** Without what `npm run` adds for this checkout, and without the user's AWS settings. Unless CXXFLAGS says otherwise, the compiler skips optimising, which saves minutes. */
const ENV = {
  CXXFLAGS: "-O0",
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_(registry|nodedir|cache|userconfig))|NODE_TEST|COPPICE_|AWS_)/.test(name),
    ),
  ),
  AWS_CONFIG_FILE: "/dev/null",
  AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
  AWS_EC2_METADATA_DISABLED: "true",
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules"))
    .join(delimiter),
};
const run = async (cwd, command, args, env) =>
  (await promisify(execFile)(command, args, { cwd, env: { ...ENV, ...env }, maxBuffer: 64 << 20 })).stdout;

const EXAMPLE = blocksOf("README.md").find(({ language }) => language === "ts").code;
const CLIENT = `import { type Commit, CoppiceError, connect, type Repository } from "coppice";
const repo: Repository = await connect(process.argv[2] ?? "");
const head: Commit = await repo.resolve();
// @ts-expect-error: the types must be real ones, which know each option.
const error: unknown = await repo.tables({ att: "main" }).catch((thrown) => thrown);
let rows = 0;
for await (const batch of repo.scan("plots")) rows += batch.numRows;
console.log(head.message, rows, error instanceof CoppiceError && error.code);
await repo.close();
`;
const COMPILER_OPTIONS = { strict: true, module: "NodeNext", target: "ES2022", types: ["node"], skipLibCheck: false };
const FILE_NAMES = ["csv", "tsv", "jsonl", "json", "parquet", "arrow", "xlsx", "csv.gz"].map((end) => `copy.${end}`);
const ROLE_ANSWER = `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
<AccessKeyId>ROLEKEY</AccessKeyId><SecretAccessKey>test-secret</SecretAccessKey><SessionToken>test-token</SessionToken>
</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`;

/** Returns the path of the archive that npm makes of a folder or a git URL. */
async function pack(source) {
  const folder = scratchFolder();
  await run(folder, "npm", ["pack", source]);
  return join(folder, readdirSync(folder)[0]);
}

/** Returns the git URL of a commit of the checkout as it is now, with its uncommitted changes. */
async function commitCheckout() {
  const folder = scratchFolder();
  const files = await run(root, "git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of files.split("\0"))
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(folder, file));
  const git = (...args) => run(folder, "git", ["-c", "user.name=Test", "-c", "user.email=test@example.org", ...args]);
  await git("init");
  await git("add", "--all");
  await git("commit", "--no-gpg-sign", "--message", "The checkout");
  return `git+file://${folder}`;
}

async function unpack(archive) {
  const folder = scratchFolder();
  await run(folder, "tar", ["-xzf", archive]);
  return folder;
}

/** Plays S3, which takes any object, and STS, which gives out a role. `puts` lists the objects with the keys that signed them. */
async function startAwsStub(t) {
  const puts = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    if (request.method !== "PUT") return response.end(ROLE_ANSWER);
    const signed = /^AWS4-HMAC-SHA256 Credential=(\w+)\/\d{8}\/us-east-1\/s3\/aws4_request, .*Signature=[\da-f]{64}$/;
    puts.push({ path: request.url.split("?")[0], key: signed.exec(request.headers.authorization)?.[1], body });
    response.setHeader("etag", '"1"').end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return { endpoint: `http://127.0.0.1:${server.address().port}`, puts };
}

const archive = pack(root);

describe("installing", { concurrency: true }, () => {
  // To install from a git URL, npm makes this archive in a fresh clone, and then installs it like any other.
  test("a git URL gives the same files as npm pack", async () => {
    const archives = await Promise.all([archive, commitCheckout().then(pack)]);
    const folders = await Promise.all(archives.map(unpack));
    await run(root, "diff", ["--recursive", "--brief", ...folders]).catch(({ stdout }) => assert.fail(stdout));
  });

  describe("once installed", { concurrency: false }, () => {
    const project = scratchFolder();
    const bin = join(project, "node_modules/.bin/coppice");
    const coppice = (...args) => run(project, bin, args);
    before(async () => {
      writeFileSync(join(project, "package.json"), JSON.stringify({ name: "user", private: true, type: "module" }));
      await run(project, "npm", ["install", "--engine-strict", "--no-audit", "--no-fund", await archive]);
    });

    test(`it brings at most ${MAX_INSTALLED_PACKAGES} packages`, (t) => {
      // npm lists here what it has put on the disk.
      const { packages } = JSON.parse(readFileSync(join(project, "node_modules/.package-lock.json"), "utf8"));
      const paths = Object.keys(packages);
      t.diagnostic(`${paths.length} packages`);
      assert.ok(paths.includes("node_modules/coppice") && paths.includes("node_modules/@grpc/grpc-js"));
      assert.ok(paths.length <= MAX_INSTALLED_PACKAGES, `${paths.length} packages: ${paths.join(" ")}`);
    });

    test("it has the .proto files and the licences, and nothing of tests or benchmarks", () => {
      const files = readdirSync(join(project, "node_modules/coppice"), { recursive: true }).filter(
        (file) => !/^(build|node_modules)\//.test(file),
      );
      for (const file of [
        "proto/coppice/v1/coppice.proto",
        "proto/coppice/storage/metadata.proto",
        "LICENSE",
        "vendor/croaring/LICENSE",
        "dist/NOTICES.txt",
      ])
        assert.ok(files.includes(file), file);
      assert.deepEqual(
        files.filter((file) => /test|bench|fuzz|sanitiz|example|^src|\.stamp/.test(file)),
        [],
      );
      assert.ok(!readdirSync(join(project, "node_modules")).includes("roaring"));
    });

    test("the command line imports, branches, merges and runs SQL", async () => {
      writeFileSync(join(project, "plots.csv"), "plot,stools\nbrook,140\nhollow,310\n");
      await coppice("import", "plots", "plots.csv", "--key", "plot");
      await coppice("branch", "survey");
      await coppice("sql", "UPDATE plots SET stools = 152 WHERE plot = 'brook'", "--branch", "survey", "-m", "Count");
      await coppice("merge", "survey");
      assert.equal(await coppice("scan", "plots", "--ordered"), "plot,stools\nbrook,152\nhollow,310\n");
    });

    test("the command line writes and reads every format of table, and reads documents and graphs", async () => {
      const inOther = (...args) => coppice(...args, "--repo", "other-repository");
      for (const [i, name] of FILE_NAMES.entries()) {
        await coppice("export", "plots", name);
        await inOther("import", `copy${i}`, name, "--key", "plot");
        assert.equal(await inOther("scan", `copy${i}`, "--ordered"), "plot,stools\nbrook,152\nhollow,310\n", name);
      }
      for (const [name, content] of Object.entries({ xml: "<name>Hazel</name>", json: '{"name":"Hazel"}' })) {
        writeFileSync(join(project, "document"), content);
        await inOther("doc", "add", name, "document");
        assert.match(await inOther("doc", "get", name), /name.*Hazel/);
      }
      writeFileSync(join(project, "oak.ttl"), "<urn:oak> a <urn:Tree> .");
      await inOther("rdf", "import", "wood", "oak.ttl");
      assert.equal(await inOther("sparql", "SELECT ?s { ?s a <urn:Tree> }"), "s\n<urn:oak>\n");
    });

    test("the command line signs requests to S3 with keys from the environment, a profile and a role", async (t) => {
      const { endpoint, puts } = await startAwsStub(t);
      writeFileSync(
        join(project, "keys"),
        "[default]\naws_access_key_id=PROFILEKEY\naws_secret_access_key=test-secret\n",
      );
      writeFileSync(join(project, "identity"), "test-identity");
      const settingsByKey = {
        ENVIRONMENTKEY: { AWS_ACCESS_KEY_ID: "ENVIRONMENTKEY", AWS_SECRET_ACCESS_KEY: "test-secret" },
        PROFILEKEY: { AWS_SHARED_CREDENTIALS_FILE: "keys" },
        ROLEKEY: { AWS_WEB_IDENTITY_TOKEN_FILE: "identity", AWS_ROLE_ARN: "arn:aws:iam::000000000000:role/test" },
      };
      for (const [key, settings] of Object.entries(settingsByKey)) {
        await run(project, bin, ["export", "plots", "s3://lake/plots.csv"], {
          AWS_ENDPOINT_URL: endpoint,
          ...settings,
        });
        assert.deepEqual(puts.splice(0), [
          { path: "/lake/plots.csv", key, body: "plot,stools\nbrook,152\nhollow,310\n" },
        ]);
      }
    });

    test("the library takes the user's Arrow tables and every format, runs SPARQL and signs requests to S3", async (t) => {
      const { endpoint, puts } = await startAwsStub(t);
      cpSync(join(root, "test/install/library-user.js"), join(project, "library-user.js"));
      const names = FILE_NAMES.map((name) => `library-${name}`);
      await run(project, "node", ["library-user.js", join(root, "test/fixtures"), endpoint, ...names]);
      assert.deepEqual(puts, [
        { path: "/lake/plots.csv", key: "OPTIONKEY", body: "plot,stools\nbrûlis,140\nhollow,310\n" },
      ]);
    });

    test("TypeScript programs compile against its types, and run embedded and against its server", async (t) => {
      writeFileSync(join(project, "example.ts"), EXAMPLE);
      writeFileSync(join(project, "client.ts"), CLIENT);
      writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions: COMPILER_OPTIONS }));
      await run(project, join(root, "node_modules/.bin/tsc"), []).catch(({ stdout }) => assert.fail(stdout));
      assert.equal(await run(project, "node", ["example.js"]), printedBy(EXAMPLE));

      const server = spawn(bin, ["serve", "--listen", "127.0.0.1:0"], {
        cwd: project,
        env: ENV,
        stdio: ["ignore", "pipe", "ignore"],
      });
      t.after(() => server.kill("SIGKILL"));
      const { value: announcement } = await createInterface({ input: server.stdout })[Symbol.asyncIterator]().next();
      const address = /^listening on (\S+)$/.exec(announcement)[1];
      assert.equal(await run(project, "node", ["client.js", address]), "Count 2 INVALID_ARGUMENT\n");
      await coppice("sparql", "INSERT DATA { <urn:a> <urn:b> <urn:c> }", "--server", address);
      assert.equal(await coppice("sparql", "SELECT ?o { ?s ?p ?o }", "--server", address), "o\n<urn:c>\n");
      server.kill("SIGTERM");
      assert.deepEqual(await once(server, "exit"), [0, null]);
    });

    test("without a compiler, building says what to install", async () => {
      const installed = join(project, "node_modules/coppice");
      await run(installed, "rm", ["-r", "build"]);
      await assert.rejects(
        run(project, "npm", ["rebuild", "coppice"], { CXX: "no-such-compiler" }),
        /lacks a C\+\+20 compiler \(no-such-compiler was not found\)[\s\S]*apt install g\+\+ make python3/,
      );
      await assert.rejects(coppice("log"), /the native addon did not load.*npm rebuild coppice/);
    });
  });
});
