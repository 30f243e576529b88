// Runs every guide that shows a terminal session. The guides about servers show only commands, and are not run.
import assert from "node:assert/strict";
import { test } from "node:test";
import { filesUnder } from "../../scripts/addon/step.js";
import { blocksOf } from "../support/examples.js";
import { runExamples } from "./run-examples.js";

const GUIDES = filesUnder("docs/guide").filter(
  (page) => !page.endsWith("tutorial.md") && blocksOf(page).some(({ language }) => language === "console"),
);
assert.ok(GUIDES.length > 0);

for (const page of GUIDES) test(`the examples of ${page} do what it shows`, () => runExamples(page));
