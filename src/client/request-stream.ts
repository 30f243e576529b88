/** A call that sends a stream of requests, and gets one response. */
import type { StatusObject } from "@grpc/grpc-js";
import { required } from "../protocol/messages.js";
import { awaitedLater, interruptible, untilAborted } from "../util/waiting.js";
import type { Connection, Method } from "./connection.js";

/** Sends the requests and returns the response. Each request is encoded before the next is read from `requests`. */
export async function sendAll<Request, Response>(
  connection: Connection,
  method: Method<Request, Response>,
  requests: AsyncIterable<NoInfer<Request>>,
  signal: AbortSignal | undefined,
): Promise<Response> {
  connection.throwIfStopped(signal);
  const [call, failure] = [connection.duplex(method), new AbortController()];
  const unwatch = connection.onStop(signal, () => call.cancel());
  call.on("error", (status: StatusObject) => failure.abort(connection.explain(status, signal)));
  const response = awaitedLater(
    new Promise<Response | undefined>((resolve) => call.once("data", resolve).once("end", resolve)),
  );
  try {
    for await (const request of interruptible(requests, [failure.signal])) {
      const sent = new Promise((resolve) => call.write(method.requestSerialize(request), resolve));
      await untilAborted(sent, failure.signal);
    }
    call.end();
    const answer = await untilAborted(response, failure.signal);
    failure.signal.throwIfAborted();
    return required(answer);
  } catch (error) {
    // The call is cancelled, because the server would take a normal end to mean that the upload is complete.
    call.cancel();
    throw error;
  } finally {
    unwatch();
  }
}
