// Joins the command line's modules, and those of Apache Arrow, into a few files. Loading them one by one takes longer than most commands.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { root } from "./addon/step.js";

/** It lies as deep as the folders of `dist` that name files by a relative URL. */
const FOLDER = "dist/bundle";
const JOINED_PACKAGE = "apache-arrow";

/** @param {string[]} inputs */
function noticesOf(inputs) {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  return [...packages].flatMap((folder) =>
    readdirSync(join(root, folder))
      .filter((name) => /^(?:licen[sc]e|notice)/i.test(name))
      .map((name) => `==== ${folder}/${name}\n\n${readFileSync(join(root, folder, name), "utf8")}\n`),
  );
}

const { dependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const { metafile } = buildSync({
  absWorkingDir: root,
  entryPoints: ["dist/cli/main.js"],
  outdir: FOLDER,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  external: Object.keys(dependencies).filter((name) => name !== JOINED_PACKAGE),
  metafile: true,
});
writeFileSync(join(root, FOLDER, "NOTICES.txt"), noticesOf(Object.keys(metafile.inputs)).join(""));
