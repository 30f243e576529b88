/** Counts the memory of a stream of responses. */
import type { MemoryAccount } from "../memory-budget.js";
import { ArrowResponse } from "./arrow-responses.js";

/** What a scan holds at most while it reads ahead, which is not known to be less before its first response. */
const STARTING_BYTES = 16 << 20;
/** A scan holds about this many responses' worth of rows. */
const RESPONSES_AHEAD = 12;
const OTHER_RESPONSE_BYTES = 256 << 10;

/** Waits for memory before it starts the responses, and holds it until they end. */
export async function* metered<Response>(
  memory: MemoryAccount,
  responses: AsyncIterable<Response>,
): AsyncGenerator<Response> {
  let heldBytes = STARTING_BYTES;
  await memory.reserve(heldBytes, "stream");
  try {
    for await (const response of responses) {
      const bytes = response instanceof ArrowResponse ? response.byteLength * RESPONSES_AHEAD : OTHER_RESPONSE_BYTES;
      memory.release(heldBytes - bytes);
      heldBytes = bytes;
      yield response;
    }
  } finally {
    memory.release(heldBytes);
  }
}
