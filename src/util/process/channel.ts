/** Calls in both directions between a child process and its parent. */
import { type BirpcReturn, createBirpc } from "birpc";
import { CoppiceError, type ErrorCode, type ErrorDetails } from "../../errors.js";

interface Message {
  readonly e?: { readonly code?: ErrorCode; readonly message: string } & Pick<ErrorDetails, "row" | "commit">;
}

export interface Port {
  send(message: Message): unknown;
  on(event: "message", listener: (message: Message) => void): unknown;
}

/** Errors are sent as their fields and rebuilt, because serialization drops an error's class. */
export function connect<Remote extends object>(port: Port, own: object): BirpcReturn<Remote, object> {
  return createBirpc<Remote, object>(own, {
    post: (message) => port.send(message),
    on: (listener) => port.on("message", listener),
    serialize: ({ e, ...message }: Message) =>
      e
        ? {
            ...message,
            e: {
              code: e instanceof CoppiceError ? e.code : "INTERNAL",
              message: e.message,
              row: e.row,
              commit: e.commit,
            },
          }
        : message,
    deserialize: ({ e, ...message }: Message) =>
      e ? { ...message, e: new CoppiceError(e.code ?? "INTERNAL", e.message, e) } : message,
    timeout: -1,
  });
}
