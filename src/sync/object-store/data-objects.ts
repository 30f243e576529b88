/** The objects that hold commits, compressed. Each is named by its SHA-256, and never changes. */
import { promisify } from "node:util";
import { constants, deflate, inflate } from "node:zlib";
import { sha256 } from "../../repository/commits/codec.js";
import { awaitedLater } from "../../util/waiting.js";
import type { ObjectStore } from "../s3/object-store.js";
import { damagedStore, type Entry, type Extent } from "./catalog.js";

const EXTENT_BYTES = 4 << 20;
const OBJECT_BYTES = 16 << 20;
const COMMITS_PER_OBJECT = 8192;
/** Extents that are compressed at once, on libuv's threads. */
const COMPRESSIONS = 3;
const MAX_REQUESTS_AHEAD = 16;
/**
 * An object of this size or more is uploaded only if the store lacks it. For a smaller one, the check takes as long as
 * the upload.
 */
const MIN_CHECKED_BYTES = 1 << 20;

const [compress, decompress] = [promisify(deflate), promisify(inflate)];

interface OpenEntry extends Entry {
  readonly extents: { -readonly [Part in keyof Extent]: Extent[Part] }[];
}

interface Compression {
  readonly entry: OpenEntry;
  readonly isLast: boolean;
  readonly bytes: Promise<Buffer>;
}

/** Cuts commits into extents, and gathers those into objects. The same commits give the same objects. */
export class DataWriter {
  #entry: OpenEntry | undefined;
  #raw: Uint8Array[] = [];
  #rawBytes = 0;
  readonly #compressing: Compression[] = [];
  #object: { bytes: Buffer; extent: OpenEntry["extents"][number] }[] = [];
  #objectBytes = 0;
  /** The commits whose last extent is in the object that is being built. */
  #ending: Entry[] = [];
  #upload: Promise<void> = Promise.resolve();

  /** `onStored` is called with the commits that are completely stored, before the next object is uploaded. */
  constructor(
    private readonly store: ObjectStore,
    private readonly onStored: (entries: readonly Entry[]) => Promise<void>,
  ) {}

  begin(commit: Omit<Entry, "extents">): void {
    this.#entry = { ...commit, extents: [] };
  }

  async write(parts: readonly Uint8Array[]): Promise<void> {
    for (let part of parts) {
      while (part.length > 0) {
        if (this.#rawBytes === EXTENT_BYTES) await this.#cutExtent(false);
        const fitting = part.subarray(0, EXTENT_BYTES - this.#rawBytes);
        this.#raw.push(fitting);
        this.#rawBytes += fitting.length;
        part = part.subarray(fitting.length);
      }
    }
  }

  end(): Promise<void> {
    return this.#cutExtent(true);
  }

  /** Uploads the last object, and returns the commits that were not passed to `onStored`. */
  async finish(): Promise<Entry[]> {
    while (this.#compressing.length > 0) await this.#gather();
    const [name, bytes, entries] = this.#cutObject();
    await this.#upload;
    if (bytes.length > 0) await this.#put(name, bytes);
    return entries;
  }

  /** Resolves when no upload is running, whether or not the last one failed. */
  settle(): Promise<void> {
    return this.#upload.catch(() => {});
  }

  async #cutExtent(isLast: boolean): Promise<void> {
    const bytes = awaitedLater(
      compress(Buffer.concat(this.#raw), {
        level: constants.Z_BEST_SPEED,
        chunkSize: Math.min(this.#rawBytes + 64, 1 << 20),
      }),
    );
    [this.#raw, this.#rawBytes] = [[], 0];
    if (this.#compressing.push({ entry: this.#entry as OpenEntry, isLast, bytes }) >= COMPRESSIONS)
      await this.#gather();
  }

  async #gather(): Promise<void> {
    const { entry, isLast, bytes: compressed } = this.#compressing.shift() as Compression;
    // A large commit starts an object, so that its objects are the same when a push resumes with it.
    const startsLarge = entry.extents.length === 0 && !isLast && this.#objectBytes > 0;
    if (startsLarge || this.#objectBytes >= OBJECT_BYTES || this.#ending.length >= COMMITS_PER_OBJECT) {
      const [name, bytes, entries] = this.#cutObject();
      await this.#upload;
      this.#upload = awaitedLater(
        this.#put(name, bytes).then(() => (entries.length > 0 ? this.onStored(entries) : undefined)),
      );
    }
    const bytes = await compressed;
    const extent = { object: "", offset: this.#objectBytes, size: bytes.length };
    entry.extents.push(extent);
    this.#object.push({ bytes, extent });
    this.#objectBytes += bytes.length;
    if (isLast) this.#ending.push(entry);
  }

  #cutObject(): [name: string, bytes: Buffer, entries: Entry[]] {
    const [bytes, entries] = [Buffer.concat(this.#object.map((part) => part.bytes)), this.#ending];
    const name = sha256(bytes);
    for (const { extent } of this.#object) extent.object = name;
    [this.#object, this.#objectBytes, this.#ending] = [[], 0, []];
    return [name, bytes, entries];
  }

  async #put(name: string, bytes: Buffer): Promise<void> {
    if (bytes.length < MIN_CHECKED_BYTES || !(await this.store.has(`data/${name}`)))
      await this.store.put(`data/${name}`, bytes);
  }
}

/** Adjacent extents of one object, which one range request reads. */
interface ExtentRun {
  readonly object: string;
  readonly offset: number;
  length: number;
  readonly parts: { size: number; endsCommit: boolean }[];
}

function runsOf(entries: readonly Entry[]): ExtentRun[] {
  const runs: ExtentRun[] = [];
  for (const { extents } of entries) {
    for (const [i, { object, offset, size }] of extents.entries()) {
      let last = runs.at(-1);
      if (last?.object !== object || last.offset + last.length !== offset) {
        last = { object, offset, length: 0, parts: [] };
        runs.push(last);
      }
      last.length += size;
      last.parts.push({ size, endsCommit: i === extents.length - 1 });
    }
  }
  return runs;
}

/** Yields the decompressed bytes of the commits in order, and keeps several requests in flight. */
export async function* readCommits(
  store: ObjectStore,
  entries: readonly Entry[],
): AsyncGenerator<{ bytes: Buffer; endsCommit: boolean }> {
  const runs = runsOf(entries);
  const ahead: ReturnType<ObjectStore["get"]>[] = [];
  let [asked, bytesAhead] = [0, 0];
  for (const { object, length, parts } of runs) {
    for (; asked < runs.length && ahead.length < MAX_REQUESTS_AHEAD && bytesAhead < 2 * OBJECT_BYTES; asked++) {
      const next = runs[asked] as ExtentRun;
      ahead.push(awaitedLater(store.get(`data/${next.object}`, { offset: next.offset, length: next.length })));
      bytesAhead += next.length;
    }
    const found = await ahead.shift();
    bytesAhead -= length;
    if (!found) throw damagedStore(store, `data/${object} is missing`);
    let offset = 0;
    for (const { size, endsCommit } of parts) {
      const options = { maxOutputLength: EXTENT_BYTES, chunkSize: Math.min(4 * size + 64, 1 << 20) };
      const bytes = await decompress(found.bytes.subarray(offset, offset + size), options).catch((cause) => {
        throw damagedStore(store, `data/${object} is altered`, cause);
      });
      offset += size;
      yield { bytes, endsCommit };
    }
  }
}
