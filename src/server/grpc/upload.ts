/** Reads an upload: a `start` request, then the pieces of each text in order, and then a `finish` request. */

import { CoppiceError } from "../../errors.js";
import type { RequestStream } from "./calls.js";
import { incoming } from "./incoming.js";

interface UploadRequest {
  readonly request?: string | undefined;
  readonly start?: unknown;
  readonly finish?: boolean | undefined;
}

export class Upload<Request extends UploadRequest> {
  readonly #requests: AsyncGenerator<Request>;
  /** A request that was read ahead, and that belongs to the next text. */
  #ahead: Request | undefined;

  /** `order` says in words what must be sent. */
  constructor(
    call: RequestStream,
    signal: AbortSignal,
    timeoutMs: number,
    private readonly order: string = '"start", the pieces, and "finish"',
  ) {
    this.#requests = incoming<Request>(call, signal, {
      timeoutMs,
      what: "the upload",
      outcome: "was dropped; send it again",
    });
  }

  async start(): Promise<NonNullable<Request["start"]>> {
    return (await this.#next()).start ?? this.refuse();
  }

  /** The last text ends only with `finish`, so that a text that was cut off is never committed. */
  async *pieces(field: keyof Request & string, isLast: boolean): AsyncGenerator<Uint8Array> {
    let request = await this.#next();
    for (; request.request === field; request = await this.#next()) yield request[field] as Uint8Array;
    if (isLast && !request.finish) this.refuse();
    this.#ahead = request;
  }

  refuse(): never {
    throw new CoppiceError("INVALID_ARGUMENT", `send ${this.order}`);
  }

  close(): void {
    // This is not awaited, because the iterator may be waiting for a request that never comes.
    this.#requests.return(undefined).catch(() => {});
  }

  async #next(): Promise<Request> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    return ahead ?? (await this.#requests.next()).value ?? this.refuse();
  }
}
