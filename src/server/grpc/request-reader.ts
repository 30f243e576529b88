/**
 * Reads the requests of one call within the server's memory budget. It takes the place of grpc-js's reader, which buffers
 * a whole request before anything can refuse it, and then copies and decodes it in one step.
 */
import type { ServerHttp2Stream } from "node:http2";
import { promisify } from "node:util";
import { getHeapStatistics } from "node:v8";
import { gunzip, inflate } from "node:zlib";
import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import { pacer } from "../../engine/pace.js";
import { CoppiceError } from "../../errors.js";
import type { Rpc } from "../../protocol/call-codec.js";
import { decodeLargeRequest } from "../../protocol/large-requests.js";
import { MAX_REQUEST_BYTES, MESSAGE_BYTES, SMALL_REQUEST_BYTES } from "../../protocol/limits.js";
import { SERVICE } from "../../protocol/protocol.js";
import { callEnded, type MemoryAccount } from "../memory-budget.js";

const PREFIX_BYTES = 5;
/** The memory that a request takes for each of its bytes. A large one takes more for the objects that it decodes to. */
export const SMALL_REQUEST_WEIGHT = 16;
const LARGE_REQUEST_WEIGHT = 3;
/** The call's own objects, and what HTTP/2 buffers of a request that waits. */
const [CALL_BYTES, WAITING_BYTES] = [16 << 10, 192 << 10];
/** A call reads ahead of its handler while its requests hold less than this. */
const READ_AHEAD_BYTES = 12 << 20;
/** A request such as `commit` or `cancel` is no larger. */
const CONTROL_BYTES = 1 << 10;
/** Deflate shrinks nothing by more. */
const MAX_INFLATION = 1032;
const INFLATERS = new Map([
  ["gzip", promisify(gunzip)],
  ["deflate", promisify(inflate)],
]);

/** Decoded requests lie on the JavaScript heap, whose limit may be below the budget. All servers share it. */
let freeHeapBytes = getHeapStatistics().heap_size_limit / 2;

/** A failure for which gRPC itself has a status. */
export class TransportFailure extends Error {
  readonly status: StatusObject;

  constructor(code: status, details: string) {
    super(details);
    this.status = { code, details, metadata: new Metadata() };
  }
}

interface HeldRequest {
  bytes: number;
  heapBytes: number;
  wireBytes: number;
}

export interface RequestSource {
  readonly stream: ServerHttp2Stream;
  readonly encoding: string;
  readonly rpc: Rpc;
  /** Is told when a wait for memory begins and ends, since the client is not to blame for that time. */
  onWaiting(isWaiting: boolean): void;
}

export class RequestReader {
  /** When the call last waited for memory, by `performance.now()`. It is Infinity during a wait. */
  waitedAtMs = Number.NEGATIVE_INFINITY;
  readonly #source: RequestSource;
  readonly #chunks: Buffer[] = [];
  #bufferedBytes = 0;
  #hasEnded = false;
  #isStopped = false;
  #wake = (): void => {};
  /** The requests that the handler has not finished, oldest first. */
  readonly #held: HeldRequest[] = [];
  #keptBytes = 0;
  #hasFinishedAny = false;

