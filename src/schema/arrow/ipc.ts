/**
 * Reads Arrow IPC from a user. apache-arrow's reader is not used, because it trusts the counts and lengths in its input,
 * merges columns that share a name, and lacks several types.
 */
import { MessageHeader, MetadataVersion, Vector } from "apache-arrow";
import { type Check, pacer } from "../../engine/pace.js";
import { show } from "../../errors.js";
import { type Codec, decompress, decompressedSize } from "./codecs.js";
import { asCodedError, malformed, UnreadableArrow, unsupported } from "./errors.js";
import { featherV1, isFeatherV1 } from "./feather.js";
import type { FlatTable } from "./flat-table.js";
import { loadArrays } from "./ipc-arrays.js";
import { type IpcBytes, ipcContents, type Message, readMessage } from "./ipc-messages.js";
import { type IpcField, type IpcSchema, readSchema } from "./ipc-schema.js";
import type { ArrowBatch, ArrowSource } from "./source.js";

/**
 * The memory limit for a decoded batch and its dictionaries: `baseBytes` plus `perInputByte` for each byte of input, up
 * to `maxBytes`.
 */
const MEMORY = { baseBytes: 256 << 20, perInputByte: 256, maxBytes: 2 ** 31 - 1 };
const MAX_BATCH_ROWS = 2 ** 31 - 1;
/** The slots of the tables in Arrow's Message.fbs. */
const BATCH = { length: 0, nodes: 1, buffers: 2, compression: 3, variadicCounts: 4 };
const DICTIONARY = { id: 0, data: 1, isDelta: 2 };
const COMPRESSION = { codec: 0, method: 1 };
const CODECS: readonly Codec[] = ["LZ4", "zstd"];
/** The metadata key under which Arrow 0.17, the first release to write Feather version 2, names the codec. */
const EARLY_CODEC_KEY = "ARROW:experimental_compression";

function codecOf(batch: FlatTable, { metadata }: Message): Codec | undefined {
  const advice = "write it with LZ4, with zstd or without compression";
  if (batch.has(BATCH.compression)) {
    const compression = batch.table(BATCH.compression);
    const codec = compression.uint8(COMPRESSION.method) === 0 && CODECS[compression.uint8(COMPRESSION.codec)];
    return codec || unsupported("an unknown kind of compression", advice);
  }
  const name = metadata.get(EARLY_CODEC_KEY);
  if (name === undefined) return undefined;
  const codec = CODECS.find((each) => name.toLowerCase().startsWith(each.toLowerCase()));
  return codec ?? unsupported(`the compression ${show(name)}`, advice);
}

/** Decodes the messages of one pass over the input, in order. */
class BatchDecoder {
  readonly #dictionaries = new Map<bigint, Vector>();
  readonly #dictionaryBytes = new Map<bigint, number>();
  readonly #limitBytes: number;
  #heldBytes = 0;

  constructor(
    private readonly bytes: IpcBytes,
    private readonly schema: IpcSchema,
    private readonly pace: () => Promise<void> | undefined,
  ) {
    this.#limitBytes = Math.min(MEMORY.maxBytes, MEMORY.baseBytes + MEMORY.perInputByte * bytes.length);
  }

  async records(message: Message): Promise<ArrowBatch> {
    const heldBefore = this.#heldBytes;
    const batch = await this.#decode(message, message.header, this.schema.fields);
    this.#heldBytes = heldBefore;
    return { ...batch, fraction: message.end / this.bytes.length };
  }

