// Builds the native code with clang's sanitizers, under build/address and build/thread. Linux only.
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import * as native from "./native-sources.js";
import { root, run, whenChanged } from "./step.js";

/** The fuzzers share the objects of `address`. Their counters cost the addon only some speed. */
const SANITIZERS = { address: "address,undefined,fuzzer-no-link", thread: "thread" };

/** @typedef {keyof typeof SANITIZERS} Variant */

/**
 * The library that a process must load first, if it is to load that variant of the addon.
 * @param {Variant} variant
 */
export function runtimeOf(variant) {
  const name = `libclang_rt.${variant[0]}san-${process.arch === "x64" ? "x86_64" : "aarch64"}.so`;
  return execFileSync("clang++", [`-print-file-name=${name}`], { encoding: "utf8" }).trim();
}

/**
 * Makes coppice.node and simulated.node, and for `address` also fuzz. Returns their folder.
 * @param {Variant} variant
 */
export async function buildInstrumented(variant) {
  const folder = `build/${variant}`;
  mkdirSync(join(root, folder), { recursive: true });
  const inputs = ["native", "test/native", "scripts/build-instrumented.js", "scripts/native-sources.js"];
  await whenChanged({ stamp: `${folder}/.stamp`, inputs }, async () => {
    console.error(`Compiling with -fsanitize=${SANITIZERS[variant]}…`);
    const sanitize = [`-fsanitize=${SANITIZERS[variant]}`, "-fno-sanitize-recover=all", "-fno-sanitize=vptr,function"];
    const flags = [
      ...native.FLAGS,
      ...sanitize,
      "-O1",
      "-gline-tables-only",
      "-DCOPPICE_SANITIZED",
      "-D_GLIBCXX_ASSERTIONS",
    ];
    /** @param {string} source */
    const objectOf = (source) => `${folder}/${basename(source, ".cc")}.o`;
    const engine = native.engineUnits();
    const fuzzers = variant === "address" ? [native.writeUnit("fuzzers", native.sourcesIn("test/native/fuzz"))] : [];
    const sources = [native.ENTRY_POINT, native.SIMULATED_ENTRY_POINT, native.SIMULATED_DISK, ...fuzzers, ...engine];
    await native.runAll(sources.map((source) => ["clang++", ...flags, "-c", source, "-o", objectOf(source)]));

    /** @param {string} name @param {string[]} own @param {string[]} linkerFlags */
    const link = (name, own, linkerFlags) =>
      run("clang++", ["-o", `${folder}/${name}`, ...own.map(objectOf), "build/Release/croaring.a", ...linkerFlags]);
    const shared = ["-shared", "-Wl,-z,nodelete"];
    link("coppice.node", [native.ENTRY_POINT, ...engine], shared);
    link("simulated.node", [native.SIMULATED_ENTRY_POINT, native.SIMULATED_DISK, ...engine], shared);
    if (fuzzers.length === 0) return;
    // Outside Node, zlib and OpenSSL are the system's.
    const withoutNode = engine.filter((unit) => !unit.includes("binding"));
    link(
      "fuzz",
      [...fuzzers, native.SIMULATED_DISK, ...withoutNode],
      ["-fsanitize=address,undefined,fuzzer", "-l:libz.so.1", "-l:libcrypto.so.3"],
    );
  });
  return join(root, folder);
}
