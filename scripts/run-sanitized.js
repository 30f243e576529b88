// Runs tests on an instrumented addon. Usage: run-sanitized.js address|thread [TEST FILE…]
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { buildInstrumented, runtimeOf } from "./build-instrumented.js";
import { root, run } from "./step.js";

/** Together they reach every folder of native/, and leave CI time for the rest. */
const TESTS = {
  address: [
    ...["types", "expressions", "scan", "diff", "merge", "versions", "schema-changes", "erase"].map(
      (name) => `behaviour/${name}`,
    ),
    ...["engine/kernels", "engine/concurrency"],
  ],
  thread: ["engine/concurrency"],
};

const [variant, ...given] = process.argv.slice(2);
if (variant !== "address" && variant !== "thread") {
  console.error("Usage: npm run test:sanitized -- address|thread [TEST FILE…]");
  process.exit(2);
}
const files = given.length > 0 ? given : TESTS[variant].map((name) => `test/${name}.test.js`);
const env = {
  COPPICE_TEST_BUILD: await buildInstrumented(variant),
  NODE_OPTIONS: `--require ${JSON.stringify(join(root, "test/support/replace-addon.cjs"))}`,
  NODE_EXTRA_CA_CERTS: undefined,
  LD_PRELOAD: runtimeOf(variant),
  // Node frees little at its end, and is not instrumented, so its own locking cannot be seen.
  ASAN_OPTIONS: "detect_leaks=0:allocator_may_return_null=1",
  UBSAN_OPTIONS: "print_stacktrace=1",
  TSAN_OPTIONS: "halt_on_error=1:ignore_noninstrumented_modules=1",
};
run(process.execPath, ["--test", "--test-reporter=spec", `--test-concurrency=${availableParallelism()}`, ...files], {
  env,
});
