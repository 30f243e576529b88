// Runs files with Node's test runner.
import { readFileSync, statfsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { finished } from "node:stream/promises";
import { run } from "node:test";
import { spec } from "node:test/reporters";
import { filesUnder, root } from "./addon/step.js";

/** The flag for each process that runs a test file. */
export const TEST_PRELOAD = `--require=${join(root, "test/support/untraced-promises.cjs")}`;

/** @param {string} folder */
export function testFilesUnder(folder) {
  return filesUnder(folder).filter((file) => file.endsWith(".test.js"));
}

const MEMORY_FOLDER = "/dev/shm";
const MIN_FREE_MEMORY_BYTES = 6 * 2 ** 30;

/**
 * Puts the tests' temporary folders in memory, where a sync costs nothing, if Linux offers a large enough place for them.
 * Durability needs no real sync here: test/faults simulates what a disk loses. Set `TMPDIR` to test on another file system.
 */
export function preferMemoryForScratch() {
  if (process.env.TMPDIR || process.platform !== "linux") return;
  const mount = readFileSync("/proc/mounts", "utf8")
    .split("\n")
    .findLast((line) => line.includes(` ${MEMORY_FOLDER} tmpfs rw`));
  if (!mount || mount.includes("noexec")) return;
  const { bavail, bsize } = statfsSync(MEMORY_FOLDER);
  if (bavail * bsize >= MIN_FREE_MEMORY_BYTES) process.env.TMPDIR = MEMORY_FOLDER;
}

/**
 * Each file gets a process with this one's environment. A failure sets the exit code.
 * @param {string[]} files
 */
export async function runTestFiles(files) {
  process.chdir(root);
  process.execArgv.push(TEST_PRELOAD);
  // Most test code ends before optimising it has paid off, so V8 is told to wait for hotter code. Later versions lack the flag.
  if (process.versions.node.startsWith("20.")) process.execArgv.push("--interrupt-budget=2000000");
  // Node would load these certificates at each of several hundred starts, and no test needs them.
  delete process.env.NODE_EXTRA_CA_CERTS;
  // Tests often wait for the disk or another process, so one more runs than there are cores.
  const report = run({ files, concurrency: availableParallelism() + 1 })
    .on("test:fail", () => {
      process.exitCode = 1;
    })
    .pipe(new spec());
  report.pipe(process.stdout);
  await finished(report);
}
