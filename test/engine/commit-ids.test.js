// Works a commit id out again from docs/internals/format.md alone, so that neither can change unnoticed.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { define, openFor, times } from "../support/repositories.js";

const sha256 = (...parts) => createHash("sha256").update(Buffer.concat(parts)).digest();
const hex = (text) => Buffer.from(text, "hex");
const int32 = (value) => Buffer.from(Int32Array.of(value).buffer);
/** A protobuf field of fewer than 128 bytes. */
const field = (number, ...parts) => {
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.of((number << 3) | 2, bytes.length), bytes]);
};
const PRESENT = Buffer.of(1);

function expectedId(parent, table, added, removed) {
  const [id, x] = table.columns;
  const columns = [
    field(3, field(1, hex(id.id)), field(2, "id"), field(3, "int32")),
    field(3, field(1, hex(x.id)), field(2, "x"), field(3, "text"), Buffer.of(4 << 3, 1)),
  ];
  const schema = field(1, field(1, hex(table.id)), field(2, "t"), ...columns, field(4, hex(id.id)));
  const text = (value) => (value === null ? [Buffer.of(0)] : [PRESENT, int32(value.length), Buffer.from(value)]);
  const hashes = [
    ...added.map((row) => sha256(Buffer.from("+"), PRESENT, int32(row.id), ...text(row.x))),
    ...removed.map((key) => sha256(Buffer.from("-"), PRESENT, int32(key))),
  ];
  hashes.sort(Buffer.compare);
  const parts = [...new Set(hashes.map((hash) => hash[0]))].map((byte) =>
    sha256(...hashes.filter((hash) => hash[0] === byte)),
  );
  const change = field(6, field(1, hex(table.id)), field(2, sha256(...parts)));
  // Field 4 is the date: 1 ms, in zigzag form.
  return sha256(
    field(1, hex(parent)),
    field(2, sha256(schema)),
    field(3, "a"),
    Buffer.of(4 << 3, 2),
    field(5, "m"),
    change,
  ).toString("hex");
}

for (const [where, writeBufferBytes] of [
  ["in memory", 16 << 20],
  ["through a scratch file", 1024],
]) {
  test(`a commit id is the documented hash, sorted ${where}`, async (t) => {
    const repo = await openFor(t, { writeBufferBytes });
    const signature = { author: "a", message: "m", date: new Date(1) };
    const rows = times(5000, (id) => ({ id, x: id % 3 ? `v${id}` : null }));
    const tx = await repo.begin();
    const table = await tx.createTable("t", define({ id: "int32", x: "text" }));
    await tx.insert("t", rows);
    const { id: first } = await tx.commit(signature);
    assert.equal(first, expectedId(tx.head, table, rows, []));
    assert.equal(first, "22cb539e9d7e25a332ca26924bb025f5012e78c34b9800e41f80fadf72127765");

    const next = [
      { id: 0, x: "changed" },
      { id: 9000, x: "new" },
    ];
    const { id: second } = await repo.transaction(
      "main",
      (edit) => edit.replace("t", [...next, ...rows.slice(2)]),
      signature,
    );
    assert.equal(second, expectedId(first, table, next, [0, 1]));
  });
}
