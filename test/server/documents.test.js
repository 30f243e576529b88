import assert from "node:assert/strict";
import { test } from "node:test";
import { serve, unary } from "./serving.js";

test("a client in any language gets keys suggested", async (t) => {
  const { bare } = await serve(t);
  const { keys } = await unary(bare, "SuggestKeys", { text: Buffer.from('<r><k id="1"/><k id="2"/></r>') });
  assert.match(keys, /^\(\/r, \(k, \{@id\}\)\)$/m);
});
