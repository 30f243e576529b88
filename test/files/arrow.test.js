import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import * as arrow from "apache-arrow";
import { compressFrameSync } from "lz4-napi";
import { spellingReader } from "../../dist/files/read/cells.js";
import { CoppiceError } from "../../dist/index.js";
import { decompress } from "../../dist/schema/arrow/codecs.js";
import { readIpc } from "../../dist/schema/arrow/ipc.js";
import { assertImports, FIXTURES, filesWithValues, rowsOfSet } from "../support/arrow-files.js";
import { load } from "../support/files.js";
import { fails, times } from "../support/repositories.js";

const { LZ4_FRAME, ZSTD } = arrow.CompressionType;
const fixture = (name) => readFileSync(join(FIXTURES, name));
const importing = (bytes, options) => load([bytes, { name: "in.arrow", ...options }]);

/** Every cell as text, without the cost of a commit. */
async function cellsOf(bytes) {
  const cells = [];
  for await (const { rows, columns } of readIpc(bytes).batches(() => {}))
    cells.push(columns.map((column) => times(rows, spellingReader(column))));
  return cells;
}

/** Undefined when the bytes are refused with a code. */
function cellsOrRefusal(bytes) {
  return cellsOf(bytes).catch((error) => assert.ok(error instanceof CoppiceError, error.stack));
}

function flipped(bytes, at, bit = at % 8) {
  const copy = Buffer.from(bytes);
  copy[at] ^= 1 << bit;
  return copy;
}

/** A stream of the keys 0 to 255, with `frame` as their compressed buffer. `at` is where the frame starts. */
function streamAround(codec, frame, length = 1024) {
  arrow.compressionRegistry.set(codec, { encode: () => frame });
  const keys = arrow.tableFromArrays({ k: Int32Array.from(times(256, (k) => k)) });
  const bytes = Buffer.from(arrow.tableToIPC(keys, "stream", codec));
  const at = bytes.indexOf(frame);
  bytes.writeBigInt64LE(BigInt(length), at - 8);
  return { bytes, at };
}

describe("Arrow files from other programs", () => {
  for (const name of filesWithValues(FIXTURES)) it(`reads every value of ${name}`, () => assertImports(FIXTURES, name));

  it("reads the same values when each cell goes through text", async () => {
    for (const name of ["pyarrow.plain.arrow", "polars.lz4.views.arrow"])
      await assertImports(FIXTURES, name, { nulls: ["n/a"] });
    const { rows } = await importing(fixture("pyarrow.plain.arrow"), { text: true });
    const { float16, uint64, binary_view, date64, runs, uuid } = rows[0];
    assert.deepEqual(
      [float16, uint64, binary_view, date64, runs, uuid],
      [
        "-65504",
        "9223372036854775808",
        "\\x00ff",
        "1969-12-31",
        "9007199254740993",
        "00000000-0000-0000-0000-000000000001",
      ],
    );
  });

  it("reads the same values from a slice of each array", async () => {
    for await (const { rows, columns } of readIpc(fixture("pyarrow.plain.arrow")).batches(() => {})) {
      for (const column of columns)
        assert.equal(spellingReader(column.slice(rows - 1, 1))(0), spellingReader(column)(rows - 1), `${column.type}`);
    }
  });

  it("refuses nanoseconds that a timestamp would cut, and keeps them as text", async () => {
    const bytes = fixture("odd.nanoseconds.arrows");
    await fails(importing(bytes), "WRONG_TYPE", /row 2: .*digits below a microsecond/);
    const { rows } = await importing(bytes, { types: { v: "text" } });
    assert.equal(rows[1].v, "2023-11-14T22:13:20.123456789Z");
  });

  it("refuses two columns or two struct fields of one name", async () => {
    await assert.rejects(importing(fixture("odd.columns.arrows")), { code: "INVALID_FILE", message: /"v"/ });
    await fails(importing(fixture("odd.fields.arrows")), "INVALID_FILE", /two fields named "a".*`ignore`/);
    assert.deepEqual((await importing(fixture("odd.fields.arrows"), { ignore: ["v"] })).rows, [{ k: 0 }]);
  });

  it("notes an extension type, and a pandas index that is no column", async () => {
    const { notes, rows } = await importing(fixture("odd.pandas.arrows"));
    assert.deepEqual(rows[0], { k: 0n, v: 1n });
    assert.match(notes.join("\n"), /"v" has the extension type "pandas.period".*\n.*pandas index "id"/);
    const bytes = fixture("pyarrow.plain.arrow");
    assert.match((await importing(bytes)).notes.join(), /"uuid" holds UUIDs.*`types: {"uuid":"text"}`/);
    const asText = await importing(bytes, { types: { uuid: "text" } });
    assert.equal(asText.rows[1].uuid, "30313233-3435-3637-3839-616263646566");
  });

  it("refuses a Null column as the key", async () => {
    await fails(importing(fixture("polars.lz4.views.arrow"), { key: ["null"] }), "NULL_KEY", /row 1/);
  });

  it("names a feature that it does not read, and does not call the file damaged", async () => {
    const good = Buffer.from(arrow.tableToIPC(arrow.tableFromArrays({ k: Int32Array.of(1) })));
    const table = (pointer) => pointer + good.readInt32LE(pointer);
    const vtable = (at) => at - good.readInt32LE(at);
    const slot = (at, number) => at + good.readInt16LE(vtable(at) + 4 + 2 * number);
    const changed = (at, value) => Buffer.from(good).fill(value, at, at + 1);
    const schema = table(slot(table(8), 2));
    const field = table(table(slot(schema, 1)) + 4);
    const cases = [
      // The endianness is left out, so its slot is pointed at the offset to the fields, which is not zero either.
      [changed(vtable(schema) + 4, slot(schema, 1) - schema), "big-endian byte order"],
      [changed(slot(field, 2), 99), 'the unknown type number 99 in "k"'],
      [changed(slot(table(8), 0), 2), "version 3 of the format"],
      [fixture("odd.tensor.arrows"), "a tensor"],
      [fixture("odd.uint128.arrows"), 'unsigned 128-bit integers in "k"'],
    ];
    for (const [bytes, feature] of cases) {
      const { message } = await fails(importing(bytes), "INVALID_FILE", new RegExp(`in.arrow uses ${feature}, which`));
      assert.doesNotMatch(message, /damaged|malformed/);
    }
  });
});

