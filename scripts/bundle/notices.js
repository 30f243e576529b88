// The licences of the bundled packages.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../addon/step.js";

const INTRODUCTION = "The files in this folder contain code from the packages below, each under its own licence.\n";
/** These licences ask no more of a copy than that it keeps their notice. */
const PERMISSIVE = ["0BSD", "Apache-2.0", "BlueOak-1.0.0", "BSD-2-Clause", "BSD-3-Clause", "ISC", "MIT"];
const LICENCE_FILE = /^(?:licen[sc]e|notice|copying)/i;
const README_LICENCE = /^#* *licen[sc]e\b[\s\S]*Permission is hereby granted[\s\S]*/im;

/** @typedef {{ name: string, version: string, license: string, author: string | undefined, text: string }} Notice */

/**
 * @param {string} folder
 * @returns {Notice} with an empty text if the package has none, in a file of its own or in its README
 */
function noticeOf(folder) {
  /** @param {string} file */
  const read = (file) => readFileSync(join(root, folder, file), "utf8").trim();
  const { name, version, license = "none", author } = JSON.parse(read("package.json"));
  const choices = String(license)
    .replace(/^\(|\)$/g, "")
    .split(" OR ");
  if (!choices.some((choice) => PERMISSIVE.includes(choice)))
    throw new Error(`${name} cannot be bundled, because its licence (${license}) is not a known permissive one.`);
  const files = readdirSync(join(root, folder)).sort();
  const texts = files.filter((file) => LICENCE_FILE.test(file)).map(read);
  const inReadme = () => (files.includes("README.md") && README_LICENCE.exec(read("README.md"))?.[0]) || "";
  return { name, version, license, author: author?.name ?? author, text: texts.join("\n\n") || inReadme() };
}

/**
 * Some packages of a monorepo are published without the licence file that their siblings have.
 * @param {Notice} notice
 * @param {Notice[]} all
 */
function textOf({ name, license, author, text }, all) {
  const scope = /^@[^/]+\//.exec(name)?.[0];
  const sibling = all.find((other) => scope && other.name.startsWith(scope) && other.license === license && other.text);
  const credit = author ? `Written by ${author}. ` : "";
  return (
    text || sibling?.text || `${credit}The package names its licence, ${license}, and has no licence text of its own.`
  );
}

/**
 * Gives each licence text once, below the names of the packages that carry it.
 * @param {import("esbuild").Metafile[]} metafiles
 */
export function noticesOf(metafiles) {
  const inputs = metafiles.flatMap(({ outputs }) =>
    Object.values(outputs).flatMap(({ inputs }) => Object.keys(inputs)),
  );
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const notices = [...folders].sort().map(noticeOf);
  /** @type {Map<string, Set<string>>} */
  const titlesByText = new Map();
  for (const notice of notices) {
    const text = textOf(notice, notices);
    const title = `==== ${notice.name} ${notice.version} (${notice.license})`;
    titlesByText.set(text, (titlesByText.get(text) ?? new Set()).add(title));
  }
  const sections = [...titlesByText].map(([text, titles]) => `${[...titles].join("\n")}\n\n${text}\n`);
  return [INTRODUCTION, ...sections].join("\n");
}
