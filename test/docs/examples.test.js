import assert from "node:assert/strict";
import { test } from "node:test";
import { blocksOf } from "../support/examples.js";
import { runExamples } from "./run-examples.js";

for (const page of ["README.md", "docs/guide/tutorial.md"]) {
  test(`the examples of ${page} do what it shows`, () => {
    assert.ok(["console", "ts"].every((wanted) => blocksOf(page).some(({ language }) => language === wanted)));
    runExamples(page);
  });
}
