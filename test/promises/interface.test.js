import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { ERROR_CODES } from "../../dist/errors.js";
import * as coppice from "../../dist/index.js";
import { PROTO_PATH } from "../../dist/protocol/protocol.js";
import { compare, INTERFACES, recorded } from "./interfaces.js";

for (const [name, list] of Object.entries(INTERFACES)) {
  test(`the ${name} interface keeps all that was released, and has nothing unrecorded`, () => {
    const { breaking, added } = compare(recorded(name), list());
    assert.deepEqual(breaking, []);
    assert.deepEqual(added, [], `if these are meant to be public, run "npm run interface":\n${added.join("\n")}`);
  });
}

test("the library exports just these values", () => {
  assert.deepEqual(Object.keys(coppice), [
    ...["CoppiceError", "clone", "connect", "dumpDatabase", "exportFile", "fetch", "importFile", "loadDatabase"],
    ...["open", "pull", "push", "serve", "suggestKeys"],
  ]);
});

test("a comparison tells a break from an addition", () => {
  const breaks = (name, added, removed) => {
    const before = recorded(name);
    assert.ok(removed === undefined || before.includes(removed), removed);
    return compare(before, [...before.filter((line) => line !== removed), ...added]).breaking.length > 0;
  };
  assert.ok(breaks("library", [], "OpenOptions.workers?: number"));
  assert.ok(breaks("library", ["Commit.date: Date"], "Commit.date: string"));
  assert.ok(breaks("library", ["OpenOptions.licence: string"]));
  assert.ok(breaks("library", ["ColumnDefinition.width: number"]));
  assert.ok(breaks("library", ["Repository.close(0): string"]));
  assert.ok(
    !breaks("library", ["OpenOptions.extra?.size: number", "Commit.size: number", "Repository.close(0)?: string"]),
  );
  assert.ok(!breaks("library", ["Repository.fresh(0): string", 'ErrorCode: "NEW"', "TableChange{pin}.pin: string"]));
  assert.ok(breaks("grpc", ["coppice.v1.Ref.name: 3, string"], "coppice.v1.Ref.name: 1, string"));
  assert.ok(!breaks("grpc", ["coppice.v1.Ref.note: 3, string"]));
  assert.ok(breaks("cli", [], "coppice merge --squash?: no value"));
  assert.ok(breaks("cli", ["coppice merge (1): one"]));
  assert.ok(breaks("cli", ["coppice merge --why: a value"]));
  assert.ok(!breaks("cli", ["coppice merge --why?: a value", "coppice fresh: command", "coppice fresh (0): one"]));
});

test("the .proto lists every error code under its status", () => {
  const list = /by their status:\n([\s\S]*?)\/\/ A later/.exec(readFileSync(PROTO_PATH, "utf8"))[1];
  const listed = list.split(/^\/\/ {3}(?=\w)/m).flatMap((group) => {
    const [status, ...codes] = group.match(/\w+/g) ?? [];
    return codes.map((code) => [code, status]);
  });
  assert.deepEqual(Object.fromEntries(listed), ERROR_CODES);
});
