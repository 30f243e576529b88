import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { ThriftStruct, thriftInt32, thriftStructs } from "../../dist/files/read/parquet-thrift.js";
import { importFile } from "../../dist/index.js";
import { load } from "../support/files.js";
import { fixture, flips, readRows, rowsOrRefusal } from "../support/read-rows.js";
import { fails, newFolder, openFor, rowsOf } from "../support/repositories.js";

const file = (name) => fixture(`parquet/${name}.parquet`);
const loadFile = (name, options) => load([file(name), { name: "in.parquet", ...options }]);
const columnsOf = ({ names, rows }) =>
  Object.fromEntries(names.slice(1).map((name) => [name, rows.map((row) => row[name])]));
const footerStart = (bytes) => bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);

/** The file with these fields set in the metadata of every column chunk. */
function withChunkFields(bytes, fields) {
  const start = footerStart(bytes);
  const footer = new ThriftStruct(bytes.subarray(start));
  const changeChunk = (chunk) => chunk.with({ 3: chunk.struct(3).with(fields) });
  const groups = footer.structs(4).map((group) => group.with({ 1: thriftStructs(group.structs(1).map(changeChunk)) }));
  const changed = footer.with({ 4: thriftStructs(groups) }).bytes;
  const tail = Buffer.from("....PAR1");
  tail.writeUInt32LE(changed.length);
  return Buffer.concat([bytes.subarray(0, start), changed, tail]);
}

describe("the values of a Parquet file", () => {
  const fine = ["2023-11-14T22:13:20.123456789Z", "1969-12-31T23:59:59.999999999Z", null];
  const whole = ["2023-11-14T22:13:20.123456Z", "1970-01-01T00:00:00.000Z", null];

  it("keep their nanoseconds as text, and are refused as timestamps", async () => {
    await fails(loadFile("nanoseconds"), "WRONG_TYPE", /row 1: .*"fine".*text/);
    assert.deepEqual(columnsOf(await loadFile("nanoseconds", { types: { fine: "text" } })), { fine, whole });
  });

  it("do so in INT96 too, for any year", async () => {
    await fails(loadFile("int96"), "WRONG_TYPE", /row 1: .*"fine".*123456789/);
    assert.deepEqual(columnsOf(await loadFile("int96", { types: { fine: "text" } })), {
      fine,
      whole,
      far: ["9999-12-31T23:59:59.999999Z", "0001-01-01T00:00:00.000Z", null],
      list: ['["2023-11-14 22:13:20.123456789"]', "[null]", null],
    });
  });

  it("keep every digit of a wide decimal", async () => {
    const loaded = await loadFile("decimals");
    assert.deepEqual(loaded.types, ["int32", "decimal(38,2)", "text", "decimal(38,2)", "text"]);
    assert.deepEqual(columnsOf(loaded), {
      fits: [`${"9".repeat(36)}.99`, "-0.07", null],
      huge: [`-1${"0".repeat(36)}.00`, "19.99", null],
      padded: ["98765432109876543210.50", "-0.25", null],
      tiny: [`0.${"0".repeat(39)}1`, `0.${"0".repeat(40)}`, null],
    });
    assert.match(loaded.notes.join(), /"huge" was read as text.*"padded" declares 38 decimal places.*"tiny"/);
  });

  it("are exact for unsigned numbers, half floats and times", async () => {
    assert.deepEqual(columnsOf(await loadFile("numbers")), {
      half: [2 ** -24, 65504, -0],
      u8: [255, 0, null],
      u32: [4294967295n, 0n, null],
      u64: ["18446744073709551615", "0", null],
      clock: ["23:59:59.999999999", "00:00:00", null],
    });
    assert.deepEqual(columnsOf(await loadFile("fastparquet-lz4")), { span: ["25:00:00", "-00:00:00.000005"] });
  });

  it("are exact inside lists, maps and structs, under the fields' own names", async () => {
    const at = '"2023-11-14 22:13:20.123456789+00"';
    assert.deepEqual(columnsOf(await loadFile("nested")), {
      list: [`[{"at":${at},"it's":"a\\"b","sums":[12345678901234567890.12,null]},null]`, "[]", null],
      map: [`{"0.10":${at}}`, "{}", null],
      json: ['[{"n":1.00000000000000000001}]', "[]", "[]"],
      cased: ['{"a":1,"A":3,"a_1":6}', '{"a":2,"A":4,"a_1":7}', '{"a":null,"A":5,"a_1":8}'],
    });
    assert.deepEqual(columnsOf(await loadFile("variant")), { v: ['{"n":12345678901234567890.12,"s":"x, b=y"}'] });
  });

  it("do not depend on the file's name or folder", async (t) => {
    const [repo, folder] = [await openFor(t), join(newFolder(), "k=9")];
    mkdirSync(folder);
    writeFileSync(join(folder, "a.parquet"), file("numbers"));
    writeFileSync(join(folder, "*.parquet"), file("pandas-index"));
    await importFile(repo, "t", join(folder, "*.parquet"), { key: ["k"] });
    assert.deepEqual(await rowsOf(repo, "t"), [
      { k: 1n, __index_level_0__: "7" },
      { k: 2n, __index_level_0__: "3" },
    ]);
  });
});

