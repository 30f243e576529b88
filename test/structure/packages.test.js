// What users install and what is bundled. test/install checks a real installation, which takes minutes.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { test } from "node:test";
import semver from "semver";
import { filesUnder, root } from "../../scripts/addon/step.js";
import { withoutUnusedActors } from "../../scripts/bundle/comunica.js";
import { importsIn, packageOf } from "../../scripts/bundle/specifiers.js";
import { MAX_INSTALLED_PACKAGES } from "../support/packages.js";

const read = (file) => readFileSync(join(root, file), "utf8");
const { dependencies, engines } = JSON.parse(read("package.json"));
const NOTICES = read("dist/NOTICES.txt");
const PROGRAM_FILES = filesUnder("dist").filter((file) => file.endsWith(".js"));

const LOCKED = Object.entries(JSON.parse(read("package-lock.json")).packages).map(([path, entry]) => ({
  name: path.split("node_modules/").at(-1),
  path,
  ...entry,
}));
const INSTALLED = LOCKED.filter(({ dev }) => !dev);
const isNoticed = ({ name, version }) => NOTICES.includes(`\n==== ${name} ${version} (`);

function packagesImportedBy(files) {
  const specifiers = files.flatMap((file) => importsIn(read(file)));
  return new Set(specifiers.filter((name) => !name.startsWith(".") && !isBuiltin(name)).map(packageOf));
}

/** The declaration files that a user's compiler reads. */
function publicDeclarations() {
  const files = new Set(["dist/index.d.ts"]);
  for (const file of files)
    for (const name of importsIn(read(file)))
      if (name.startsWith(".")) files.add(join(dirname(file), name.replace(/\.js$/, ".d.ts")));
  return [...files];
}

test(`the lock file installs at most ${MAX_INSTALLED_PACKAGES} packages for a user`, () => {
  const here = INSTALLED.filter(
    ({ os = [process.platform], cpu = [process.arch] }) => os.includes(process.platform) && cpu.includes(process.arch),
  );
  assert.ok(here.length <= MAX_INSTALLED_PACKAGES, `${here.length} packages`);
});

test("the built code and its public types import the dependencies, and no other package", () => {
  const imported = packagesImportedBy([...PROGRAM_FILES, ...publicDeclarations()]);
  // The addon includes its headers.
  imported.add("node-addon-api");
  assert.deepEqual([...imported].sort(), Object.keys(dependencies).sort());
});

test("every package that users get supports each Node version that engines names", () => {
  const narrower = [...INSTALLED, ...LOCKED.filter(isNoticed)]
    .filter((entry) => entry.engines?.node && !semver.subset(engines.node, entry.engines.node))
    .map((entry) => `${entry.path} needs ${entry.engines.node}`);
  assert.deepEqual(narrower, []);
});

test("every bundled package has its licence in the notices", () => {
  // esbuild writes the path of each module above its code.
  const comment = /^\/\/ (.*node_modules\/(?:@[^/]+\/)?[^/]+)\//gm;
  const paths = new Set(PROGRAM_FILES.flatMap((file) => [...read(file).matchAll(comment)].map(([, path]) => path)));
  for (const name of ["@comunica/core", "@aws-sdk/client-s3", "apache-arrow"])
    assert.ok(paths.has(`node_modules/${name}`), name);
  assert.deepEqual(
    LOCKED.filter((entry) => paths.has(entry.path) && !isNoticed(entry)),
    [],
  );
  assert.match(
    NOTICES,
    /^==== @comunica\/actor-query-operation-join .*\n(?:====.*\n)*\n[^=]*Permission is hereby granted/m,
  );
});

test("the bundle has no part of Comunica that parses, serializes or fetches", () => {
  const unwanted = /^(?:@comunica\/actor-(?:.*-parse-|.*-serialize-|http)|componentsjs|graphql|cross-fetch)/;
  assert.deepEqual(
    LOCKED.filter((entry) => unwanted.test(entry.name) && isNoticed(entry)),
    [],
  );
});

test("the build fails if a new Comunica renames an actor that is left out, or needs it", () => {
  const engine = read("node_modules/@comunica/query-sparql-rdfjs/engine-default.js");
  assert.throws(
    () => withoutUnusedActors(engine.replaceAll("/actor-rdf-serialize-", "/actor-rdf-write-")),
    /has no actor-rdf-serialize-\*\. Update scripts\/bundle\/comunica\.js/,
  );
  assert.throws(
    () => withoutUnusedActors(`${engine}\nuse(urn_comunica_default_query_parse_actors_sparql);`),
    /a part that stays refers to urn_comunica_default_query_parse_actors_sparql/,
  );
});
