/** An object store on S3. It loads the AWS SDK, so import it only when it is needed. */
import { randomUUID } from "node:crypto";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  type GetObjectCommandOutput,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from "@aws-sdk/client-s3";
import type { S3Options } from "../../api/s3.js";
import { CoppiceError, cancelled, throwIfCancelled } from "../../errors.js";
import { onAbort, untilAborted } from "../../util/waiting.js";
import type { ByteRange, ExportStore, StoredObject } from "./object-store.js";
import { type Addressing, addressingOf, createClient } from "./s3-client.js";
import { type Action, isMissingObject, isRefusedRetry, s3Failure, statusOf } from "./s3-failures.js";
import { checkS3Options } from "./s3-options.js";
import { retryWhenThrottled, THROTTLE_WAIT_MS } from "./s3-throttling.js";
import { checkedBody, type Send, upload } from "./s3-upload.js";
import { parseS3Url, type S3Location } from "./s3-url.js";

const STALL_MS = 30_000;
const MAX_KEY_BYTES = 1024;
/** Retries for what the SDK does not retry itself: a broken response body, and colliding conditional writes. */
const BODY_ATTEMPTS = 3;
const CONFLICT_ATTEMPTS = 6;
const CONFLICT_WAIT_MS = 25;

export interface OpenS3Options extends S3Options {
  /** Cancels every call of the store. */
  signal?: AbortSignal | undefined;
  /** How long a connection may be silent before its request is tried again, and in the end fails. */
  stallMs?: number | undefined;
  /** The shortest wait before a throttled request is sent again. */
  throttleWaitMs?: number | undefined;
}

interface RequestOptions {
  abortSignal?: AbortSignal;
}

function pastTheEnd({ offset, length }: ByteRange): CoppiceError {
  return new CoppiceError("CORRUPT", `the object ends before byte ${offset + length}`);
}

async function bodyOf({ Body }: GetObjectCommandOutput): Promise<Buffer> {
  // Node fails the stream if it ends before its Content-Length, or its last chunk.
  return Buffer.concat(await (Body as Readable).toArray());
}

class S3Store implements ExportStore {
  readonly url: string;
  readonly #location: S3Location;
  readonly #addressing: Addressing;
  readonly #signal: AbortSignal | undefined;
  readonly #client: S3Client;
  /** Some versions of Ceph's radosgw match an ETag only without its quotes. `honoursConditions` finds out. */
  #wantsBareTags = false;

