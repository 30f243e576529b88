// A PostgreSQL server of the tests' own, on loopback, and its programs `psql` and `pg_dump`.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

const DEBIAN_FOLDER = "/usr/lib/postgresql";
const PASSWORD = "only-for-tests";

export async function startPostgres() {
  const programs = join(DEBIAN_FOLDER, `${Math.max(...readdirSync(DEBIAN_FOLDER).map(Number))}`, "bin");
  const folder = mkdtempSync(join(tmpdir(), "coppice-postgres-"));
  const [data, passwordFile] = [join(folder, "data"), join(folder, "password")];
  writeFileSync(passwordFile, PASSWORD);
  // PostgreSQL refuses to run as root.
  const [uid, gid] =
    process.getuid() === 0 ? ["-u", "-g"].map((flag) => Number(execFileSync("id", [flag, "nobody"]))) : [];
  if (uid) chownSync(folder, uid, gid);
  const control = (name, ...args) =>
    execFileSync(join(programs, name), ["-D", data, ...args], { uid, gid, cwd: folder, stdio: "ignore" });

  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  control(
    "initdb",
    "--username=test",
    "--auth=password",
    `--pwfile=${passwordFile}`,
    "--no-locale",
    "--encoding=UTF8",
    "--no-sync",
  );
  control("pg_ctl", "start", "--wait", `--options=-h 127.0.0.1 -p ${port} -k '' -F`);

  const env = { PGHOST: "127.0.0.1", PGPORT: `${port}`, PGUSER: "test", PGPASSWORD: PASSWORD, PGTZ: "UTC" };
  const client = (name, args, input) =>
    execFileSync(join(programs, name), args, { env, input, encoding: "utf8", maxBuffer: 1 << 28, stdio: "pipe" });
  const psql = (database, script, stopsOnError = true) =>
    client("psql", ["-XAtq", `--set=ON_ERROR_STOP=${Number(stopsOnError)}`, database], script);
  let databases = 0;
  return {
    psql,
    dump: (database, ...flags) => client("pg_dump", [...flags, database]),
    /** Creates a database, runs the script in it, and returns its name. */
    create(script) {
      const name = `d${++databases}`;
      psql("postgres", `CREATE DATABASE ${name}`);
      psql(name, script);
      return name;
    },
    stop() {
      control("pg_ctl", "stop", "--wait", "--mode=immediate");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
