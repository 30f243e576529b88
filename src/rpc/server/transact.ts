/** Runs one transaction's stream: requests in order, one response each, and a rollback however the stream ends. */
import type { Readable } from "node:stream";
import { CoppiceError } from "../../errors.js";
import type { Repository } from "../../repo/api.js";
import { onAbort, waitAtMost } from "../../waiting.js";
import { decodeLock } from "../messages.js";
import type { Received, Sent } from "../protocol.js";
import { encodeError } from "../status.js";
import { ServedTransaction } from "./served-transaction.js";

type Request = Received<"TransactRequest">;

/** How many requests are read beyond the running one, so that a `cancel` among them is seen at once. */
const READ_AHEAD = 4;

export async function* transact(
  repository: Repository,
  call: Readable,
  signal: AbortSignal,
  idleTimeoutMs: number,
): AsyncGenerator<Sent<"TransactResponse">> {
  let served: ServedTransaction | undefined;
  const onArrival = ({ cancel }: Request) => cancel && served?.interrupt(cancel.id);
  try {
    for await (const request of incoming(call, signal, idleTimeoutMs, onArrival)) {
      if (served) {
        const response = await served.answer(request).catch((error) => ({ error: encodeError(error) }));
        signal.throwIfAborted();
        yield { ...response, ended: served.ended };
        if (served.ended) return;
      } else if (request.begin) {
        const transaction = await repository.begin(request.begin.branch, decodeLock(request.begin.lock, signal));
        served = new ServedTransaction(transaction, signal);
        yield { begin: { branch: transaction.branch, head: transaction.head } };
      } else {
        throw new CoppiceError("INVALID_ARGUMENT", 'no transaction has begun on this stream; send "begin" first');
      }
    }
  } finally {
    await served?.release();
  }
}

async function unlessIdle(woken: Promise<void>, timeoutMs: number): Promise<void> {
  if (await waitAtMost(timeoutMs, woken)) return;
  const message = `the transaction sent nothing for ${timeoutMs / 1000} s, and was rolled back; begin again, or raise the server's --idle-timeout`;
  throw new CoppiceError("LIMIT_EXCEEDED", message);
}

/** The stream's own iterator would destroy it on leaving, before the last response is sent. */
async function* incoming(
  call: Readable,
  signal: AbortSignal,
  idleTimeoutMs: number,
  onArrival: (request: Request) => void,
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
      if (request) yield request;
      else if (call.readableEnded) return;
      else await unlessIdle(new Promise<void>((resolve) => (wake = resolve)), idleTimeoutMs);
    }
  } finally {
    unwatch();
    call.off("data", onData).resume();
  }
}
