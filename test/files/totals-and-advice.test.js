// Rows that only resemble totals, totals among other footer rows, and the advice that goes with an import's options.
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { load } from "../support/files.js";
import { fails, times } from "../support/repositories.js";

describe("a real last row", () => {
  const files = {
    "a title that starts with Total": "k,title,v\n1,Alien,1\n2,Heat,2\n3,Total Recall,3\n",
    "a name that ends in Sum": "k,v\nRice,1\nSoup,1\nDim Sum,2\n",
    "a company named Total": "k,country,v\nBP,UK,10\nEni,Italy,20\nTotal,France,30\n",
    "a code among codes": "k,name\nA1,Java\nB2,Bali\nSUM,Sumatra\n",
    "an empty first cell before its key": "note,k\na,1\nb,2\n,3\n",
  };
  for (const [name, content] of Object.entries(files)) {
    it(`is kept with a note if it has ${name}`, async () => {
      const { rows, notes } = await load([content]);
      assert.equal(rows.length, 3);
      assert.match(notes.join(), /line 4: .* may hold totals, but was kept/);
    });
  }
});

describe("a footer with totals", () => {
  const body = "k,unit,v\nash,kg,40\noak,kg,2\nelm,kg,0.5\n";
  const footers = {
    "statistics below": "Total,,42.5\nAverage,,14.17\nMax,,40",
    "an average above": "Average,,14.17\nTotal,,42.5",
    "the label of pandas": "All,,42.5",
    "a subtotal": "Subtotal,,42.5",
    "a unit": "Total,kg,42.5",
  };
  for (const [name, footer] of Object.entries(footers)) {
    it(`is left out with ${name}`, async () => {
      const { changed, notes } = await load([body], [`${body}${footer}\n`]);
      assert.equal(changed, false);
      assert.match(notes.join(), /holds totals, and was left out/);
    });
  }

  it("is left out with a small sum if it has no key", async () => {
    assert.equal((await load(["k,v\na,1\nb,2\n,3\n"])).rows.length, 2);
  });

  it("gets a note if rows that may be data follow it", async () => {
    const content = `${body}Total,,42.5\nTare,kg,3\n`;
    const { rows, notes } = await load([content]);
    assert.equal(rows.length, 5);
    assert.match(notes.join(), /line 5: .* may hold totals, but was kept; .* last 2 rows, give `footerRows: 2`/);
    assert.equal((await load([body], [content, { footerRows: 2 }])).changed, false);
  });
});

describe("advice", () => {
  it("to ignore a column keeps the columns that are already ignored", async () => {
    const attempt = (ignore) => load(["k,v\n1,2\n"], ["k,v,a,b\n1,2,3,4\n", { ignore }]);
    const { message } = await fails(attempt(["a"]), "SCHEMA_MISMATCH", /`ignore: /);
    assert.equal((await attempt(JSON.parse(/`ignore: (.*?)`/.exec(message)[1]))).changed, false);
  });

  it("names the row key that a later import forgot", async () => {
    const first = ["v\na\n", { key: undefined, rowKey: "row" }];
    await fails(load(first, ["v\nb\n", { key: undefined }]), "SCHEMA_MISMATCH", /`rowKey: "row"`/);
  });

  it("says that an upsert of numbered rows overwrites the first rows", async () => {
    const options = { key: undefined, rowKey: "row" };
    const { notes } = await load(["v\na\n", options], ["v\nb\n", { ...options, mode: "upsert" }]);
    assert.match(notes.join(), /overwrite the table's first rows; to append rows, give `mode: "insert"`/);
  });

  it("says that an upsert writes NULL for a member that only some objects have", async () => {
    const objects = ['{"k":1,"v":2}\n{"k":2,"site":"yard"}', { name: "in.jsonl", mode: "upsert" }];
    const { rows, notes } = await load(["k,v,site\n1,8,orchard\n"], objects);
    assert.deepEqual(rows[0], { k: 1n, v: 2n, site: null });
    assert.match(notes.join(), /only some objects have "v", "site", and the others write NULL/);
  });

  it("on nulls names the text columns that were not read to the end", async () => {
    const rows = times(250_000, (k) => `${k},DE,1\n`).join("");
    const content = `k,country,v\n-1,FR,NA\n${rows}-2,NA,1\n`;
    const attempt = load(["k,country,v\n1,DE,1\n"], [content]);
    await fails(attempt, "WRONG_TYPE", /not a real value in "country"|may be a value in column "country"/);
  });
});
