/** Runs one transaction's stream: requests in order, one response each, and a rollback however the stream ends. */

import type { Repository } from "../../api/repository.js";
import { CoppiceError } from "../../errors.js";
import { decodeLock } from "../../protocol/messages.js";
import { chosenIfSet, type Received, type Sent, toEnum } from "../../protocol/protocol.js";
import { encodeError } from "../../protocol/status.js";
import type { RequestStream } from "./calls.js";
import { incoming } from "./incoming.js";
import { ServedTransaction } from "./served-transaction.js";

type Request = Received<"TransactRequest">;

export async function* transact(
  repository: Repository,
  call: RequestStream,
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
        const isolation =
          chosenIfSet("isolation", "ISOLATION", ["lock", "snapshot"], request.begin.isolation) ?? "lock";
        const transaction = await repository.begin(request.begin.branch, {
          ...decodeLock(request.begin.lock, signal),
          isolation,
        });
        served = new ServedTransaction(transaction, signal, call.reader.memory);
        yield {
          begin: { branch: transaction.branch, head: transaction.head, isolation: toEnum("ISOLATION", isolation) },
        };
      } else {
        throw new CoppiceError("INVALID_ARGUMENT", 'no transaction has begun on this stream; send "begin" first');
      }
    }
  } finally {
    await served?.release();
  }
}
