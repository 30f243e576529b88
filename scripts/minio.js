// A MinIO server that listens only on loopback, and contacts nothing.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { root, run } from "./addon/step.js";

const START_TIMEOUT_MS = 60_000;
const POLL_MS = 50;

/** Returns the program to run, and installs it first if this machine has none. */
export function findMinio() {
  if (process.env.COPPICE_MINIO) return process.env.COPPICE_MINIO;
  if (!spawnSync("minio", ["--version"]).error) return "minio";
  const prefix = join(root, "build/minio");
  const program = join(prefix, "bin/minio");
  if (existsSync(program)) return program;
  console.error("Installing MinIO…");
  run("micromamba", ["create", "--yes", "--quiet", "--prefix", prefix, "--channel", "conda-forge", "minio-server"], {
    hint: "These tests need MinIO. Put `minio` on the PATH, name it in COPPICE_MINIO, or install micromamba to fetch it.",
  });
  return program;
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  await once(server.close(), "close");
  return port;
}

/**
 * Resolves with the server's URL once it takes requests. It is killed when this process exits.
 * @param {string} folder holds all that it writes
 * @param {{ accessKeyId: string, secretAccessKey: string }} keys
 */
export async function startMinio(folder, { accessKeyId, secretAccessKey }) {
  const program = findMinio();
  const address = `127.0.0.1:${await freePort()}`;
  const server = spawn(program, ["server", "--quiet", "--address", address, join(folder, "data")], {
    env: {
      PATH: process.env.PATH,
      HOME: folder,
      MINIO_ROOT_USER: accessKeyId,
      MINIO_ROOT_PASSWORD: secretAccessKey,
      MINIO_BROWSER: "off",
      MINIO_UPDATE: "off",
      MINIO_CALLHOME_ENABLE: "off",
    },
    stdio: ["ignore", 2, 2],
  });
  server.unref();
  process.prependListener("exit", () => server.kill("SIGKILL"));
  /** @type {string | undefined} */
  let ending;
  server.on("error", (error) => (ending = error.message));
  server.on("exit", (status, signal) => (ending = `it ended with ${signal ?? `status ${status}`}`));

  const endpoint = `http://${address}`;
  for (const deadline = Date.now() + START_TIMEOUT_MS; !ending && Date.now() < deadline; await sleep(POLL_MS)) {
    const signal = AbortSignal.timeout(START_TIMEOUT_MS);
    const health = await fetch(`${endpoint}/minio/health/cluster`, { method: "HEAD", signal }).catch(() => undefined);
    if (health?.ok) return endpoint;
  }
  console.error(`${program} did not start: ${ending ?? "it does not answer"}`);
  process.exit(1);
}
