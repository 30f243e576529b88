/** Decodes a large request a slice at a time, so that it neither blocks the event loop nor takes uncounted memory. */
import protobuf from "protobufjs";
import { CoppiceError } from "../errors.js";
import { DECODING, PACKAGE, PROTO_PATH, type Received } from "./protocol.js";

/** Decoding this much takes a few milliseconds. */
const SLICE_BYTES = 128 << 10;
/** What a decoded field takes on the heap, besides its text. */
const FIELD_BYTES = 80;
const LENGTH_DELIMITED = 2;
const MAX_DEPTH = 32;

type Message = Record<string, unknown>;

export interface DecodingLimits {
  /** Is awaited before objects of about this size are made. It may throw. */
  reserve(objectBytes: number): unknown;
  /** Is awaited between slices. It may throw. */
  pace(): unknown;
}

/** Consecutive fields with one number: as many as fit in a slice, or one that is larger. */
interface Slice {
  readonly id: number;
  readonly bytes: Buffer;
  /** The content of a single field that is larger than a slice. */
  readonly largeContent: Buffer | undefined;
}

let root: protobuf.Root | undefined;

/** Loaded on first use, because most requests are small. */
function typeNamed(name: string): protobuf.Type {
  root ??= protobuf.loadSync(PROTO_PATH).resolveAll() as protobuf.Root;
  return root.lookupType(`${PACKAGE}.${name}`);
}

/** Moves past one field. Returns its number, and its content if it has a length. */
function nextField(reader: protobuf.Reader): [id: number, content?: Buffer] {
  const tag = reader.uint32();
  if ((tag & 7) === LENGTH_DELIMITED) return [tag >>> 3, reader.bytes() as Buffer];
  reader.skipType(tag & 7);
  return [tag >>> 3];
}

function* slicesOf(bytes: Buffer): Generator<Slice> {
  const reader = protobuf.Reader.create(bytes);
  let [start, runId] = [0, -1];
  while (reader.pos < reader.len) {
    const at = reader.pos;
    const [id, content] = nextField(reader);
    if (at > start && (id !== runId || reader.pos - start > SLICE_BYTES)) {
      yield { id: runId, bytes: bytes.subarray(start, at), largeContent: undefined };
      start = at;
    }
    runId = id;
    if (!content || content.length <= SLICE_BYTES) continue;
    yield { id, bytes: bytes.subarray(start, reader.pos), largeContent: content };
    start = reader.pos;
  }
  if (start < reader.len) yield { id: runId, bytes: bytes.subarray(start), largeContent: undefined };
}

function messageTypeOf(type: protobuf.Type, id: number): protobuf.Type | undefined {
  const field = type.fieldsById[id];
  return field?.resolvedType instanceof protobuf.Type && !field.map ? field.resolvedType : undefined;
}

function countFields(type: protobuf.Type, bytes: Buffer, depth = 0): number {
  let count = 0;
  for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len; count++) {
    const [id, content] = nextField(reader);
    if (!content?.length) continue;
    const nested = depth < MAX_DEPTH && messageTypeOf(type, id);
    const field = type.fieldsById[id];
    if (nested) count += countFields(nested, content, depth + 1);
    // Packed numbers take at least a byte each.
    else if (field?.repeated && field.type !== "string" && field.type !== "bytes") count += content.length;
  }
  return count;
}

/** The value of the slice's field. For a repeated field, that is an array. */
async function decodeSlice(type: protobuf.Type, slice: Slice, limits: DecodingLimits): Promise<unknown> {
  const field = type.fieldsById[slice.id] as protobuf.Field;
  const nested = slice.largeContent && messageTypeOf(type, slice.id);
  if (!nested) {
    await limits.reserve(countFields(type, slice.bytes) * FIELD_BYTES);
    return type.toObject(type.decode(slice.bytes), DECODING)[field.name];
  }
  if (type.name === "Batch") return new LargeRows(slice.largeContent as Buffer, limits.pace);
  const value = await decodeMessage(nested, slice.largeContent as Buffer, limits);
  return field.repeated ? [value] : value;
}

async function decodeMessage(
  type: protobuf.Type,
  bytes: Buffer,
  limits: DecodingLimits,
  onlyId?: number,
): Promise<Message> {
  const message = type.toObject(type.create(), DECODING);
  for (const slice of slicesOf(bytes)) {
    await limits.pace();
    const field = type.fieldsById[slice.id];
    if (!field || slice.id !== (onlyId ?? slice.id)) continue;
    const value = await decodeSlice(type, slice, limits);
    if (field.repeated) for (const item of value as unknown[]) message[field.name].push(item);
    else if (field.map) Object.assign(message[field.name], value);
    else message[field.name] = value;
    if (field.partOf) message[field.partOf.name] = field.name;
  }
  return message;
}

/** Gives what the rpc's own decoder would, except that many rows of a write stay encoded, as `LargeRows`. */
export function decodeLargeRequest(typeName: string, bytes: Buffer, limits: DecodingLimits): Promise<Message> {
  return decodeMessage(typeNamed(typeName), bytes, limits);
}

/** The `rows` of a `Batch`, of which only one page at a time is decoded. */
export class LargeRows {
  constructor(
    private readonly bytes: Buffer,
    private readonly pace: DecodingLimits["pace"],
  ) {}

  async *pages(): AsyncGenerator<Received<"Rows">> {
    const type = typeNamed("Rows");
    const idOf = (name: string): number => (type.fields[name] as protobuf.Field).id;
    try {
      const { columns } = await decodeMessage(type, this.bytes, this.#pageLimits(), idOf("columns"));
      for (const slice of slicesOf(this.bytes)) {
        await this.pace();
        if (slice.id !== idOf("rows")) continue;
        yield { columns, rows: await decodeSlice(type, slice, this.#pageLimits()) } as Received<"Rows">;
      }
    } catch (cause) {
      if (cause instanceof CoppiceError) throw cause;
      throw new CoppiceError("INVALID_ARGUMENT", "the rows of a batch are not a well-formed Rows message", { cause });
    }
  }

  /** A page is a slice or one row. No table has enough columns to come near this limit. */
  #pageLimits(): DecodingLimits {
    let leftBytes = 2 * SLICE_BYTES * FIELD_BYTES;
    const reserve = (bytes: number): void => {
      leftBytes -= bytes;
      if (leftBytes < 0)
        throw new CoppiceError("LIMIT_EXCEEDED", "a row of a batch has more values than a table can have columns");
    };
    return { reserve, pace: this.pace };
  }
}
