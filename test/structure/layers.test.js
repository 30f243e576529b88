// Holds every import and include to the tables of docs/internals/architecture.md, in which a row may use only the rows below it.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize } from "node:path";
import { test } from "node:test";
import { filesUnder, root } from "../../scripts/addon/step.js";

const read = (file) => readFileSync(join(root, file), "utf8");
const ROWS = read("docs/internals/architecture.md")
  .split("\n")
  .map((line) => /^\| (`(?:src|native)\/[^|]*)\|/.exec(line)?.[1].match(/(?:src|native)\/[\w./-]*/g))
  .filter(Boolean);

/** The longest path of the tables that holds the file. */
function layerOf(file) {
  const holders = ROWS.flatMap((paths, row) => paths.map((path) => ({ path, row })));
  return holders
    .filter(({ path }) => file === path || file.startsWith(`${path}/`))
    .sort((a, b) => b.path.length - a.path.length)[0];
}

function importsOf(file) {
  if (file.startsWith("native/"))
    return [...read(file).matchAll(/#include "(\w+\/[^"]+)"/g)].map(([, path]) => `native/${path}`);
  const relative = [...read(file).matchAll(/(?:from |import ?\(?)\s*"(\.[^"]+)\.js"/g)];
  return relative.map(([, path]) => `${normalize(join(dirname(file), path))}.ts`);
}

const isWritten = (file) => !file.startsWith("src/protocol/generated/");
const FILES = ["src", "native"].flatMap(filesUnder).filter(isWritten);
const IMPORTS = FILES.flatMap((file) =>
  importsOf(file)
    .filter(isWritten)
    .map((imported) => [file, imported]),
);

test("every file is in a layer, and every layer has files", () => {
  assert.deepEqual(
    FILES.filter((file) => !layerOf(file)),
    [],
  );
  const used = new Set(FILES.map((file) => layerOf(file).path));
  assert.deepEqual(
    ROWS.flat().filter((path) => !used.has(path)),
    [],
  );
});

test("imports point down the layers, those of types and lazy ones too", () => {
  assert.ok(IMPORTS.length > FILES.length);
  const wrong = IMPORTS.filter(([file, imported]) => {
    const [from, to] = [layerOf(file), layerOf(imported)];
    return from.path !== to.path && from.row >= to.row;
  });
  assert.deepEqual(wrong, []);
});

test("only src/engine calls the addon, and only native/binding knows Node-API", () => {
  const outside = (folder, pattern) => FILES.filter((file) => !file.startsWith(folder) && pattern.test(read(file)));
  assert.deepEqual(outside("src/engine/", /import \{[^}]*\baddon\b[^}]*\} from/), []);
  assert.deepEqual(outside("native/binding/", /#include <n(ode_)?api\.h>/), []);
});

test("src has at most 16 folders", () => {
  const folders = readdirSync(join(root, "src"), { withFileTypes: true }).filter((entry) => entry.isDirectory());
  assert.ok(folders.length <= 16, `src has ${folders.length} folders`);
});

/** Returns one cycle, as a list of files, for each import that leads back to a file that is being visited. */
function findCycles(imports) {
  const [cycles, path, visited] = [[], [], new Set()];
  function visit(file) {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file]);
    if (visited.has(file)) return;
    visited.add(file);
    path.push(file);
    for (const [from, to] of imports) if (from === file) visit(to);
    path.pop();
  }
  for (const [file] of imports) visit(file);
  return cycles;
}

test("the search for import cycles finds a cycle, and passes a diamond", () => {
  const diamond = ["ab", "ac", "bd", "cd"].map((pair) => [...pair]);
  assert.deepEqual(findCycles(diamond), []);
  assert.deepEqual(findCycles([...diamond, ["d", "b"]]), [["b", "d", "b"]]);
});

test("the files of src have no import cycles, not even of types", () => {
  assert.deepEqual(findCycles(IMPORTS.filter(([file]) => file.startsWith("src/"))), []);
});

test("repository, schema and engine do not mention graphs or documents", () => {
  // These two only pass on `repository.rdf` and `repository.doc`, which the public interface requires.
  const namespaces = ["src/repository/repository.ts", "src/repository/features.ts"];
  const words = /\b(?:rdf|sparql|triples?|graphs?|documents?|doc|xml)\b/i;
  const prose = (file) =>
    read(file)
      .replace(/([a-z])([A-Z])/g, "$1 $2")
      .replaceAll("_", " ")
      .replace(/commit graph|\/graph\.js/g, "");
  const core = FILES.filter((file) => /^src\/(?:repository|schema|engine)\//.test(file) && !namespaces.includes(file));
  assert.deepEqual(
    core.filter((file) => words.test(prose(file))),
    [],
  );
});