describe("damaged Arrow files", () => {
  const keys = times(256, (k) => ({ k }));
  const content = Buffer.from(Int32Array.from(keys, ({ k }) => k).buffer);

  it("verifies zstd's checksum and LZ4's checksums", async () => {
    const polars = fixture("numbers.lz4.views.arrows");
    assert.deepEqual((await importing(polars)).rows, rowsOfSet("numbers"));
    const frame = fixture("int32s.zst");
    const zstd = streamAround(ZSTD, frame);
    assert.deepEqual((await importing(zstd.bytes)).rows, keys);
    // From the length before the first frame to the end marker, Polars' body has only frames, lengths and padding.
    const regions = [
      [polars, polars.indexOf("04224d18", "hex") - 8, polars.length - 8],
      [zstd.bytes, zstd.at - 8, zstd.at + frame.length],
    ];
    for (const [bytes, start, end] of regions) {
      const right = await cellsOf(bytes);
      let refusals = 0;
      for (let at = start; at < end; at++) {
        const cells = await cellsOrRefusal(flipped(bytes, at));
        if (cells) assert.deepEqual(cells, right, `byte ${at}`);
        else refusals++;
      }
      assert.ok(refusals > 0.8 * (end - start), `${refusals} of ${end - start}`);
    }
    await fails(importing(flipped(zstd.bytes, zstd.at + frame.length - 1)), "INVALID_FILE", /is damaged.*checksum/);
  });

  it("reads the compressed length that apache-arrow 21 writes in place of the full one", async () => {
    const zstd = fixture("int32s.zst");
    assert.deepEqual((await importing(streamAround(ZSTD, zstd, zstd.length).bytes)).rows, keys);
    const lz4 = compressFrameSync(Buffer.alloc(content.length));
    assert.deepEqual(await cellsOf(streamAround(LZ4_FRAME, lz4, lz4.length).bytes), [[times(256, () => "0")]]);
  });

  it("verifies each of LZ4's checksums alone", async () => {
    const zeros = Buffer.alloc(content.length);
    for (const [options, place] of [
      [{}, 6],
      [{ blockChecksums: true }, -5],
      [{ contentChecksum: true }, -1],
    ]) {
      const frame = compressFrameSync(zeros, options);
      const { bytes, at } = streamAround(LZ4_FRAME, frame);
      assert.deepEqual(await cellsOf(bytes), [[times(256, () => "0")]]);
      await fails(cellsOf(flipped(bytes, at + (place < 0 ? frame.length : 0) + place)), "INVALID_ARROW", /checksum/i);
    }
  });

  it("holds a buffer to its stated length, and bounds what a small file can claim", async () => {
    for (const [codec, frame] of [
      [ZSTD, fixture("int32s.zst")],
      [LZ4_FRAME, compressFrameSync(Buffer.alloc(content.length))],
    ]) {
      const { bytes, at } = streamAround(codec, frame);
      for (const length of [0, 1023, 1025, -2]) {
        bytes.writeBigInt64LE(BigInt(length), at - 8);
        await fails(cellsOf(bytes), "INVALID_ARROW");
      }
      bytes.writeBigInt64LE(1n << 30n, at - 8);
      await fails(importing(bytes), "INVALID_FILE", /in.arrow has a batch that claims more than 256 MiB/);
    }
    await fails(importing(fixture("odd.endless.arrows")), "LIMIT_EXCEEDED", /256 MiB as text/);
  });

  it("refuses an LZ4 frame that would expand far past its stated length, before it is decoded", async () => {
    const block = compressFrameSync(Buffer.alloc(4 << 20));
    const [head, body] = [block.subarray(0, 7), block.subarray(7, -4)];
    const frame = Buffer.concat([head, ...times(80, () => body), Buffer.alloc(4)]);
    const stored = Buffer.concat([Buffer.from(BigInt64Array.of(8n).buffer), frame]);
    await fails(decompress("LZ4", stored, 256 << 20), "LIMIT_EXCEEDED", /could expand past/);
  });

  it("refuses a file or a stream that is cut at any byte, or notes that it may be", async () => {
    for (const name of ["dictionaries.deltas.arrow", "dictionaries.replaced.arrows", "pandas.v1.feather"]) {
      const bytes = fixture(name);
      const open = [];
      for (let length = 0; length < bytes.length; length++) {
        try {
          assert.ok(readIpc(bytes.subarray(0, length)).mayBeCut, `${name} at ${length}`);
          open.push(length);
        } catch (error) {
          assert.equal(error.code, "INVALID_ARROW", error.stack);
        }
      }
      // A stream can end after its schema, and after each of two dictionaries and two batches.
      assert.equal(open.length, name.endsWith("arrows") ? 5 : 0);
      for (const length of open)
        assert.match((await importing(bytes.subarray(0, length))).notes.join(), /may be cut short/);
    }
  });

  it("lets a stream without its end marker remove rows only on request", async () => {
    const stream = (...keys) => arrow.tableToIPC(arrow.tableFromArrays({ k: Int32Array.from(keys) }));
    const [first, open] = [[stream(1, 2)], stream(1).subarray(0, -8)];
    await fails(load(first, [open]), "INVALID_FILE", /may be cut short, and it would remove rows; .*`maxDeletions: 1`/);
    assert.equal((await load(first, [open, { maxDeletions: 1 }])).removed, 1);
  });

  it("never loses a batch to a flipped bit in a file's footer", async () => {
    const bytes = fixture("dictionaries.deltas.arrow");
    const footer = bytes.length - 10 - bytes.readInt32LE(bytes.length - 10);
    for (let at = footer; at < bytes.length; at++) {
      for (const bit of [1, 3]) {
        const cells = await cellsOrRefusal(flipped(bytes, at, bit));
        if (cells) assert.equal(cells.length, 2, `bit ${bit} of byte ${at}`);
      }
    }
  });

  it("refuses text that is not UTF-8, and offsets out of order, wherever they are read", async () => {
    const list = new arrow.List(new arrow.Field("item", new arrow.Utf8()));
    const bytesWith = (values, type) =>
      Buffer.from(
        arrow.tableToIPC(
          new arrow.Table({ k: arrow.makeVector(Int32Array.of(1, 2)), v: arrow.vectorFromArray(values, type) }),
        ),
      );
    const nested = bytesWith([["é"], []], list);
    await fails(importing(flipped(nested, nested.indexOf("é"), 6)), "INVALID_FILE", /damaged.*not UTF-8/);
    const digits = bytesWith(["12345", "67"], new arrow.Utf8());
    digits[digits.indexOf(Buffer.from(Int32Array.of(0, 5, 7).buffer)) + 4] = 9;
    await fails(importing(digits, { types: { v: "int32" } }), "INVALID_FILE", /damaged.*offsets/);
  });

  it("gives cells or a coded error, whatever bit of any type is flipped", async () => {
    for (const [name, step] of [
      ["pyarrow.plain.arrow", 101],
      ["pandas.v1.feather", 3],
    ]) {
      const bytes = fixture(name);
      let refusals = 0;
      for (let at = 0; at < bytes.length; at += step) if (!(await cellsOrRefusal(flipped(bytes, at)))) refusals++;
      assert.ok(refusals > bytes.length / step / 10);
    }
  });
});
