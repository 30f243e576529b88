/** The calls between a SPARQL process and its parent. Requests are numbered, so that what one leaves running cannot reach the next. */
import { type BirpcReturn, createBirpc } from "birpc";
import { CoppiceError, type ErrorCode } from "../../../errors.js";
import type { Solution, Triple } from "../../../repo/rdf-api.js";
import type { RequestOptions, RequestStore } from "../request-store.js";

/** A result without its items. */
export type Heading =
  | { readonly type: "solutions"; readonly variables: readonly string[] }
  | { readonly type: "boolean"; readonly value: boolean }
  | { readonly type: "triples" };

export interface Page {
  readonly items: readonly (Solution | Triple)[];
  readonly isLast: boolean;
}

export interface ChildCalls {
  /** It brings the first page, which for most queries is the last. */
  query(request: number, sparql: string, options: RequestOptions): Promise<{ heading: Heading; page: Page }>;
  more(): Promise<Page>;
  update(request: number, sparql: string, options: RequestOptions): Promise<void>;
}

export interface ParentCalls {
  store(request: number, method: keyof RequestStore, args: unknown[]): Promise<unknown>;
}

interface Message {
  readonly e?: { readonly code?: ErrorCode; readonly message: string };
}

interface Port {
  send(message: Message): unknown;
  on(event: "message", listener: (message: Message) => void): unknown;
}

/** An error loses its class on the way, so it goes as its code and message. */
export function connect<Remote extends object>(port: Port, own: object): BirpcReturn<Remote, object> {
  return createBirpc<Remote, object>(own, {
    post: (message) => port.send(message),
    on: (listener) => port.on("message", listener),
    serialize: ({ e, ...message }: Message) =>
      e ? { ...message, e: { code: e instanceof CoppiceError ? e.code : "INTERNAL", message: e.message } } : message,
    deserialize: ({ e, ...message }: Message) =>
      e ? { ...message, e: new CoppiceError(e.code ?? "INTERNAL", e.message) } : message,
    timeout: -1,
  });
}
