// Joins test files into groups that each run in one process.
// Much of a short file's time goes to loading modules and to code that V8 has not optimised yet. A group pays for that once.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./addon/step.js";

const FOLDER = "build/test-groups";

/**
 * The name of each group, and the files in it. A file belongs to the first group that matches.
 * The longest groups come first, so that no core waits for them at the end.
 */
const GROUPS = {
  // Each compaction runs V8's garbage collector, which is slow in a process that holds other files' data.
  compaction: /^test\/behaviour\/(backup|erase)\./,
  behaviour: /^test\/behaviour\//,
  cli: /^test\/cli\//,
  server: /^test\/server\//,
  sql: /^test\/sql\//,
  statements: /^test\/statements\//,
  files: /^test\/files\//,
  "graphs-and-documents": /^test\/(rdf|documents)\//,
  sync: /^test\/sync\//,
};

/** A top-level hook would apply to a whole group. So would another addon, a fake clock or a changed environment. */
const NEEDS_OWN_PROCESS = /^(before|after)(Each)?\(|simulated-disk|mock\.timers|process\.env\.\w+ =[^=]/m;

/**
 * Writes a module that imports `files` in order, and returns its path.
 * @param {string} name
 * @param {string[]} files
 * @param {Record<string, string>} [env] variables that the files and their child processes see
 */
export function writeGroup(name, files, env = {}) {
  const path = `${FOLDER}/${name}.js`;
  const imports = files.map((file) => `await import(${JSON.stringify(`../../${file}`)});\n`);
  mkdirSync(join(root, FOLDER), { recursive: true });
  writeFileSync(join(root, path), [`Object.assign(process.env, ${JSON.stringify(env)});\n`, ...imports].join(""));
  return path;
}

/**
 * Returns the modules to run in place of `files`: the groups, and then each file that is in none.
 * @param {string[]} files
 */
export function grouped(files) {
  const names = /** @type {(keyof typeof GROUPS)[]} */ (Object.keys(GROUPS));
  const groupOf = new Map(
    files
      .filter((file) => !NEEDS_OWN_PROCESS.test(readFileSync(join(root, file), "utf8")))
      .map((file) => [file, names.find((name) => GROUPS[name].test(file))]),
  );
  const filesOf = (/** @type {string | undefined} */ name) => files.filter((file) => groupOf.get(file) === name);
  const groups = names.filter((name) => filesOf(name).length > 0).map((name) => writeGroup(name, filesOf(name)));
  return [...groups, ...filesOf(undefined)];
}
