// Builds the native code with clang's sanitizers, under build/address and build/thread. Linux only.
import { mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import { root, run, whenChanged } from "./addon/step.js";
import * as native from "./native-sources.js";

/** Outside Node, zlib and OpenSSL are the system's. */
const SYSTEM_LIBRARIES = ["-l:libz.so.1", "-l:libcrypto.so.3"];
/** @param {string} unit */
const needsNoNode = (unit) => !unit.includes("binding");

/**
 * Compiles each source once, links the outputs, and returns their folder.
 * @param {string} folder
 * @param {string} sanitizers
 * @param {Record<string, { sources: string[], flags: string[] }>} outputs
 */
async function build(folder, sanitizers, outputs) {
  mkdirSync(join(root, folder), { recursive: true });
  const inputs = [
    "native",
    "test/native",
    "scripts/build-instrumented.js",
    "scripts/native-sources.js",
    "scripts/addon",
  ];
  await whenChanged({ stamp: `${folder}/.stamp-${Object.keys(outputs).join("-")}`, inputs }, async () => {
    console.error(`Compiling with -fsanitize=${sanitizers}…`);
    const compile = [
      ...[...native.FLAGS, `-fsanitize=${sanitizers}`, "-fno-sanitize-recover=all", "-fno-sanitize=vptr,function"],
      ...["-O1", "-gline-tables-only", "-DCOPPICE_SANITIZED", "-D_GLIBCXX_ASSERTIONS", "-c"],
    ];
    /** @param {string} source */
    const objectOf = (source) => `${folder}/${basename(source, ".cc")}.o`;
    const all = new Set(Object.values(outputs).flatMap(({ sources }) => sources));
    await native.runAll([...all].map((source) => ["clang++", ...compile, source, "-o", objectOf(source)]));
    for (const [name, { sources, flags }] of Object.entries(outputs)) {
      run("clang++", ["-o", `${folder}/${name}`, ...sources.map(objectOf), "build/Release/croaring.a", ...flags]);
    }
  });
  return join(root, folder);
}

/**
 * The fuzzers share the addon's objects. Their counters cost it only some speed.
 * @param {{ withSimulatedDisk?: boolean }} [options] whether to build the addon that test/faults loads too
 */
export function buildForAddressChecks({ withSimulatedDisk = false } = {}) {
  const engine = native.joinedEngineUnits();
  const fuzzers = native.writeUnit("fuzzers", native.sourcesIn("test/native/fuzz"));
  const shared = ["-shared", "-Wl,-z,nodelete"];
  const simulated = { sources: [native.SIMULATED_ENTRY_POINT, native.SIMULATED_DISK, ...engine], flags: shared };
  return build("build/address", "address,undefined,fuzzer-no-link", {
    ...(withSimulatedDisk && { "simulated.node": simulated }),
    "coppice.node": { sources: [native.ENTRY_POINT, ...engine], flags: shared },
    fuzz: {
      sources: [fuzzers, native.SIMULATED_DISK, ...engine.filter(needsNoNode)],
      flags: ["-fsanitize=address,undefined,fuzzer", ...SYSTEM_LIBRARIES],
    },
  });
}

/** A program, and no addon: preloaded into Node, ThreadSanitizer crashes it, and can take the machine down too. */
export function buildForThreadChecks() {
  const workload = native.writeUnit("concurrent", native.sourcesIn("test/native/concurrent"));
  return build("build/thread", "thread", {
    concurrent: {
      sources: [workload, ...native.joinedEngineUnits().filter(needsNoNode)],
      flags: ["-fsanitize=thread", ...SYSTEM_LIBRARIES],
    },
  });
}