describe("names that collide in a Parquet file", () => {
  it("reach the importer as they are", async () => {
    assert.deepEqual(await readRows(file("cased-columns"), "parquet"), [
      ["k", "v", "V"],
      ["1", "1", "2"],
    ]);
    assert.deepEqual((await loadFile("cased-columns", { ignore: ["v"] })).rows, [{ k: 1, V: 2n }]);
    await fails(loadFile("twin-columns"), "INVALID_FILE", /"v"/);
  });

  it("are refused in a struct, unless its column is left out", async () => {
    await fails(loadFile("twin-fields"), "INVALID_FILE", /column "s" has two fields named "a"; .*`ignore: \["s"\]`/);
    assert.deepEqual((await loadFile("twin-fields", { ignore: ["s"] })).rows, [{ k: 1, v: 3n }]);
  });
});

describe("a valid Parquet file that cannot be read", () => {
  const cases = [
    [file("byte-stream-split"), /column "split" uses the encoding BYTE_STREAM_SPLIT/],
    [file("encrypted"), /uses Parquet's encryption/],
    [file("encrypted-column"), /uses Parquet's encryption/],
    [file("summary"), /is the summary of a dataset/],
    [withChunkFields(file("numbers"), { 4: thriftInt32(3) }), /uses LZO compression/],
    [withChunkFields(file("checksums-v1"), { 4: thriftInt32(5) }), /uses LZ4 compression in Hadoop's framing/],
  ];
  it("is refused with the name of the feature", async () => {
    for (const [bytes, message] of cases) {
      await assert.rejects(load([bytes, { name: "in.parquet" }]), (error) => {
        assert.match(error.message, message);
        assert.doesNotMatch(error.message, /damaged/);
        return error.code === "INVALID_FILE";
      });
    }
  });

  it("is read without the column that uses it", async () =>
    assert.deepEqual((await loadFile("byte-stream-split", { ignore: ["split"] })).rows, [{ k: 1, v: 3n }]));
});

describe("a damaged Parquet file", () => {
  /** The start and end of each page's body. The pages lie side by side. */
  function* bodies(bytes) {
    for (let at = 4; at < footerStart(bytes); ) {
      const header = new ThriftStruct(bytes.subarray(at));
      const start = at + header.bytes.length;
      at = start + header.int(3);
      yield [start, at];
    }
  }

  for (const name of ["checksums-v1", "checksums-v2"]) {
    it(`is refused for a flipped bit in any page of ${name}`, async () => {
      const bytes = file(name);
      assert.deepEqual(columnsOf(await loadFile(name)), {
        v: ["ash", null, "elm", "ash"],
        l: ["[1]", "[]", null, "[2,3]"],
      });
      const pages = [...bodies(bytes)];
      assert.equal(pages.length, 12);
      for (const [start, end] of pages) {
        for (const flipped of flips(bytes, 4, start, end))
          await fails(
            readRows(flipped, "parquet"),
            "INVALID_FILE",
            /is damaged in column "\w" of row group \d: .* checksum/,
          );
      }
    });
  }

  it("is refused wherever it is cut", async () => {
    const bytes = file("checksums-v1");
    for (let end = bytes.length - 1; end >= 0; end -= 41)
      await fails(readRows(bytes.subarray(0, end), "parquet"), "INVALID_FILE", /is damaged/);
  });

  it("is refused when its counts of values disagree", () =>
    fails(
      load([withChunkFields(file("numbers"), { 5: thriftInt32(2) })]),
      "INVALID_FILE",
      /it has 2 values for 3 rows/,
    ));

  it("never loses a row, and never crashes, for a flipped bit that no checksum covers", async () => {
    for (const name of ["checksums-v2", "nested", "int96"]) {
      const { length } = await readRows(file(name), "parquet");
      for (const flipped of flips(file(name), 30))
        assert.equal((await rowsOrRefusal(flipped, "parquet"))?.length ?? length, length);
    }
  });
});
