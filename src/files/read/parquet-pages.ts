/** Checks the pages of a Parquet file before DuckDB, which ignores their checksums, decodes them. */
import { crc32 } from "node:zlib";
import { type CoppiceError, option, show, throwIfCancelled } from "../../errors.js";
import type { InputFile } from "../../util/io/input-file.js";
import { type Chunk, CODEC, type Leaf, type ParquetColumn, type ParquetFooter, PHYSICAL } from "./parquet-footer.js";
import { ThriftEnded, ThriftError, ThriftStruct } from "./parquet-thrift.js";

const WINDOW_BYTES = 256 << 10;
/** A header is rarely longer, but its statistics may hold whole values. */
const USUAL_HEADER_BYTES = 256;
/** A block of LZ4 starts with a literal, so its first byte is at least this. Hadoop's framing starts with a size. */
const MIN_LZ4_TOKEN = 0x10;

// Field ids and enumerations of parquet.thrift.
const PAGE = { type: 1, uncompressedBytes: 2, bytes: 3, checksum: 4, data: 5, dataV2: 8 };
const PAGE_TYPE = { data: 0, dataV2: 3 };
const DATA = { values: 1, encoding: 2, definitionEncoding: 3, repetitionEncoding: 4 };
const DATA_V2 = { values: 1, encoding: 4, definitionBytes: 5, repetitionBytes: 6, isCompressed: 7 };
const ENCODING = { bitPacked: 4, byteStreamSplit: 9, alp: 10 };

/** The advice works because a column that `ignore` names is neither checked nor decoded. */
export function unsupported(input: InputFile, { name }: ParquetColumn, problem: string): CoppiceError {
  const advice = `write the file again without that, or leave the column out with ${option("ignore", [name])}`;
  return input.error(`cannot be read: column ${show(name)} ${problem}; ${advice}`);
}

function unsupportedEncoding(encoding: number, { physical }: Leaf): string | undefined {
  if (encoding === ENCODING.byteStreamSplit && physical !== PHYSICAL.float && physical !== PHYSICAL.double)
    return "the encoding BYTE_STREAM_SPLIT for values other than FLOAT and DOUBLE";
  if (encoding === ENCODING.bitPacked) return "the encoding BIT_PACKED";
  if (encoding >= ENCODING.alp) return `the encoding ${encoding === ENCODING.alp ? "ALP" : `number ${encoding}`}`;
  return undefined;
}

class PageChecker {
  #window: Buffer = Buffer.alloc(0);
  #windowStart = 0;

