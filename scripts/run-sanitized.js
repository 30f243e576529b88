// Runs tests on instrumented native code. Usage: run-sanitized.js address [TEST FILE…] | thread
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { root, run } from "./addon/step.js";
import { buildForAddressChecks, buildForThreadChecks } from "./build-instrumented.js";
import { preferMemoryForScratch, TEST_PRELOAD } from "./test-runner.js";

/** Together they reach every folder of native/, and leave CI time for the rest. */
const ADDRESS_TESTS = [
  ...["types", "expressions", "scan", "diff", "merge", "versions", "schema-changes", "erase"].map(
    (name) => `test/behaviour/${name}.test.js`,
  ),
  ...["test/engine/kernels.test.js", "test/engine/concurrency.test.js"],
];

/** @param {string[]} files */
async function checkAddresses(files) {
  const runtime = `libclang_rt.asan-${process.arch === "x64" ? "x86_64" : "aarch64"}.so`;
  const env = {
    COPPICE_TEST_BUILD: await buildForAddressChecks({ withSimulatedDisk: files !== ADDRESS_TESTS }),
    NODE_OPTIONS: `--require ${JSON.stringify(join(root, "test/support/replace-addon.cjs"))}`,
    COPPICE_TEST_VARIANTS: "embedded",
    NODE_EXTRA_CA_CERTS: undefined,
    LD_PRELOAD: execFileSync("clang++", [`-print-file-name=${runtime}`], { encoding: "utf8" }).trim(),
    // Node frees little at its end.
    ASAN_OPTIONS: "detect_leaks=0:allocator_may_return_null=1",
    UBSAN_OPTIONS: "print_stacktrace=1",
  };
  const args = ["--test", "--test-reporter=spec", `--test-concurrency=${availableParallelism()}`, ...files];
  run(process.execPath, [TEST_PRELOAD, ...args], { env });
}

async function checkThreads() {
  const program = join(await buildForThreadChecks(), "concurrent");
  const scratch = mkdtempSync(join(tmpdir(), "coppice-"));
  process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
  // Without io_sync=0, any two file accesses would count as ordering their threads.
  const env = { TSAN_OPTIONS: "halt_on_error=1:io_sync=0:hard_rss_limit_mb=4096" };
  for (const layout of ["hybrid", "tuple-first", "version-first"]) {
    run(program, [join(scratch, layout), layout], { env });
    console.error(`No race on the ${layout} layout.`);
  }
}

const [variant, ...files] = process.argv.slice(2);
preferMemoryForScratch();
if (variant === "address") {
  await checkAddresses(files.length > 0 ? files : ADDRESS_TESTS);
} else if (variant === "thread" && files.length === 0) {
  await checkThreads();
} else {
  console.error("Usage: npm run test:sanitized -- address [TEST FILE…] | thread");
  process.exit(2);
}
