// Runs test/s3/ against a server of its own. Usage: run-s3-tests.js [TEST FILE…]
import { mkdtempSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { startMinio } from "./minio.js";
import { preferMemoryForScratch, runTestFiles, testFilesUnder } from "./test-runner.js";

const KEYS = { accessKeyId: "coppice-test", secretAccessKey: "coppice-test-secret" };

preferMemoryForScratch();
const folder = mkdtempSync(join(tmpdir(), "coppice-s3-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
  process.on(signal, () => process.exit(128 + constants.signals[signal]));
}
const endpoint = await startMinio(folder, KEYS);

// No test may find the user's own keys, or any other server.
for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
Object.assign(process.env, {
  COPPICE_TEST_S3: endpoint,
  AWS_ENDPOINT_URL: endpoint,
  AWS_REGION: "us-east-1",
  AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
  AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: join(folder, "no-config"),
  AWS_SHARED_CREDENTIALS_FILE: join(folder, "no-credentials"),
});

const given = process.argv.slice(2);
await runTestFiles(given.length > 0 ? given : testFilesUnder("test/s3"));
