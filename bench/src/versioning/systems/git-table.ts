import { execFileSync } from "node:child_process";
import { appendFileSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { devNull } from "node:os";
import { join } from "node:path";
import { folderBytes } from "../../systems/files.js";
import { Digest, hashRows } from "../checksum.js";
import { COLUMNS, DEFINITION } from "../workload/records.js";

const FILE = "table.csv";
/** Git's defaults, but durable as Coppice is, and with no repacking in the background. */
const SETTINGS = { "user.name": "bench", "user.email": "bench@example.invalid", "core.fsync": "all", "gc.auto": "0" };

/** The table as one CSV file in a scratch git repository, which sees none of the user's settings. */
export class GitTable {
  readonly #folder: string;
  readonly #file: string;

  constructor(scratch: string) {
    this.#folder = mkdtempSync(join(scratch, "git-"));
    this.#file = join(this.#folder, FILE);
    this.run("init", "--template=", "--initial-branch=main");
    for (const [name, value] of Object.entries(SETTINGS)) this.run("config", name, value);
    writeFileSync(this.#file, `${DEFINITION.columns.map(({ name }) => name)}\n`);
  }

  run(...args: string[]): string {
    const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1", GIT_CONFIG_GLOBAL: devNull };
    return execFileSync("git", args, { cwd: this.#folder, env, encoding: "utf8", stdio: "pipe" }).trim();
  }

  append(columns: readonly Int32Array[]): void {
    const lines = Array.from(columns[0] ?? [], (_, row) => `${columns.map((values) => values[row])}\n`);
    appendFileSync(this.#file, lines.join(""));
  }

  commit(): void {
    this.run("add", FILE);
    this.run("commit", "--quiet", "--message=load");
  }

  /** Of the file as it is checked out. */
  digest(): Digest {
    const lines = readFileSync(this.#file, "latin1").split("\n").slice(1, -1);
    const rows = lines.map((line) => line.split(","));
    const columns = Array.from({ length: COLUMNS }, (_, c) => Int32Array.from(rows, (cells) => Number(cells[c])));
    const digest = new Digest();
    for (const hash of hashRows(columns, rows.length)) digest.add(hash);
    return digest;
  }

  /** Without the working copy. */
  diskBytes(): number {
    return folderBytes(join(this.#folder, ".git"));
  }
}
