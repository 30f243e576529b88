import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { add } from "../support/documents.js";
import { graphFile as fileOf } from "../support/graphs.js";
import { fails, openFor, times } from "../support/repositories.js";

for (const [format, text] of Object.entries({
  XML: '<db a="1"><n>12.5</n><t><![CDATA[é]]>&amp;</t></db>',
  JSON: '{"db":{"n":12.5,"t":["é",null]}}',
})) {
  test(`${format} that is cut short, ends in zeros or has damaged gzip data changes nothing`, async (t) => {
    const repo = await openFor(t);
    await add(repo, text, { keys: "(/, (db, {}))" });
    const [{ id }, bytes, zipped] = [await repo.resolve(), Buffer.from(text), gzipSync(text)];
    for (const damaged of [
      ...times(bytes.length, (size) => bytes.subarray(0, size)),
      ...times(4, (i) => Buffer.from(bytes).fill(0, bytes.length - 1 - 5 * i)),
      ...times(12, (i) => zipped.subarray(0, -1 - i)),
      ...times(12, (i) => zipped.map((byte, at) => (at === 12 + 3 * i ? byte ^ 4 : byte))),
      Buffer.concat([bytes, bytes]),
    ])
      await fails(repo.doc.add("d", fileOf(damaged, "in")), "INVALID_FILE");
    assert.equal((await repo.resolve()).id, id);
  });
}
