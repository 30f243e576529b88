/** Counts the memory of a stream of responses. */
import type { MemoryAccount } from "../memory-budget.js";
import { ArrowResponse } from "./arrow-responses.js";

/** What a scan holds at most while it reads ahead, which is not known to be less before its first response. */
export const SCAN_BYTES = 16 << 20;
/** For a stream of short pages, or a query that waits for its turn. */
export const LIST_BYTES = 256 << 10;
/** A scan holds about this many responses' worth of rows. */
const RESPONSES_AHEAD = 12;
/** A plain row as objects, together with its share of the batches behind it. */
const PLAIN_ROW_BYTES = 2 << 10;

function bytesBehind(response: unknown): number {
  if (response instanceof ArrowResponse) return response.byteLength * RESPONSES_AHEAD;
  const { rows } = response as { rows?: { rows?: readonly unknown[] } };
  return Math.min(SCAN_BYTES, (rows?.rows?.length ?? 0) * PLAIN_ROW_BYTES);
}

/** Waits for `startingBytes` before it starts the responses. It then holds what their size suggests, until they end. */
export async function* metered<Response>(
  memory: MemoryAccount,
  startingBytes: number,
  responses: AsyncIterable<Response>,
): AsyncGenerator<Response> {
  let [heldBytes, mostBytes] = [startingBytes, LIST_BYTES];
  await memory.reserve(heldBytes, "stream");
  try {
    for await (const response of responses) {
      mostBytes = Math.max(mostBytes, bytesBehind(response));
      memory.release(heldBytes - mostBytes);
      heldBytes = mostBytes;
      yield response;
    }
  } finally {
    memory.release(heldBytes);
  }
}
