// Bundles what tsc wrote to dist/. A package in `dependencies` is installed with Coppice. Any other package that
// src/ imports is copied into dist/, so moving a package to `devDependencies` is all it takes to bundle it.
import { readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { build } from "esbuild";
import { filesUnder, root } from "../addon/step.js";
import { trimComunica } from "./comunica.js";
import { noticesOf } from "./notices.js";
import { importsIn, packageOf } from "./specifiers.js";

/** @param {string} file */
const read = (file) => readFileSync(join(root, file), "utf8");
const { dependencies } = JSON.parse(read("package.json"));

/** @param {string} specifier */
const isBundled = (specifier) =>
  !specifier.startsWith(".") && !isBuiltin(specifier) && !(packageOf(specifier) in dependencies);

/**
 * Leaves some of the imports in Coppice's own modules as they are. What a bundled package imports is always bundled,
 * because it may need another version than Coppice does.
 * @param {(specifier: string) => boolean} isKept
 * @returns {import("esbuild").Plugin}
 */
function keepImports(isKept) {
  return {
    name: "keep-imports",
    setup({ onResolve }) {
      onResolve({ filter: /./ }, ({ path, importer }) =>
        importer.startsWith(join(root, "dist")) && isKept(path) ? { path, external: true } : undefined,
      );
    },
  };
}

/** @satisfies {import("esbuild").BuildOptions} */
const COMMON = {
  absWorkingDir: root,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  metafile: true,
  logLevel: "warning",
};

// Each module that imports a bundled package is rewritten in place. Code that several of them share goes to dist/packages.
const library = await build({
  ...COMMON,
  entryPoints: filesUnder("dist").filter((file) => file.endsWith(".js") && importsIn(read(file)).some(isBundled)),
  outbase: "dist",
  outdir: "dist",
  allowOverwrite: true,
  chunkNames: "packages/[name]-[hash]",
  // The ES modules of a package lose their unused exports. Its CommonJS build would be copied whole.
  mainFields: ["module", "main"],
  // CommonJS packages load Node's own modules with `require`.
  banner: {
    js: 'import { createRequire as createBundleRequire } from "node:module";\nconst require = createBundleRequire(import.meta.url);',
  },
  plugins: [keepImports((specifier) => !isBundled(specifier)), trimComunica],
});

// The command line's modules and Apache Arrow's are joined, because loading them one by one takes longer than most commands.
const commandLine = await build({
  ...COMMON,
  entryPoints: ["dist/cli/main.js"],
  // It lies as deep as the module that finds the package's files by a relative URL.
  outdir: "dist/bundle",
  plugins: [keepImports((specifier) => !specifier.startsWith(".") && packageOf(specifier) !== "apache-arrow")],
});

writeFileSync(join(root, "dist/NOTICES.txt"), noticesOf([library.metafile, commandLine.metafile]));
