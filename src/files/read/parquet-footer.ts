/**
 * The footer of a Parquet file: its schema and the places of its column chunks.
 *
 * DuckDB alters some values as it decodes them: it cuts nanoseconds, turns wide decimals into floats, and renames
 * fields. For a file that has such a column, DuckDB reads a copy whose footer declares plain integers or bytes there.
 */

import { MAX_DECIMAL_PRECISION } from "../../schema/types.js";
import { foldName } from "../../sql/duckdb/quoting.js";
import type { InputFile } from "../../util/io/input-file.js";
import {
  ThriftError,
  ThriftStruct,
  type ThriftValue,
  thriftInt32,
  thriftStructs,
  thriftText,
} from "./parquet-thrift.js";

const MAGIC = "PAR1";
const ENCRYPTED_MAGIC = "PARE";
/** The footer's length, and the magic. */
const TAIL_BYTES = 8;
const MAX_NESTING = 200;
/** Arrow's widest decimal has 76 digits, and PostgreSQL's 1,000. */
const MAX_SCALE = 1000;
const INT96_BYTES = 12;

// Field ids and enumerations of parquet.thrift.
const FILE = { schema: 2, rows: 3, rowGroups: 4, encryption: 8 };
const ELEMENT = {
  type: 1,
  length: 2,
  repetition: 3,
  name: 4,
  children: 5,
  converted: 6,
  scale: 7,
  precision: 8,
  logical: 10,
};
const LOGICAL = { decimal: 5, time: 7, timestamp: 8, json: 12, variant: 16 };
const DECIMAL = { scale: 1, precision: 2 };
const TIME = { isAdjustedToUtc: 1, unit: 2 };
const UNIT = { millis: 1, micros: 2 };
const ROW_GROUP = { chunks: 1, rows: 3 };
const CHUNK = { path: 1, metadata: 3 };
const METADATA = { type: 1, codec: 4, values: 5, dataOffset: 9, dictionaryOffset: 11, statistics: 12 };
const CONVERTED = { utf8: 0, decimal: 5, timeMillis: 7, timeMicros: 8, json: 19 };
const REPETITION = { optional: 1, repeated: 2 };
export const PHYSICAL = { int32: 1, int64: 2, int96: 3, float: 4, double: 5, bytes: 6, fixedBytes: 7 };
export const CODEC = { lzo: 3, lz4: 5, lz4Raw: 7 };

/** How to interpret a leaf that DuckDB is to read raw. `digits` are the decimal places of a second in one unit. */
export type RawType =
  | { readonly kind: "int96" | "zoned nanoseconds" | "json" }
  | { readonly kind: "decimal"; readonly scale: number }
  | { readonly kind: "time"; readonly digits: number; readonly isUtc: boolean };

/** A node of the schema that has column chunks. */
export interface Leaf {
  /** The leaf's index among a row group's chunks. */
  readonly place: number;
  readonly physical: number;
  /** Whether it, or a node above it, is optional, and whether one is repeated. */
  readonly isOptional: boolean;
  readonly isRepeated: boolean;
}

/** A top-level column. */
export interface ParquetColumn {
  readonly name: string;
  readonly leaves: Leaf[];
  /** For each innermost value of its type, in order. A VARIANT is one value of several leaves. */
  readonly rawTypes: (RawType | undefined)[];
  /** Maps the substitute field names that DuckDB is given to the names in the file. */
  readonly trueNames: Map<string, string>;
  /** A name that two fields of one struct have. */
  repeatedName?: string | undefined;
}

export interface Chunk {
  readonly start: number;
  readonly values: number;
  readonly codec: number;
}

export interface RowGroup {
  readonly rows: number;
  readonly chunks: readonly Chunk[];
}

interface SchemaNode {
  readonly index: number;
  readonly element: ThriftStruct;
  readonly name: string;
  readonly children: readonly SchemaNode[];
}

interface Ancestry extends Pick<Leaf, "isOptional" | "isRepeated"> {
  readonly isNested: boolean;
  readonly isInVariant: boolean;
}

function timeDigits(type: ThriftStruct): number {
  const unit = type.struct(TIME.unit);
  return unit.has(UNIT.millis) ? 3 : unit.has(UNIT.micros) ? 6 : 9;
}