  /** `end` is where the footer starts. */
  constructor(
    private readonly input: InputFile,
    private readonly end: number,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Throws `ThriftError` for damage. */
  async check(column: ParquetColumn, leaf: Leaf, { start, values, codec }: Chunk): Promise<void> {
    const refuse = (feature: string): never => {
      throw unsupported(this.input, column, `uses ${feature}, which is not supported`);
    };
    if (codec === CODEC.lzo) refuse("LZO compression");
    if (codec > CODEC.lz4Raw) refuse(`the compression codec number ${codec}`);
    let left = values;
    for (let at = start; left > 0; ) {
      const header = await this.#headerAt(at);
      const [body, size, type] = [at + header.bytes.length, header.int(PAGE.bytes), header.int(PAGE.type)];
      if (size < 0 || body + size > this.end) throw new ThriftError("a page runs past the end of the data");
      if (header.has(PAGE.checksum) && (await this.#checksum(body, size)) !== header.int(PAGE.checksum) >>> 0)
        throw new ThriftError("a page does not match its checksum");
      const ids = type === PAGE_TYPE.dataV2 ? DATA_V2 : DATA;
      const isData = type === PAGE_TYPE.data || type === PAGE_TYPE.dataV2;
      const data = isData ? header.struct(ids === DATA ? PAGE.data : PAGE.dataV2) : undefined;
      if (data) {
        const feature = unsupportedEncoding(data.int(ids.encoding), leaf);
        if (feature) refuse(feature);
        if (ids === DATA && hasBitPackedLevels(data, leaf)) refuse("the encoding BIT_PACKED");
        left -= data.int(ids.values);
      }
      if (codec === CODEC.lz4 && (await this.#isFramed(header, body))) refuse("LZ4 compression in Hadoop's framing");
      at = body + size;
    }
    if (left < 0) throw new ThriftError("its pages hold more values than the footer says");
  }

  async #isFramed(header: ThriftStruct, body: number): Promise<boolean> {
    const v2 = header.optionalStruct(PAGE.dataV2);
    if (v2?.has(DATA_V2.isCompressed) && !v2.isTrue(DATA_V2.isCompressed)) return false;
    const levelBytes = v2 ? v2.int(DATA_V2.definitionBytes) + v2.int(DATA_V2.repetitionBytes) : 0;
    if (levelBytes < 0 || levelBytes >= header.int(PAGE.uncompressedBytes)) return false;
    const [first = MIN_LZ4_TOKEN] = await this.#read(body + levelBytes, 1);
    return first < MIN_LZ4_TOKEN;
  }

  async #headerAt(at: number): Promise<ThriftStruct> {
    if (at >= this.end) throw new ThriftError("its pages hold fewer values than the footer says");
    for (let size = USUAL_HEADER_BYTES; ; size *= 4) {
      try {
        return new ThriftStruct(await this.#read(at, Math.min(size, this.end - at)));
      } catch (error) {
        if (!(error instanceof ThriftError)) throw error;
        if (!(error instanceof ThriftEnded) || at + size >= this.end)
          throw new ThriftError("a page's header is invalid");
      }
    }
  }

  async #checksum(start: number, size: number): Promise<number> {
    let checksum = 0;
    for (let done = 0; done < size; done += WINDOW_BYTES)
      checksum = crc32(await this.#read(start + done, Math.min(WINDOW_BYTES, size - done)), checksum);
    return checksum;
  }

  /** Small pages that lie side by side share one read of the file. */
  async #read(start: number, size: number): Promise<Buffer> {
    if (start < this.#windowStart || start + size > this.#windowStart + this.#window.length) {
      throwIfCancelled(this.signal);
      this.#window = await this.input.read(start, Math.max(size, WINDOW_BYTES));
      this.#windowStart = start;
    }
    return this.#window.subarray(start - this.#windowStart, start - this.#windowStart + size);
  }
}

/** DuckDB would decode such levels as RLE. Writers also name BIT_PACKED for levels that a page does not have. */
function hasBitPackedLevels(data: ThriftStruct, { isRepeated, isOptional }: Leaf): boolean {
  return (
    ((isOptional || isRepeated) && data.int(DATA.definitionEncoding) === ENCODING.bitPacked) ||
    (isRepeated && data.int(DATA.repetitionEncoding) === ENCODING.bitPacked)
  );
}

/** Verifies every checksum of these columns and their counts of values, and names any feature that DuckDB lacks. */
export async function checkPages(
  input: InputFile,
  footer: ParquetFooter,
  columns: readonly ParquetColumn[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const checker = new PageChecker(input, footer.start, signal);
  for (const [group, { rows, chunks }] of footer.rowGroups.entries()) {
    for (const column of columns) {
      try {
        for (const leaf of column.leaves) {
          const chunk = chunks[leaf.place] as Chunk;
          if (leaf.isRepeated ? chunk.values < rows : chunk.values !== rows)
            throw new ThriftError(`it has ${chunk.values} values for ${rows} rows`);
          await checker.check(column, leaf, chunk);
        }
      } catch (cause) {
        if (!(cause instanceof ThriftError)) throw cause;
        throw input.error(
          `is damaged in column ${show(column.name)} of row group ${group + 1}: ${cause.message}`,
          cause,
        );
      }
    }
  }
}
