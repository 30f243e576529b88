import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { describe, it } from "node:test";
import { load } from "../support/files.js";
import { fixture } from "../support/read-rows.js";
import { fails, times } from "../support/repositories.js";

// The addon's functions cannot be mocked, so the readers, which load it on first use, are given a copy that can be.
const require = createRequire(import.meta.url);
const addon = require("@duckdb/node-bindings");
const duckdb = Object.fromEntries(Object.getOwnPropertyNames(addon).map((name) => [name, addon[name]]));
const wrapper = require.cache[require.resolve("@duckdb/node-bindings")];
wrapper.children.find(({ exports }) => exports === addon).exports = duckdb;
delete require.cache[wrapper.id];

/** Large enough for DuckDB. */
const lines = times(3000, (k) => `${k},${"x".repeat(100)}\n`);
const csv = `k,v\n${lines.join("")}`;

describe("a failure of DuckDB while it reads a file", () => {
  const failWith = (t, error) => t.mock.method(duckdb, "execute_prepared_streaming", () => Promise.reject(error));
  const cases = [
    ["IO Error: Could not read from file: Input/output error", "IO_ERROR", /cannot read .*Input\/output error/],
    ["Out of Memory Error: failed to allocate 8 MiB", "LIMIT_EXCEEDED", /not enough memory to read/],
    ["INTERRUPT Error: Interrupted!", "CANCELLED", /was cancelled/],
  ];
  for (const [message, code, expected] of cases) {
    it(`is reported as ${code}, in CSV and in Parquet`, async (t) => {
      failWith(t, new Error(message));
      for (const content of [csv, fixture("parquet/checksums-v1.parquet")])
        await fails(load([content]), code, expected);
    });
  }

  it("passes on no advice that only DuckDB's own user could follow", async (t) => {
    failWith(t, new Error("IO Error: The page offsets are wrong. Try `SET disable_parquet_prefetching=true;`"));
    await fails(load([fixture("parquet/checksums-v1.parquet")]), "INVALID_FILE", /The page offsets are wrong\.?$/);
  });

  it("is not hidden if it is a bug", async (t) => {
    failWith(t, new Error("INTERNAL Error: an assertion failed"));
    await fails(load([csv]), "INTERNAL", /DuckDB failed to read .* an assertion failed/);
    t.mock.restoreAll();
    failWith(t, new TypeError("undefined is not a function"));
    await assert.rejects(load([csv]), /undefined is not a function/);
  });

  it("is reported if it breaks the stream once and does not come again", async (t) => {
    t.mock.method(duckdb, "result_return_type", () => duckdb.ResultType.INVALID);
    await fails(load([csv]), "IO_ERROR", /failed part of the way through/);
  });

  it("is left to csv-parse if it is one of syntax", async () => {
    const long = "y".repeat(2 << 20);
    for (const [tail, v] of [
      [`3000,${long}\n`, long],
      ["3000,a\r\n", "a"],
      ["3000,a,\n", "a"],
    ]) {
      const { rows } = await load([csv + tail]);
      assert.deepEqual([rows.length, rows.at(-1).v], [3001, v]);
    }
    await fails(load([`${csv}3000,"a"b\n`]), "INVALID_FILE", /line 3002: .*quote/);
  });
});