function rawTypeOf(element: ThriftStruct, isNested: boolean): RawType | undefined {
  const [physical, converted] = [element.int(ELEMENT.type), element.int(ELEMENT.converted, -1)];
  const logical = element.optionalStruct(ELEMENT.logical);
  if (physical === PHYSICAL.int96) return { kind: "int96" };
  if (physical === PHYSICAL.int32 || physical === PHYSICAL.int64) {
    const [timestamp, time] = [logical?.optionalStruct(LOGICAL.timestamp), logical?.optionalStruct(LOGICAL.time)];
    if (physical === PHYSICAL.int64 && timestamp?.isTrue(TIME.isAdjustedToUtc) && timeDigits(timestamp) === 9)
      return { kind: "zoned nanoseconds" };
    // DuckDB also misprints a time outside one day, which is how fastparquet stores a duration.
    if (time) return { kind: "time", digits: timeDigits(time), isUtc: time.isTrue(TIME.isAdjustedToUtc) };
    if (converted !== CONVERTED.timeMillis && converted !== CONVERTED.timeMicros) return undefined;
    return { kind: "time", digits: converted === CONVERTED.timeMillis ? 3 : 6, isUtc: false };
  }
  if (physical !== PHYSICAL.bytes && physical !== PHYSICAL.fixedBytes) return undefined;
  // DuckDB rounds the numbers of JSON text when it prints the value around that text.
  if (isNested && (converted === CONVERTED.json || logical?.has(LOGICAL.json))) return { kind: "json" };
  const decimal = logical?.optionalStruct(LOGICAL.decimal);
  if (!decimal && converted !== CONVERTED.decimal) return undefined;
  const precision = decimal?.int(DECIMAL.precision) ?? element.int(ELEMENT.precision);
  const scale = decimal?.int(DECIMAL.scale) ?? element.int(ELEMENT.scale, 0);
  if (scale < 0 || scale > precision || scale > MAX_SCALE)
    throw new ThriftError(`a decimal has the precision ${precision} and the scale ${scale}`);
  return precision > MAX_DECIMAL_PRECISION ? { kind: "decimal", scale } : undefined;
}

function rawFields({ kind }: RawType): Record<number, ThriftValue | null> {
  return {
    [ELEMENT.logical]: null,
    [ELEMENT.converted]: kind === "json" ? thriftInt32(CONVERTED.utf8) : null,
    ...(kind === "int96" && {
      [ELEMENT.type]: thriftInt32(PHYSICAL.fixedBytes),
      [ELEMENT.length]: thriftInt32(INT96_BYTES),
    }),
  };
}

function chunkOf(input: InputFile, chunk: ThriftStruct): Chunk {
  if (chunk.has(CHUNK.path) && chunk.text(CHUNK.path) !== "")
    throw input.error("is the summary of a dataset, whose rows are in other files; import each of those");
  const metadata = chunk.struct(CHUNK.metadata);
  const offsets = [metadata.int(METADATA.dataOffset), metadata.int(METADATA.dictionaryOffset, 0)];
  return {
    // Some writers give 0 for a page that a chunk lacks.
    start: Math.min(...offsets.filter((offset) => offset >= MAGIC.length)),
    values: metadata.int(METADATA.values),
    codec: metadata.int(METADATA.codec),
  };
}

export class ParquetFooter {
  readonly columns: readonly ParquetColumn[];
  readonly rowGroups: readonly RowGroup[];
  readonly rows: number;
  readonly #elements: readonly ThriftStruct[];
  /** The edits that `copy` makes to the schema, by the index of the schema element. */
  readonly #changes = new Map<number, Record<number, ThriftValue | null>>();
  /** For each leaf, its raw type if it has one. */
  readonly #leafTypes: (RawType | undefined)[] = [];

