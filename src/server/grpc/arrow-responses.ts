/** Serializes the Arrow responses of streams by hand, which saves two copies of every row here and one at the client. */
import type { RecordBatch } from "apache-arrow";
import { discardIfOwn } from "../../engine/arrow-output.js";
import { type ArrowMessage, encodeBatch } from "../../protocol/arrow-messages.js";

/** The tags of `padding` and `arrow`. These fields have the same numbers in every response with Arrow rows. */
const [PADDING_TAG, ARROW_TAG] = [(15 << 3) | 2, (2 << 3) | 2];
/** With the 5 bytes of gRPC's own prefix, this puts `arrow` 16 bytes into the frame. */
const PREFIX_BYTES = 11;

type Payload = Pick<ArrowMessage, "byteLength" | "copy" | "toBuffer">;

export class ArrowResponse {
  readonly #message: Payload;
  #arrow: Buffer | undefined;
  #frame: Buffer | undefined;

  constructor(message: Payload) {
    this.#message = message;
  }

  get byteLength(): number {
    return this.#message.byteLength;
  }

  /** Protobuf's encoder reads this when the response is nested in a transaction's response. */
  get arrow(): Buffer {
    this.#arrow ??= this.#message.toBuffer();
    return this.#arrow;
  }

  /**
   * Stands in for the whole protobuf message. grpc-js only reads `byteLength` and calls `copy` to fill its frame, so the
   * rows go straight there.
   */
  serialize(): Buffer {
    const message = this.#message;
    const length = varint(message.byteLength);
    const padding = new Array<number>(PREFIX_BYTES - 3 - length.length).fill(0);
    const prefix = Buffer.from([PADDING_TAG, padding.length, ...padding, ARROW_TAG, ...length]);
    return {
      byteLength: PREFIX_BYTES + message.byteLength,
      copy: (frame: Buffer, start: number): void => {
        this.#frame = frame;
        prefix.copy(frame, start);
        message.copy(frame, start + PREFIX_BYTES);
      },
      // If grpc-js copied this object as an array instead, it would send a frame that nothing had filled.
      get length(): number {
        throw new Error("this version of @grpc/grpc-js needs a real Buffer");
      },
    } as Buffer;
  }

  /**
   * Frees the frame. Call this only once the response has been written. The next frame then reuses the same memory
   * while it is still in the cache, and the garbage collector has no work to do.
   */
  freeFrame(): void {
    if (this.#frame) discardIfOwn(this.#frame);
  }
}

export function* arrowResponses(batch: RecordBatch): Generator<ArrowResponse> {
  for (const message of encodeBatch(batch)) yield new ArrowResponse(message);
}

/**
 * Wraps a chunk of commits, whose field has the same number as `arrow`. The bytes are freed once they are in the frame.
 */
export function chunkResponse({ buffer, byteOffset, byteLength }: Uint8Array): ArrowResponse {
  const bytes = Buffer.from(buffer, byteOffset, byteLength);
  const copy = (frame: Buffer, start: number): void => {
    frame.set(bytes, start);
    discardIfOwn(bytes);
  };
  return new ArrowResponse({ byteLength, copy, toBuffer: () => bytes });
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)];
}

/** The method, changed to let an `ArrowResponse` serialize itself. */
export function withArrowResponses<Response extends object, Method>(
  method: Method & { responseSerialize(response: Response): Buffer },
): Method {
  const responseSerialize = (response: Response | ArrowResponse) =>
    response instanceof ArrowResponse ? response.serialize() : method.responseSerialize(response);
  return { ...method, responseSerialize };
}
