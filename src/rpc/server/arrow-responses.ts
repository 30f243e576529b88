/** Builds the Arrow responses of scans and diffs already serialized, which saves a copy of every row at each end. */
import type { RecordBatch } from "apache-arrow";
import { encodeBatch } from "../arrow-messages.js";

/** The tags of `padding` and `arrow`, which `ScanResponse` and `DiffResponse` number alike. */
const [PADDING_TAG, ARROW_TAG] = [(15 << 3) | 2, (2 << 3) | 2];
/** With the 5 bytes of gRPC's own prefix, this puts `arrow` 16 bytes into the frame. */
const PREFIX_BYTES = 11;

export interface ArrowResponse {
  readonly arrow: Buffer;
  /** The whole protobuf message, which ends with the bytes of `arrow`. */
  readonly serialized: Buffer;
}

export function* arrowResponses(batch: RecordBatch): Generator<ArrowResponse> {
  let serialized = Buffer.alloc(0);
  function allocate(bytes: number): Buffer {
    const length = varint(bytes);
    const padding = new Array<number>(PREFIX_BYTES - 3 - length.length).fill(0);
    serialized = Buffer.allocUnsafe(PREFIX_BYTES + bytes);
    serialized.set([PADDING_TAG, padding.length, ...padding, ARROW_TAG, ...length]);
    return serialized.subarray(PREFIX_BYTES);
  }
  for (const arrow of encodeBatch(batch, allocate)) yield { arrow, serialized };
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)];
}

/** The method, changed to send an `ArrowResponse` as it is. */
export function withArrowResponses<Response extends object, Method>(
  method: Method & { responseSerialize(response: Response): Buffer },
): Method {
  const responseSerialize = (response: Response | ArrowResponse) =>
    "serialized" in response ? response.serialized : method.responseSerialize(response);
  return { ...method, responseSerialize };
}
