/** Reads the requests of a call that has a stream of them. */

import { CoppiceError } from "../../errors.js";
import { onAbort, waitAtMost } from "../../util/waiting.js";
import type { RequestStream } from "./calls.js";
import type { RequestReader } from "./request-reader.js";

/** How many requests are read beyond the running one, so that a `cancel` among them is seen at once. */
const READ_AHEAD = 4;

/** How long the client may stay silent, and the parts of the error message for a client that exceeds that time. */
export interface IdleTimeout {
  readonly timeoutMs: number;
  readonly what: string;
  readonly outcome: string;
}

async function unlessIdle(
  woken: Promise<void>,
  reader: RequestReader,
  { timeoutMs, what, outcome }: IdleTimeout,
): Promise<void> {
  // The time for which a request waits for the server's memory does not count.
  for (let leftMs = timeoutMs; leftMs > 0; leftMs = reader.waitedAtMs + timeoutMs - performance.now()) {
    if (await waitAtMost(Math.min(leftMs, timeoutMs), woken)) return;
  }
  throw new CoppiceError(
    "LIMIT_EXCEEDED",
    `${what} sent nothing for ${timeoutMs / 1000} s, and ${outcome}, or raise the server's idle timeout`,
  );
}

/**
 * The stream's own iterator is not used, because leaving it would destroy the stream before the last response is sent.
 */
export async function* incoming<Request>(
  { call, reader }: RequestStream,
  signal: AbortSignal,
  idleTimeout: IdleTimeout,
  onArrival: (request: Request) => void = () => {},
): AsyncGenerator<Request> {
  const queue: Request[] = [];
  let wake = () => {};
  const onData = (request: Request) => {
    onArrival(request);
    if (queue.push(request) >= READ_AHEAD) call.pause();
    wake();
  };
  call.on("data", onData).once("end", () => wake());
  const unwatch = onAbort(signal, () => wake());
  try {
    for (;;) {
      signal.throwIfAborted();
      const request = queue.shift();
      if (queue.length < READ_AHEAD) call.resume();
      if (request) {
        yield request;
        reader.finishRequest(true);
      } else if (call.readableEnded) {
        return;
      } else {
        await unlessIdle(new Promise<void>((resolve) => (wake = resolve)), reader, idleTimeout);
      }
    }
  } finally {
    unwatch();
    call.off("data", onData).resume();
  }
}