  constructor(
    url: string,
    { signal, stallMs = STALL_MS, throttleWaitMs = THROTTLE_WAIT_MS, ...options }: OpenS3Options,
  ) {
    checkS3Options(options);
    this.url = url;
    this.#location = parseS3Url(url);
    this.#addressing = addressingOf(options);
    this.#signal = signal;
    this.#client = createClient(options, stallMs);
    retryWhenThrottled(this.#client, throttleWaitMs);
  }

  get(key: string, range?: ByteRange): Promise<StoredObject | undefined> {
    return this.#attempt("read", key, async (options) => {
      const found = await this.#read(key, range, options).catch((error) => {
        throw range && statusOf(error) === 416 ? pastTheEnd(range) : error;
      });
      if (found && range && found.bytes.length !== range.length) throw pastTheEnd(range);
      return found;
    });
  }

  /** Reads one byte. A response to HEAD has no body, so it cannot tell a missing object from a missing bucket. */
  has(key: string): Promise<boolean> {
    return this.#attempt("read", key, (options) =>
      this.#read(key, { offset: 0, length: 1 }, options).then(Boolean, (error) => {
        if (statusOf(error) === 416) return true;
        throw error;
      }),
    );
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    await this.#attempt("write", key, async (options) => {
      const command = new PutObjectCommand({ ...this.#object(key), ...checkedBody(bytes) });
      await this.#client.send(command, options).catch(async (error) => {
        // A bucket that lets nothing be replaced refuses the retry of a write that succeeded.
        if (!(isRefusedRetry(error) && (await this.#holds(key, bytes, options)))) throw error;
      });
    });
  }

  swap(key: string, bytes: Uint8Array, version: string | undefined): Promise<boolean> {
    return this.#attempt("write", key, (options) => this.#swap(key, bytes, version, options));
  }

  async honoursConditions(): Promise<boolean> {
    const key = `probe-${randomUUID()}`;
    let mayExist = true;
    try {
      return await this.#probe(key);
    } catch (error) {
      // A server that cannot be reached would make the clean-up wait as long again.
      mayExist = (error as CoppiceError).code !== "UNAVAILABLE";
      throw error;
    } finally {
      if (mayExist) await this.remove(key).catch(() => {});
    }
  }

  list(limit: number): Promise<string[]> {
    const { bucket, prefix } = this.#location;
    return this.#attempt("list", "", async (options) => {
      const command = new ListObjectsV2Command({ Bucket: bucket, Prefix: prefix, MaxKeys: limit });
      const { Contents = [] } = await this.#client.send(command, options);
      return Contents.map(({ Key = "" }) => Key.slice(prefix.length));
    });
  }

  async upload(key: string, content: AsyncIterable<Uint8Array | string>): Promise<void> {
    const object = await this.#attempt("write", key, async () => this.#object(key));
    const send: Send = (request) => this.#attempt("write", key, request);
    await upload({ client: this.#client, send, object, put: (bytes) => this.put(key, bytes) }, content);
  }

  async remove(key: string): Promise<void> {
    try {
      await this.#client.send(new DeleteObjectCommand(this.#object(key)));
    } catch (error) {
      // No object has a key that is too long.
      const isTooLong = error instanceof CoppiceError && error.code === "LIMIT_EXCEEDED";
      if (!isMissingObject(error) && !isTooLong) throw this.#failure(error, "remove", key);
    }
  }

  close(): void {
    this.#client.destroy();
  }

  #object(key: string): { Bucket: string; Key: string } {
    const Key = this.#location.prefix + key;
    if (Buffer.byteLength(Key) <= MAX_KEY_BYTES) return { Bucket: this.#location.bucket, Key };
    throw new CoppiceError("LIMIT_EXCEEDED", `a key of S3 may have ${MAX_KEY_BYTES} bytes`);
  }

  #failure(error: unknown, action: Action, key: string): CoppiceError {
    const { bucket, prefix } = this.#location;
    return s3Failure(error, { action, url: `s3://${bucket}/${prefix}${key}`, bucket, ...this.#addressing });
  }

  async #attempt<T>(action: Action, key: string, work: (options: RequestOptions) => Promise<T>): Promise<T> {
    throwIfCancelled(this.#signal);
    // The request gets its own signal, so that the caller's signal has exactly one listener, which is always removed.
    const controller = new AbortController();
    const unwatch = onAbort(this.#signal, () => controller.abort());
    try {
      // The SDK ignores the signal while it looks for credentials, or waits to try again.
      return await untilAborted(work({ abortSignal: controller.signal }), controller.signal);
    } catch (error) {
      throw this.#signal?.aborted ? cancelled(this.#signal) : this.#failure(error, action, key);
    } finally {
      unwatch();
    }
  }

  /** Returns fewer bytes than the range asks for if the object ends inside the range. */
  async #read(key: string, range: ByteRange | undefined, options: RequestOptions): Promise<StoredObject | undefined> {
    // HTTP has no empty range.
    const Range = range && `bytes=${range.offset}-${range.offset + Math.max(range.length, 1) - 1}`;
    for (let attempt = 1; ; attempt++) {
      const answer = await this.#client
        .send(new GetObjectCommand({ ...this.#object(key), Range }), options)
        .catch((error) => (isMissingObject(error) ? undefined : Promise.reject(error)));
      if (!answer) return undefined;
      const bytes = await bodyOf(answer).catch((error) =>
        attempt < BODY_ATTEMPTS ? undefined : Promise.reject(error),
      );
      if (!bytes) continue;
      if (!answer.ETag)
        throw new CoppiceError("IO_ERROR", "the answer has no ETag, as one of S3 would; check the endpoint");
      // A server may ignore the range, and send all.
      const start = answer.ContentRange ? 0 : (range?.offset ?? 0);
      return { bytes: range ? bytes.subarray(start, start + range.length) : bytes, version: answer.ETag };
    }
  }

  /**
   * Whether the object has exactly these bytes, which shows that a write with an unknown outcome succeeded. False if
   * the object cannot be read.
   */
  async #holds(key: string, bytes: Uint8Array, options: RequestOptions): Promise<boolean> {
    const stored = await this.#read(key, undefined, options).catch(() => undefined);
    return stored !== undefined && Buffer.compare(stored.bytes, bytes) === 0;
  }

  async #swap(key: string, bytes: Uint8Array, version: string | undefined, options: RequestOptions): Promise<boolean> {
    const tag = this.#wantsBareTags ? version?.replaceAll('"', "") : version;
    const condition = tag === undefined ? { IfNoneMatch: "*" } : { IfMatch: tag };
    const request = { ...this.#object(key), ...checkedBody(bytes), ...condition };
    for (let attempt = 1; ; attempt++) {
      try {
        await this.#client.send(new PutObjectCommand(request), options);
        return true;
      } catch (error) {
        // An earlier attempt that succeeded unseen has itself made the condition false.
        if ((attempt > 1 || isRefusedRetry(error)) && (await this.#holds(key, bytes, options))) return true;
        if (statusOf(error) === 412 || (tag !== undefined && isMissingObject(error))) return false;
        // Colliding writes get 409, or 500 from radosgw, and neither says which write won. A retry with the same
        // condition finds out.
        if (![409, 500].includes(statusOf(error) ?? 0) || attempt === CONFLICT_ATTEMPTS) throw error;
        await sleep(Math.random() * CONFLICT_WAIT_MS * 2 ** attempt, undefined, { signal: options.abortSignal });
      }
    }
  }

  async #probe(key: string): Promise<boolean> {
    let step = 0;
    /** Reads the object back after the write, since a store may report success and ignore the condition. */
    const write = async (version: string | undefined): Promise<StoredObject | "kept" | "rejected"> => {
      const bytes = Buffer.from(`step ${step++}`);
      const isWritten = await this.#attempt("write", key, (options) =>
        this.#swap(key, bytes, version, options).catch((error) =>
          isRejection(error) ? undefined : Promise.reject(error),
        ),
      );
      if (isWritten === undefined) return "rejected";
      const stored = await this.get(key);
      if (stored && bytes.equals(stored.bytes)) return stored;
      return isWritten ? "rejected" : "kept";
    };
    const first = await write(undefined);
    if (typeof first === "string" || (await write(undefined)) !== "kept") return false;
    for (const wantsBareTags of [false, true]) {
      this.#wantsBareTags = wantsBareTags;
      if (typeof (await write(first.version)) !== "string") return (await write(first.version)) === "kept";
    }
    return false;
  }
}

/** Whether the server refused a conditional header that it does not support. */
function isRejection(error: unknown): boolean {
  const { name } = error as Error;
  return statusOf(error) === 501 || ["InvalidArgument", "InvalidRequest", "NotImplemented"].includes(name);
}

/** Checks its arguments, and sends nothing yet. */
export function openS3(url: string, options: OpenS3Options = {}): ExportStore {
  return new S3Store(url, options);
}
