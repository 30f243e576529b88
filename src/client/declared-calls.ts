/** Builds the client's methods from the declarations of the calls. */

import { type Call, checkCall, hasDeclaredTransport } from "../api/declaration.js";
import type { Cancellable } from "../api/types.js";
import { codecOf } from "../protocol/call-codec.js";
import type { Connection } from "./connection.js";

function signalOf(call: Call, given: readonly unknown[]): AbortSignal | undefined {
  return (given[call.arguments.length] as Cancellable | undefined)?.signal;
}

async function* pagesOf(connection: Connection, call: Call, given: readonly unknown[]): AsyncGenerator<unknown[]> {
  const codec = codecOf(call);
  for await (const response of connection.stream(codec.rpc, codec.encodeRequest(given), signalOf(call, given))) {
    const decoded = codec.decodeResponse(response);
    yield call.resultField ? (decoded as unknown[]) : [decoded];
  }
}

/** Sends a call whose result is a promise. Its arguments must have been checked. */
export async function send<Result>(connection: Connection, call: Call, ...given: unknown[]): Promise<Result> {
  const codec = codecOf(call);
  if (codec.rpc.responseStream) {
    const pages: unknown[][] = [];
    for await (const page of pagesOf(connection, call, given)) pages.push(page);
    return pages.flat() as Result;
  }
  const response = await connection.unary(codec.rpc, codec.encodeRequest(given), { signal: signalOf(call, given) });
  return codec.decodeResponse(response) as Result;
}

function methodOf(connection: Connection, call: Call): (...given: unknown[]) => unknown {
  if (call.result !== "stream") {
    return async (...given) => {
      checkCall(call, ...given);
      return send(connection, call, ...given);
    };
  }
  // A stream checks its arguments only once iteration starts, as it does in an embedded repository.
  return async function* (...given) {
    checkCall(call, ...given);
    for await (const page of pagesOf(connection, call, given)) yield* connection.oneByOne(page, signalOf(call, given));
  };
}

/** Returns a method, by name, for each call that needs no hand-written transport. */
export function declaredMethods(connection: Connection, calls: Readonly<Record<string, Call>>): object {
  const declared = Object.values(calls).filter(hasDeclaredTransport);
  return Object.fromEntries(declared.map((call) => [call.name, methodOf(connection, call)]));
}
