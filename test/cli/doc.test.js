import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "node:test";
import { Cli, scratchFolder } from "../support/cli.js";
import { COMPANY, COMPANY_KEYS, formOfXml, JOHN } from "../support/documents.js";

it("adds, reads, compares and archives the versions of a document", async () => {
  const cwd = scratchFolder();
  const cli = new Cli("--repo", join(cwd, "repo"));
  writeFileSync(join(cwd, "keys.txt"), COMPANY_KEYS);
  writeFileSync(join(cwd, "3.xml"), COMPANY[2]);
  assert.match((await cli.ok("doc keys 3.xml", { cwd })).stdout, /^\(\/db, \(dept, \{name\}\)\)$/m);
  assert.match(
    (await cli.ok("doc add co 3.xml --keys keys.txt", { cwd })).stderr,
    /^committed \w+ to main: .* in co\n$/,
  );
  await cli.ok("doc add co -", { input: COMPANY[3] });
  await cli.fails("doc add co -", /lines 1 and 2/, { input: "<db><dept><name/></dept>\n<dept><name/></dept></db>" });

  assert.equal(formOfXml((await cli.ok("doc get co --at main~1")).stdout), formOfXml(COMPANY[2]));
  assert.equal((await cli.ok(`doc get co ${JOHN}/sal`)).stdout, "<sal>95K</sal>\n");
  assert.deepEqual(
    (await cli.json(`doc history co ${JOHN}/sal`)).map(({ versions, value }) => `${versions} ${value}`),
    ["1 <sal>90K</sal>", "2 <sal>95K</sal>"],
  );
  assert.deepEqual(await cli.json(`doc diff co main~1 main ${JOHN}`), [
    { op: "modified", path: `${JOHN}/sal`, before: "90K", after: "95K" },
  ]);
  assert.match((await cli.ok("doc archive co")).stdout, /<T t="1-2">.*<T t="2"><sal>95K<\/sal><\/T>/s);
  assert.equal((await cli.ok("doc keys --of co")).stdout, COMPANY_KEYS);
  await cli.ok("doc drop co");
  assert.deepEqual(await cli.json("doc list --at main~1"), [{ document: "co" }]);
});