  /** `maxKeptBytes` is the most that a transaction holds of what it has been sent. */
  constructor(
    source: RequestSource,
    readonly memory: MemoryAccount,
    private readonly maxKeptBytes: number,
  ) {
    this.#source = source;
    const { stream } = source;
    stream.removeAllListeners("data").on("data", (chunk: Buffer) => {
      if (this.#isStopped) return;
      this.#chunks.push(chunk);
      this.#bufferedBytes += chunk.length;
      if (this.#bufferedBytes >= SMALL_REQUEST_BYTES) stream.pause();
      this.#wake();
    });
    stream.once("end", () => {
      this.#hasEnded = true;
      this.#wake();
    });
    memory.reserve(CALL_BYTES, "small");
  }

  /** The next request, or undefined after the last. */
  async next(): Promise<object | undefined> {
    const prefix = await this.#read(PREFIX_BYTES);
    if (!prefix) return undefined;
    const [isCompressed, size] = [prefix[0] === 1 && this.#source.encoding !== "identity", prefix.readUInt32BE(1)];
    if (size > MAX_REQUEST_BYTES) {
      throw new TransportFailure(
        status.RESOURCE_EXHAUSTED,
        `Received message larger than max (${size} vs ${MAX_REQUEST_BYTES})`,
      );
    }
    const held = await this.#admit(size);
    const received = await this.#read(size);
    if (!received) return undefined;
    const bytes = isCompressed ? await this.#inflate(received, held) : received;
    try {
      return bytes.length <= SMALL_REQUEST_BYTES
        ? this.#source.rpc.requestDeserialize(bytes)
        : await this.#decodeLarge(bytes, held);
    } catch (error) {
      throw error instanceof CoppiceError
        ? error
        : new TransportFailure(status.INTERNAL, "Error deserializing request");
    }
  }

  /** Frees the memory of the oldest request. With `keepsRows`, the rows that it brought may stay in a transaction. */
  finishRequest(keepsRows: boolean): void {
    const held = this.#held.shift();
    if (!held) return;
    const kept = keepsRows ? Math.min(held.bytes, 2 * held.wireBytes, this.maxKeptBytes - this.#keptBytes) : 0;
    this.#keptBytes += kept;
    freeHeapBytes += held.heapBytes;
    this.#hasFinishedAny = true;
    this.memory.isUnderWay = true;
    this.memory.release(held.bytes - kept);
    this.#wake();
  }

  /** Reads nothing more. */
  stop(): void {
    this.#isStopped = true;
    this.#chunks.length = 0;
    this.memory.stopWaiting();
    this.#wake();
  }

  /** Call this once neither the client nor the handler uses the call. */
  close(): void {
    this.stop();
    for (const { heapBytes } of this.#held.splice(0)) freeHeapBytes += heapBytes;
    this.memory.close();
  }

  readonly #check = (): void => {
    if (this.#isStopped) throw callEnded();
  };

  async #woken(): Promise<void> {
    await new Promise<void>((resolve) => (this.#wake = resolve));
    this.#check();
  }

  /** Undefined if the requests end first. It copies each chunk as it arrives. */
  async #read(size: number): Promise<Buffer | undefined> {
    this.#check();
    const bytes = Buffer.allocUnsafe(size);
    for (let filled = 0; filled < size; ) {
      const chunk = this.#chunks.shift();
      if (chunk) {
        const copied = chunk.copy(bytes, filled);
        if (copied < chunk.length) this.#chunks.unshift(chunk.subarray(copied));
        this.#bufferedBytes -= copied;
        filled += copied;
      } else if (this.#hasEnded) {
        return undefined;
      } else {
        this.#source.stream.resume();
        await this.#woken();
      }
    }
    return bytes;
  }

  async #admit(size: number): Promise<HeldRequest> {
    const { rpc } = this.#source;
    const [isSmall, isMultiplex] = [size <= SMALL_REQUEST_BYTES, rpc.path === SERVICE.Multiplex.path];
    const bytes = size * (isSmall ? SMALL_REQUEST_WEIGHT : LARGE_REQUEST_WEIGHT);
    // An earlier request may be waiting for a branch, and memory that is taken meanwhile would lie idle.
    const isAhead = (): boolean =>
      isMultiplex || this.#held.reduce((sum, each) => sum + each.bytes, bytes) > READ_AHEAD_BYTES;
    while (rpc.requestStream && this.#held.length > 0 && isAhead()) await this.#woken();
    const held = { bytes: 0, heapBytes: 0, wireBytes: size };
    this.#held.push(held);
    // A refusal ends the whole stream, while a commit on it may be running. The calls of a Multiplex are refused singly.
    if (isMultiplex ? isSmall : this.#hasFinishedAny && size <= CONTROL_BYTES) {
      this.memory.charge(bytes);
      held.bytes = bytes;
      return held;
    }
    await this.#reserve(held, isSmall ? bytes : WAITING_BYTES, "small");
    if (!isSmall) await this.#reserve(held, bytes, "large");
    this.memory.isUnderWay ||= !isSmall;
    return held;
  }

  async #reserve(held: HeldRequest, bytes: number, kind: "small" | "large"): Promise<void> {
    // A transaction may hold a branch for which large requests wait, so its usual requests may go beyond their share.
    const goesAhead = kind === "large" && this.#hasFinishedAny && held.wireBytes <= 2 * MESSAGE_BYTES;
    const waiting = this.memory.reserve(bytes, goesAhead ? "stream" : kind);
    if (waiting) {
      this.waitedAtMs = Number.POSITIVE_INFINITY;
      this.#source.onWaiting(true);
      await waiting.finally(() => (this.waitedAtMs = performance.now()));
      this.#source.onWaiting(false);
    }
    held.bytes += bytes;
  }

  async #inflate(bytes: Buffer, held: HeldRequest): Promise<Buffer> {
    const { encoding } = this.#source;
    const inflater = INFLATERS.get(encoding);
    if (!inflater) {
      throw new TransportFailure(
        status.UNIMPLEMENTED,
        `Received message compressed with unsupported encoding "${encoding}"`,
      );
    }
    // The size is not known in advance, so the room grows until the request fits.
    for (let room = Math.max(SMALL_REQUEST_BYTES, 4 * bytes.length), reserved = 0; ; room *= 4) {
      const maxOutputLength = Math.min(room, MAX_REQUEST_BYTES, (bytes.length + 1) * MAX_INFLATION);
      const isSmall = maxOutputLength <= SMALL_REQUEST_BYTES;
      const needed = Math.max(reserved, maxOutputLength * (isSmall ? SMALL_REQUEST_WEIGHT : LARGE_REQUEST_WEIGHT));
      await this.#reserve(held, needed - reserved, isSmall ? "small" : "large");
      reserved = needed;
      try {
        const inflated = await inflater(bytes, { maxOutputLength });
        held.wireBytes = inflated.length;
        return inflated;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "ERR_BUFFER_TOO_LARGE")
          throw new TransportFailure(status.INTERNAL, "Failed to decompress message");
        if (room < MAX_REQUEST_BYTES) continue;
        const details = `Received message that decompresses to a size larger than ${MAX_REQUEST_BYTES}`;
        throw new TransportFailure(status.RESOURCE_EXHAUSTED, details);
      }
    }
  }

  #decodeLarge(bytes: Buffer, held: HeldRequest): Promise<object> {
    // The room for waiting is free again, and is enough for the objects of most requests.
    let spareBytes = WAITING_BYTES;
    const reserve = async (objectBytes: number): Promise<void> => {
      spareBytes -= objectBytes;
      if (spareBytes < 0) await this.#reserve(held, Math.min(objectBytes, -spareBytes), "large");
      this.#check();
      if (objectBytes > freeHeapBytes) {
        throw new CoppiceError(
          "LIMIT_EXCEEDED",
          "the server has no memory to decode a request of so many values; send fewer at once",
        );
      }
      freeHeapBytes -= objectBytes;
      held.heapBytes += objectBytes;
    };
    const { name } = this.#source.rpc.requestType.type as { name: string };
    return decodeLargeRequest(name, bytes, { reserve, pace: pacer(this.#check) });
  }
}
