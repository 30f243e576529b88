/** The gRPC handlers that follow from declarations. */

import type { UntypedHandleCall } from "@grpc/grpc-js";
import { CALLS_BY_OWNER } from "../../api/calls.js";
import { type Call, hasDeclaredTransport } from "../../api/declaration.js";
import type { Repository } from "../../api/repository.js";
import { type CallInput, codecOf, writePath } from "../../protocol/call-codec.js";
import type { Message } from "../../protocol/codecs.js";
import { LIST_MESSAGE_BYTES } from "../../protocol/limits.js";
import { estimateBytes } from "../../protocol/values.js";
import { pages } from "../../util/paging.js";
import type { RunningCalls } from "./calls.js";
import { withHeader } from "./pages.js";

type Owner = "repository" | "rdf" | "doc";
type Methods = Record<string, (...given: unknown[]) => unknown>;

/** The server's own defaults for options that a request leaves out, by rpc. */
export type OptionDefaults = Readonly<Record<string, Message>>;

/** Replaces the call's revisions by commit ids, and returns the fields of the response that report those ids. */
async function pinRevisions(repository: Repository, call: Call, { args, options }: CallInput): Promise<Message> {
  const reported: Message = {};
  // They are resolved together, so that a branch that is named twice gives one commit.
  await Promise.all(
    Object.entries(call.pins ?? {}).map(async ([name, field]) => {
      const values = name in call.options ? options : args;
      const { id } = await repository.resolve(values[name] as string | undefined);
      values[name] = id;
      writePath(reported, field.split("."), id);
    }),
  );
  return reported;
}

/** Answers the requests of one call. It knows nothing of the stream or the connection on which they arrive. */
class Responder {
  constructor(
    private readonly owner: Owner,
    private readonly call: Call,
    private readonly defaults: Message | undefined,
  ) {}

  readonly unary = async (repository: Repository, request: Message, signal: AbortSignal): Promise<Message> => {
    const { pinned, result } = await this.#invoke(repository, request, signal);
    return { ...codecOf(this.call).encodeResponse(result), ...pinned };
  };

  async *stream(repository: Repository, request: Message, signal: AbortSignal): AsyncGenerator<Message> {
    const { pinned, result } = await this.#invoke(repository, request, signal);
    const body = this.#responses(result as AsyncIterable<unknown> | Iterable<unknown>);
    yield* this.call.pins ? withHeader<Message>(async () => pinned, body) : body;
  }

  async *#responses(items: AsyncIterable<unknown> | Iterable<unknown>): AsyncGenerator<Message> {
    const codec = codecOf(this.call);
    const parts = this.call.resultField ? pages(items, LIST_MESSAGE_BYTES, estimateBytes) : items;
    for await (const part of parts) yield codec.encodeResponse(part);
  }

  async #invoke(
    repository: Repository,
    request: Message,
    signal: AbortSignal,
  ): Promise<{ pinned: Message; result: unknown }> {
    const { owner, call } = this;
    const input = codecOf(call).decodeRequest(request);
    const pinned = call.pins ? await pinRevisions(repository, call, input) : {};
    const methods = (owner === "repository" ? repository : repository[owner]) as unknown as Methods;
    const args = call.arguments.map(({ name }) => input.args[name]);
    return { pinned, result: await methods[call.name]?.(...args, { ...this.defaults, ...input.options, signal }) };
  }
}

/** Returns the handlers by rpc. */
export function declaredHandlers(calls: RunningCalls, defaults: OptionDefaults): Record<string, UntypedHandleCall> {
  const handlers: Record<string, UntypedHandleCall> = {};
  for (const owner of ["repository", "rdf", "doc"] as const) {
    for (const call of Object.values<Call>(CALLS_BY_OWNER[owner]).filter(hasDeclaredTransport)) {
      const rpc = call.rpc as string;
      const responder = new Responder(owner, call, defaults[rpc]);
      handlers[rpc] = codecOf(call).rpc.responseStream
        ? calls.streaming((repository, request: Message, signal) => responder.stream(repository, request, signal))
        : calls.unary(responder.unary);
    }
  }
  return handlers;
}