  /** `start` is where the pages end. */
  private constructor(
    private readonly input: InputFile,
    private readonly file: ThriftStruct,
    readonly start: number,
  ) {
    this.#elements = file.structs(FILE.schema);
    this.columns = this.#schemaTree().children.map((node) => {
      const column: ParquetColumn = { name: node.name, leaves: [], rawTypes: [], trueNames: new Map() };
      this.#visit(column, node, { isNested: false, isOptional: false, isRepeated: false, isInVariant: false });
      return column;
    });
    this.rowGroups = file.structs(FILE.rowGroups).map((group) => ({
      rows: group.int(ROW_GROUP.rows),
      chunks: group.structs(ROW_GROUP.chunks).map((chunk) => chunkOf(input, chunk)),
    }));
    if (this.rowGroups.some(({ chunks }) => chunks.length !== this.#leafTypes.length))
      throw new ThriftError("a row group does not have the columns of the schema");
    this.rows = this.rowGroups.reduce((sum, { rows }) => sum + rows, 0);
    // Some writers leave the total at 0.
    if (![0, this.rows].includes(file.int(FILE.rows))) throw new ThriftError("its counts of rows disagree");
  }

  static async read(input: InputFile): Promise<ParquetFooter> {
    const encrypted = "uses Parquet's encryption, which is not supported; write it again unencrypted";
    const head = (await input.read(0, MAGIC.length)).toString("latin1");
    if (head === ENCRYPTED_MAGIC) throw input.error(encrypted);
    if (head !== MAGIC) throw input.error("is not Parquet, or is damaged: it does not start as a Parquet file does");
    const tail = await input.read(Math.max(MAGIC.length, input.sizeBytes - TAIL_BYTES), TAIL_BYTES);
    if (tail.toString("latin1", 4) !== MAGIC) throw input.error("is damaged or cut short: it has no Parquet footer");
    const start = input.sizeBytes - TAIL_BYTES - tail.readUInt32LE(0);
    try {
      if (start < MAGIC.length) throw new ThriftError("it is longer than the file");
      const file = new ThriftStruct(await input.read(start, tail.readUInt32LE(0)));
      if (file.has(FILE.encryption)) throw input.error(encrypted);
      return new ParquetFooter(input, file, start);
    } catch (cause) {
      throw cause instanceof ThriftError
        ? input.error(`is damaged: its footer is invalid (${cause.message})`, cause)
        : cause;
    }
  }

  /** Whether DuckDB must be given `copy` in place of the file. */
  get needsCopy(): boolean {
    return (
      this.#changes.size > 0 || this.rowGroups.some(({ chunks }) => chunks.some(({ codec }) => codec === CODEC.lz4))
    );
  }

  /**
   * Yields the file with its footer rewritten for DuckDB. LZ4 becomes LZ4_RAW, because `checkPages` refuses its other
   * framings.
   */
  async *copy(): AsyncGenerator<Uint8Array> {
    let left = this.start;
    for await (const bytes of this.input.chunks()) {
      yield Buffer.from(bytes.subarray(0, left));
      left -= bytes.length;
      if (left <= 0) break;
    }
    const elements = this.#elements.map((element, i) => element.with(this.#changes.get(i) ?? {}));
    const groups = this.file.structs(FILE.rowGroups).map((group) => {
      const chunks = group.structs(ROW_GROUP.chunks).map((chunk, place) => this.#chunkForCopy(chunk, place));
      return group.with({ [ROW_GROUP.chunks]: thriftStructs(chunks) });
    });
    const { bytes } = this.file.with({
      [FILE.schema]: thriftStructs(elements),
      [FILE.rowGroups]: thriftStructs(groups),
    });
    const tail = Buffer.alloc(TAIL_BYTES);
    tail.write(MAGIC, tail.writeUInt32LE(bytes.length));
    yield Buffer.concat([bytes, tail]);
  }

  #chunkForCopy(chunk: ThriftStruct, place: number): ThriftValue {
    const metadata = chunk.struct(CHUNK.metadata);
    const changed = metadata.with({
      [METADATA.statistics]: null,
      ...(this.#leafTypes[place]?.kind === "int96" && { [METADATA.type]: thriftInt32(PHYSICAL.fixedBytes) }),
      ...(metadata.int(METADATA.codec) === CODEC.lz4 && { [METADATA.codec]: thriftInt32(CODEC.lz4Raw) }),
    });
    return chunk.with({ [CHUNK.metadata]: changed });
  }

  #schemaTree(): SchemaNode {
    let next = 0;
    const read = (depth: number): SchemaNode => {
      const [index, element] = [next, this.#elements[next++]];
      if (!element) throw new ThriftError("its schema ends too soon");
      if (depth > MAX_NESTING)
        throw this.input.error(`nests values more than ${MAX_NESTING} deep, which is not supported`);
      const children: SchemaNode[] = [];
      for (let left = element.int(ELEMENT.children, 0); left > 0; left--) children.push(read(depth + 1));
      return { index, element, name: element.text(ELEMENT.name), children };
    };
    const root = read(0);
    if (next < this.#elements.length) throw new ThriftError("its schema has elements outside the root");
    return root;
  }

  #change({ index }: SchemaNode, fields: Record<number, ThriftValue | null>): void {
    this.#changes.set(index, { ...this.#changes.get(index), ...fields });
  }

  #visit(column: ParquetColumn, node: SchemaNode, { isNested, ...above }: Ancestry): void {
    const { element, children } = node;
    const repetition = element.int(ELEMENT.repetition, 0);
    const isOptional = above.isOptional || repetition === REPETITION.optional;
    const isRepeated = above.isRepeated || repetition === REPETITION.repeated;
    if (children.length === 0) {
      if (!element.has(ELEMENT.type)) throw this.input.error("has a struct without fields, which is not supported");
      const raw = above.isInVariant ? undefined : rawTypeOf(element, isNested || isRepeated);
      const place = this.#leafTypes.push(raw) - 1;
      column.leaves.push({ place, physical: element.int(ELEMENT.type), isOptional, isRepeated });
      if (!above.isInVariant) column.rawTypes.push(raw);
      if (raw) this.#change(node, rawFields(raw));
      return;
    }
    const isInVariant = above.isInVariant || !!element.optionalStruct(ELEMENT.logical)?.has(LOGICAL.variant);
    if (isInVariant && !above.isInVariant) column.rawTypes.push(undefined);
    const names = children.map(({ name }) => name);
    if (!isInVariant && new Set(names.map(foldName)).size < names.length) {
      column.repeatedName ??= names.find((name, i) => names.indexOf(name) !== i);
      for (const child of children) {
        const standIn = `\x01field ${child.index}`;
        column.trueNames.set(standIn, child.name);
        this.#change(child, { [ELEMENT.name]: thriftText(standIn) });
      }
    }
    for (const child of children) this.#visit(column, child, { isNested: true, isOptional, isRepeated, isInVariant });
  }
}
