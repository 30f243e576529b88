// The parsers in TypeScript, on seeded damage to good input. Each must give a result or a coded error.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { CoppiceError, importFile } from "../../dist/index.js";
import { collect, define, EFFORT, load, newFolder, openFor, SEED, seededRandom } from "../support/repositories.js";
import { assertSound } from "../support/states.js";

const MARKS = [..."\"'()[]{},;:.~^@$?*/\\-+=e09 \n\r\t\0é"];
const scratch = newFolder();

function importing(name) {
  return (repo, text) => {
    writeFileSync(join(scratch, name), text);
    return importFile(repo, "t", join(scratch, name));
  };
}

/** Good input, how many damaged forms to try, and the call that reads it. */
const PARSERS = {
  expressions: [
    "CASE WHEN id IN (1, -2) AND x NOT LIKE 'a%' THEN round(id / 2.5e1, 1) ELSE length(x || 'é') END BETWEEN 0 AND 9",
    1500,
    (repo, where) => collect(repo.rows("t", { where })),
  ],
  revisions: ["main~0^0@{2999-01-31T08:00:00.5+01:00}", 1000, (repo, revision) => repo.resolve(revision)],
  "SQL that writes": [
    'CREATE TABLE u (a INT PRIMARY KEY, "b c" DECIMAL(9, 2) DEFAULT 1.5); /* note */ ALTER TABLE u RENAME a TO z; DROP TABLE u',
    100,
    (repo, sql) => repo.execute(sql),
  ],
  CSV: ['sep=;\r\nid;x\r\n1;"a ""b""\nc"\r\n2;\r\n', 150, importing("t.csv")],
  JSON: ['[{"id": 1, "x": "a\\u00e9\\"}"},\n {"id": -2, "x": null}]', 150, importing("t.json")],
};

for (const [name, [good, count, read]] of Object.entries(PARSERS)) {
  test(`damaged ${name}: a result or a coded error`, async (t) => {
    const repo = await openFor(t);
    await load(repo, "t", define({ id: "int32", x: "text" }), [{ id: 1, x: "ash" }]);
    await read(repo, good);
    const random = seededRandom(SEED);
    const below = (limit) => Math.floor(random() * limit);
    let refusals = 0;
    for (let trial = 0; trial < count * EFFORT; trial++) {
      const text = [...good];
      for (let edits = 1 + below(3); edits > 0; edits--)
        text.splice(below(text.length), below(3), ...MARKS.slice(below(MARKS.length)).slice(0, below(3)));
      await read(repo, text.join("")).catch((error) => {
        assert.ok(
          error instanceof CoppiceError && !["INTERNAL", "CORRUPT"].includes(error.code),
          `${JSON.stringify(text.join(""))}: ${error.stack}`,
        );
        refusals++;
      });
    }
    assert.ok(refusals > count / 4);
    await assertSound(repo);
  });
}
