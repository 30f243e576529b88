/** A PostgreSQL server of the benchmark's own, on loopback, with `fsync` and `synchronous_commit` on. */
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { delimiter, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import type { Setting } from "../setting.js";

const DEBIAN_FOLDER = "/usr/lib/postgresql";
const START_TIMEOUT_MS = 30_000;
const SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  fsync: "on",
  synchronous_commit: "on",
  shared_buffers: "256MB",
  max_connections: 200,
  log_min_messages: "fatal",
};

export interface Postgres {
  /** Such as "PostgreSQL 15.18". */
  readonly name: string;
  pool(size: number): pg.Pool;
  stop(): Promise<void>;
}

/** Looks on the PATH, and then at Debian's versions, newest first. */
function programFolder(): string {
  const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort((a, b) => Number(b) - Number(a)) : [];
  const folders = [
    ...(process.env.PATH ?? "").split(delimiter),
    ...versions.map((each) => join(DEBIAN_FOLDER, each, "bin")),
  ];
  const found = folders.find((folder) => existsSync(join(folder, "initdb")) && existsSync(join(folder, "postgres")));
  if (found) return found;
  throw new Error(
    'Rows 37 to 39 need PostgreSQL. Install it, put "initdb" on the PATH, or leave them out with --rows.',
  );
}

/** PostgreSQL refuses to run as root. */
function unprivilegedUser(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const idOf = (flag: string): number => Number(execFileSync("id", [flag, "nobody"]));
  return { uid: idOf("-u"), gid: idOf("-g") };
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

export async function startPostgres({ scratch }: Setting): Promise<Postgres> {
  const [programs, user, password] = [programFolder(), unprivilegedUser(), randomBytes(16).toString("hex")];
  // Beside the scratch folder, which another user cannot enter.
  const folder = mkdtempSync(join(dirname(scratch), "coppice-bench-postgres-"));
  const [data, passwordFile] = [join(folder, "data"), join(folder, "password")];
  let kill = (): unknown => undefined;
  const cleanUp = (): void => {
    kill();
    rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  };
  process.on("exit", cleanUp);
  writeFileSync(passwordFile, password);
  if (user) for (const path of [folder, passwordFile]) chownSync(path, user.uid, user.gid);
  const asUser = { ...user, cwd: folder };
  const init = [
    "-D",
    data,
    "-U",
    "bench",
    "-A",
    "scram-sha-256",
    "--pwfile",
    passwordFile,
    "--no-locale",
    "-E",
    "UTF8",
  ];
  execFileSync(join(programs, "initdb"), init, asUser);

  const port = await freePort();
  const flags = Object.entries({ ...SETTINGS, port }).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const server = spawn(join(programs, "postgres"), ["-D", data, ...flags], { ...asUser, stdio: "ignore" });
  const ended = once(server, "exit");
  kill = () => server.kill("SIGQUIT");
  const pools: pg.Pool[] = [];
  const pool = (max: number): pg.Pool => {
    const address = { host: "127.0.0.1", port, user: "bench", password, database: "postgres", ssl: false };
    pools.push(new pg.Pool({ ...address, max, idleTimeoutMillis: 0 }));
    return pools.at(-1) as pg.Pool;
  };
  const stop = async (): Promise<void> => {
    await Promise.all(pools.map((each) => each.end()));
    server.kill("SIGTERM");
    await ended;
    process.off("exit", cleanUp);
    cleanUp();
  };

  const [first, deadline] = [pool(1), Date.now() + START_TIMEOUT_MS];
  for (; ; await sleep(50)) {
    try {
      const { rows } = await first.query("SHOW server_version");
      return { name: `PostgreSQL ${rows[0].server_version.split(" ")[0]}`, pool, stop };
    } catch (cause) {
      if (server.exitCode !== null || Date.now() > deadline) throw new Error("PostgreSQL did not start", { cause });
    }
  }
}
