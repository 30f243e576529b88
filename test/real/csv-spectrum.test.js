import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { it } from "node:test";
import { Cli, scratchFolder } from "../support/cli.js";

const data = join(process.env.COPPICE_DATA, "csv-spectrum");

for (const file of readdirSync(join(data, "csvs"))) {
  it(`reads csv-spectrum's ${file} as its JSON says`, async () => {
    const expected = JSON.parse(readFileSync(join(data, "json", `${basename(file, ".csv")}.json`), "utf8"));
    const [key] = Object.keys(expected[0]);
    const cli = new Cli("--repo", scratchFolder());
    await cli.ok(["import", "t", join(data, "csvs", file), "--text", "--key", key]);
    assert.deepEqual(new Set(await cli.json("scan t")), new Set(expected));
  });
}
