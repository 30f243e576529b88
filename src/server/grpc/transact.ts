/** Runs one transaction's stream: requests in order, one response each, and a rollback however the stream ends. */
import type { Readable } from "node:stream";
import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { decodeLock } from "../../protocol/messages.js";
import type { Received, Sent } from "../../protocol/protocol.js";
import { encodeError } from "../../protocol/status.js";
import { incoming } from "./incoming.js";
import { ServedTransaction } from "./served-transaction.js";

type Request = Received<"TransactRequest">;

export async function* transact(
  repository: Repository,
  call: Readable,
  signal: AbortSignal,
  idleTimeoutMs: number,
): AsyncGenerator<Sent<"TransactResponse">> {
  let served: ServedTransaction | undefined;
  const onArrival = ({ cancel }: Request) => cancel && served?.interrupt(cancel.id);
  const idle = { timeoutMs: idleTimeoutMs, what: "the transaction", outcome: "was rolled back; begin again" };
  try {
    for await (const request of incoming(call, signal, idle, onArrival)) {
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