  /** A file's batches may be read in any order, so only a stream may replace a dictionary. */
  async dictionary(message: Message, mayReplace: boolean): Promise<void> {
    const { header } = message;
    const [id, batch, isDelta] = asCodedError(
      () =>
        [header.int64(DICTIONARY.id), header.table(DICTIONARY.data), header.uint8(DICTIONARY.isDelta) !== 0] as const,
    );
    const entries = this.schema.dictionaries.get(id) ?? malformed("a dictionary belongs to no column");
    const [earlier = [], earlierBytes = 0] = [this.#dictionaries.get(id)?.data, this.#dictionaryBytes.get(id)];
    if (!isDelta && !mayReplace && earlier.length > 0) malformed("a file replaces one of its dictionaries");
    const heldByOthers = this.#heldBytes - earlierBytes;
    if (!isDelta) this.#heldBytes = heldByOthers;
    const { columns } = await this.#decode(message, batch, [entries]);
    this.#dictionaries.set(id, new Vector(isDelta ? [...earlier, ...columns] : [...columns]));
    this.#dictionaryBytes.set(id, this.#heldBytes - heldByOthers);
  }

  async #decode(message: Message, batch: FlatTable, fields: readonly IpcField[]): Promise<ArrowBatch> {
    const { codec, buffers } = asCodedError(() => this.#storedBuffers(message, batch));
    for (let i = 0; codec && i < buffers.length; i++) {
      const stored = buffers[i] as Uint8Array;
      const content = await decompress(codec, stored, this.#limitBytes - this.#heldBytes);
      this.#reserve(content.length - decompressedSize(stored));
      buffers[i] = content;
      await this.pace();
    }
    return asCodedError(() => {
      const [rows, nodes] = [batch.size(BATCH.length), batch.pairs(BATCH.nodes)];
      if (nodes.some(([length]) => length > MAX_BATCH_ROWS)) this.#tooLarge();
      const columns = loadArrays(fields, rows, {
        nodes,
        buffers,
        variadicCounts: batch.sizes(BATCH.variadicCounts, 8),
        hasUnionValidity: message.version < MetadataVersion.V5,
        dictionaries: this.#dictionaries,
        reserve: (bytes) => this.#reserve(bytes),
      });
      return { rows, columns };
    });
  }

  #storedBuffers(message: Message, batch: FlatTable): { codec: Codec | undefined; buffers: Uint8Array[] } {
    const codec = codecOf(batch, message);
    if (message.end - message.bodyStart > this.#limitBytes) this.#tooLarge();
    const body = this.bytes.subarray(message.bodyStart, message.end);
    const buffers = batch.pairs(BATCH.buffers).map(([offset, size]) => {
      if (offset + size > body.length) malformed("a buffer overruns its message");
      const stored = body.subarray(offset, offset + size);
      this.#reserve(codec ? decompressedSize(stored) : size);
      return stored;
    });
    return { codec, buffers };
  }

  #reserve(bytes: number): void {
    this.#heldBytes += bytes;
    if (this.#heldBytes > this.#limitBytes) this.#tooLarge();
  }

  #tooLarge(): never {
    const limit = `${Math.round(this.#limitBytes / 2 ** 20)} MiB, the limit for input of its size`;
    throw new UnreadableArrow(
      `has a batch that claims more than ${limit}; write it in smaller batches`,
      "LIMIT_EXCEEDED",
    );
  }
}

/** Takes the stream format, the file format or Feather version 1. The framing is checked at once, and each batch when it is read. */
export function readIpc(bytes: IpcBytes): ArrowSource {
  return asCodedError(() => {
    if (isFeatherV1(bytes)) return featherV1(bytes);
    const { schema: table, starts, format } = ipcContents(bytes);
    const schema = readSchema(table);
    return {
      fields: schema.fields.map(({ field }) => field),
      metadata: schema.metadata,
      mayBeCut: format === "open stream",
      async *batches(check: Check): AsyncGenerator<ArrowBatch> {
        const pace = pacer(check);
        const decoder = new BatchDecoder(bytes, schema, pace);
        for (const start of starts) {
          const message = asCodedError(() => readMessage(bytes, start));
          if (message.kind === MessageHeader.RecordBatch) yield await decoder.records(message);
          else await decoder.dictionary(message, format !== "file");
          await pace();
        }
      },
    };
  });
}
