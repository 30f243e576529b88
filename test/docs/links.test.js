// Checks that the links of the README and the manual, and the source paths that they name, lead somewhere.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { filesUnder, root } from "../../scripts/addon/step.js";

const INDEX = "docs/README.md";
const MANUAL = filesUnder("docs").filter((file) => file.endsWith(".md"));
const PAGES = ["README.md", ...MANUAL];

const exists = (file) => existsSync(join(root, file));
const proseOf = (page) => readFileSync(join(root, page), "utf8").replace(/^```[\s\S]*?^```$/gm, "");

const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].map(([text, path, anchor]) => ({
    text,
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));

test("every link leads to a file and a heading", () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter(({ file, anchor }) => !exists(file) || (anchor && !anchorsOf(file).includes(anchor)))
      .map(({ text }) => `${page} ${text}`),
  );
  assert.deepEqual(broken, []);
});

test("the index lists every page", () => {
  const listed = new Set([INDEX, ...linksOf(INDEX).map(({ file }) => file)]);
  assert.deepEqual(
    MANUAL.filter((page) => !listed.has(page)),
    [],
  );
});

test("every source path that a page names exists", () => {
  const named = PAGES.flatMap((page) =>
    [...proseOf(page).matchAll(/`((?:src|native|test|scripts|proto)\/[\w./-]*)`/g)].map(([, path]) => ({ page, path })),
  );
  assert.ok(named.length > 0);
  assert.deepEqual(
    named.filter(({ path }) => !exists(path)),
    [],
  );
});
