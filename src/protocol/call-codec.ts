/** Converts a declared call's arguments to and from its request, and its result to and from its response. */

import type { MethodDefinition } from "@grpc/proto-loader";
import { allowEmpty, WRITE } from "../api/common-options.js";
import type { Call } from "../api/declaration.js";
import { type Codec, fieldCodec, isSet, type Message, messageCodec } from "./codecs.js";
import { type Field, findField } from "./descriptors.js";
import { required } from "./messages.js";
import { SERVICE } from "./protocol.js";

export type Rpc = MethodDefinition<Message, never, Message, Message>;

/** The values of a call's arguments and options, by name. */
export interface CallInput {
  readonly args: Message;
  readonly options: Message;
}

/** Where an argument or an option lies in a request. */
interface Slot {
  readonly name: string;
  readonly path: readonly string[];
  readonly isRepeated: boolean;
  readonly codec: Codec;
}

/**
 * These options are fields of messages that many requests share, so a request can set one that its call does not take.
 */
const SHARED_OPTIONS = { requestId: WRITE.requestId, allowEmpty };

function requireField(message: string, path: string): Field {
  const field = findField(message, path);
  if (!field) throw new Error(`a declaration names the field ${path}, which the message ${message} lacks`);
  return field;
}

function slotsOf(request: string, parts: readonly { name: string; field?: string | null | undefined }[]): Slot[] {
  return parts.flatMap(({ name, field: path = name }) => {
    if (path === null) return [];
    const field = requireField(request, path);
    return { name, path: path.split("."), isRepeated: field.isRepeated, codec: fieldCodec(field, "request") };
  });
}

function named<Part>(parts: Readonly<Record<string, Part>>): (Part & { name: string })[] {
  return Object.entries(parts).map(([name, part]) => ({ ...part, name }));
}

function readPath(message: Message, path: readonly string[]): unknown {
  let value: unknown = message;
  for (const name of path) value = (value as Message | null | undefined)?.[name];
  return value;
}

/** Makes the enclosing messages that are missing. */
export function writePath(message: Message, path: readonly string[], value: unknown): void {
  let parent = message;
  for (const name of path.slice(0, -1)) {
    parent[name] ??= {};
    parent = parent[name] as Message;
  }
  parent[path.at(-1) as string] = value;
}

/** Reads the descriptors once, in its constructor, so that a call pays only for converting its own values. */
export class CallCodec {
  readonly rpc: Rpc;
  readonly #call: Call;
  readonly #arguments: readonly Slot[];
  readonly #options: readonly Slot[];
  readonly #unwantedOptions: readonly Slot[];
  readonly #result: Codec;

  constructor(call: Call) {
    const [request, response] = [`${call.rpc}Request`, `${call.rpc}Response`];
    this.rpc = SERVICE[call.rpc as keyof typeof SERVICE] as unknown as Rpc;
    this.#call = call;
    this.#arguments = slotsOf(request, call.arguments);
    this.#options = slotsOf(request, named(call.options));
    this.#unwantedOptions = slotsOf(
      request,
      named(SHARED_OPTIONS).filter(({ name, field }) => !(name in call.options) && findField(request, field ?? name)),
    );
    this.#result = call.resultField
      ? fieldCodec(requireField(response, call.resultField), "response")
      : messageCodec(response, "response");
  }

  /** `given` is the method's arguments and options, which must have been checked. */
  encodeRequest(given: readonly unknown[]): Message {
    const declared = this.#call.arguments;
    const args = Object.fromEntries(declared.map(({ name }, i) => [name, given[i]]));
    const options = (given[declared.length] ?? {}) as Message;
    const request: Message = {};
    for (const [slots, values] of [
      [this.#arguments, args],
      [this.#options, options],
    ] as const) {
      for (const { name, path, codec } of slots)
        if (isSet(values[name])) writePath(request, path, codec.encode(values[name]));
    }
    return request;
  }

  decodeRequest(request: Message): CallInput {
    const [args, options]: [Message, Message] = [{}, {}];
    for (const { name, path, codec } of this.#arguments) {
      const value = readPath(request, path);
      if (isSet(value)) args[name] = codec.decode(value);
    }
    for (const { name, path, isRepeated, codec } of this.#options) {
      const value = readPath(request, path);
      // Protobuf cannot tell an empty list from one that was left out.
      if (isSet(value) && !(isRepeated && (value as unknown[]).length === 0)) options[name] = codec.decode(value);
    }
    // These are passed on so that the repository refuses them as unknown options.
    for (const { name, path } of this.#unwantedOptions) {
      const value = readPath(request, path);
      if (isSet(value) && value !== false) options[name] = value;
    }
    return { args, options };
  }

  /** Takes the whole result, or one page of a result that is streamed. */
  encodeResponse(result: unknown): Message {
    if (result === undefined) return {};
    const [encoded, { resultField }] = [this.#result.encode(result), this.#call];
    return resultField ? { [resultField]: encoded } : (encoded as Message);
  }

  decodeResponse(response: Message): unknown {
    const { result, resultField, complete } = this.#call;
    if (result === "none") return undefined;
    const decoded = this.#result.decode(resultField ? required(response[resultField]) : response);
    return complete ? complete(decoded) : decoded;
  }
}

const CODECS = new Map<Call, CallCodec>();

export function codecOf(call: Call): CallCodec {
  const codec = CODECS.get(call) ?? new CallCodec(call);
  CODECS.set(call, codec);
  return codec;
}
