// Runs every guide that shows a terminal session or a program's output. The guides about servers show only commands.
import assert from "node:assert/strict";
import { test } from "node:test";
import { filesUnder } from "../../scripts/addon/step.js";
import { blocksOf, printedBy } from "../support/examples.js";
import { runExamples } from "./run-examples.js";

const GUIDES = filesUnder("docs/guide").filter(
  (page) =>
    !page.endsWith("tutorial.md") &&
    blocksOf(page).some(({ language, code }) => language === "console" || printedBy(code)),
);
assert.ok(GUIDES.length > 0);

for (const page of GUIDES) test(`the examples of ${page} do what it shows`, () => runExamples(page));
