/**
 * The catalog of a repository in an object store: its refs, and the location of each commit. `transfer.proto` defines
 * the objects.
 */

import { DEFAULT_BRANCH } from "../../api/default-branch.js";
import { CoppiceError } from "../../errors.js";
import { codec, fromHex, sha256, toHex } from "../../repository/commits/codec.js";
import { rootCommit } from "../../repository/commits/commits.js";
import type { StoredRef } from "../../repository/refs/stored-ref.js";
import type { ObjectStore } from "../s3/object-store.js";
import { checkFormat, TRANSFER_FORMAT } from "../transfer/pieces.js";

export const HEAD_KEY = "head";
const HASH_BYTES = 32;
const ROOT = rootCommit().id;

export interface Extent {
  /** The SHA-256 that names the object. */
  readonly object: string;
  readonly offset: number;
  readonly size: number;
}

export interface Entry {
  readonly id: string;
  readonly parents: readonly string[];
  readonly extents: readonly Extent[];
  readonly rows: number;
}

interface Index {
  readonly name: string;
  readonly entries: readonly Entry[];
}

const heads = codec<{
  format: number;
  revision: number;
  refs: { name: string; ref: { commit: Uint8Array; isTag: boolean } | null }[];
  indexes: { sha256: Uint8Array; commits: number }[];
}>("StoreHead");
const indexes = codec<{
  objects: Uint8Array[];
  commits: {
    id: Uint8Array;
    parents: Uint8Array[];
    extents: { object: number; offset: number; size: number }[];
    rows: number;
  }[];
}>("StoreIndex");

export function damagedStore({ url }: ObjectStore, why: string, cause?: unknown): CoppiceError {
  return new CoppiceError(
    "CORRUPT",
    `the remote at ${url} is damaged: ${why}; push to a new prefix from an undamaged clone`,
    { cause },
  );
}

function encodeIndex(entries: readonly Entry[]): Uint8Array {
  const places = new Map<string, number>();
  const placeOf = (object: string): number => places.get(object) ?? places.set(object, places.size).size - 1;
  const commits = entries.map(({ id, parents, extents, rows }) => ({
    rows,
    id: fromHex(id),
    parents: parents.map(fromHex),
    extents: extents.map(({ object, offset, size }) => ({ object: placeOf(object), offset, size })),
  }));
  return indexes.encode({ objects: [...places.keys()].map(fromHex), commits });
}

async function readIndex(store: ObjectStore, name: string): Promise<Index> {
  const found = await store.get(`index/${name}`);
  if (!found || sha256(found.bytes) !== name)
    throw damagedStore(store, `index/${name} is ${found ? "altered" : "missing"}`);
  const { objects, commits } = indexes.decode(found.bytes);
  const names = objects.map(toHex);
  const entries = commits.map(({ id, parents, extents, rows }) => ({
    rows,
    id: toHex(id),
    parents: parents.map(toHex),
    extents: extents.map(({ object, offset, size }) => ({ object: names[object] ?? "", offset, size })),
  }));
  return { name, entries };
}

function decodeHead(store: ObjectStore, bytes: Uint8Array): ReturnType<typeof heads.decode> {
  const body = bytes.subarray(0, -HASH_BYTES);
  if (sha256(body) === toHex(bytes.subarray(-HASH_BYTES))) return heads.decode(body);
  throw damagedStore(store, `its object "${HEAD_KEY}" is altered, or is not Coppice's`);
}

/** An immutable snapshot of the store's catalog. */
export class Catalog {
  /** Parents come first. The root, which every repository has, is not among them. */
  readonly #entries = new Map<string, Entry>();

  private constructor(
    private readonly store: ObjectStore,
    /** The version of the head object, for a conditional write. Undefined if there is no head yet. */
    readonly version: string | undefined,
    private readonly revision: number,
    readonly refs: ReadonlyMap<string, StoredRef>,
    private readonly indexes: readonly Index[],
  ) {
    for (const entry of indexes.flatMap(({ entries }) => entries)) {
      if (!entry.parents.every((id) => this.has(id))) throw damagedStore(store, `commit ${entry.id} lacks a parent`);
      if (!this.has(entry.id)) this.#entries.set(entry.id, entry);
    }
  }

  /** Reads the current catalog. Index objects that `earlier` has already read are reused. */
  static async load(store: ObjectStore, earlier?: Catalog): Promise<Catalog> {
    const found = await store.get(HEAD_KEY);
    if (earlier && earlier.version === found?.version) return earlier;
    const refs = new Map<string, StoredRef>([[DEFAULT_BRANCH, { commit: ROOT, kind: "branch" }]]);
    if (!found) return new Catalog(store, undefined, 0, refs, []);
    const head = decodeHead(store, found.bytes);
    checkFormat(head.format, `the remote at ${store.url}`);
    for (const { name, ref } of head.refs)
      refs.set(name, { commit: toHex(ref?.commit ?? new Uint8Array(0)), kind: ref?.isTag ? "tag" : "branch" });
    const names = head.indexes.map((index) => toHex(index.sha256));
    const read = names.map((name) => earlier?.indexes.find((index) => index.name === name) ?? readIndex(store, name));
    const catalog = new Catalog(store, found.version, head.revision, refs, await Promise.all(read));
    for (const [name, { commit }] of refs)
      if (!catalog.has(commit)) throw damagedStore(store, `the commit of ${name} is missing`);
    return catalog;
  }

  has(id: string): boolean {
    return id === ROOT || this.#entries.has(id);
  }

  /** The number of rows in a commit. Undefined for an unknown commit, and for the root. */
  rowsAt(id: string): number | undefined {
    return this.#entries.get(id)?.rows;
  }

  /** The commits `from` and their ancestors, less those of `except` and theirs. Parents come first. */
  between(from: readonly string[], except: readonly string[], added: readonly Entry[] = []): Entry[] {
    const [wanted, unwanted] = [new Set(from), new Set(except)];
    const found: Entry[] = [];
    for (const entry of [...this.#entries.values(), ...added].reverse()) {
      const line = unwanted.has(entry.id) ? unwanted : wanted.has(entry.id) ? wanted : undefined;
      if (line === wanted) found.push(entry);
      for (const parent of entry.parents) line?.add(parent);
    }
    return found.reverse();
  }

  /**
   * Writes an index object for `added`, and returns the bytes of a head that lists it and `refs`. The new index absorbs
   * earlier ones of up to twice its size, so n commits need only about log n indexes.
   */
  async nextHead(added: readonly Entry[], refs: ReadonlyMap<string, StoredRef>): Promise<Uint8Array> {
    const kept = [...this.indexes];
    let entries = added;
    while (entries.length > 0 && (kept.at(-1)?.entries.length ?? Number.POSITIVE_INFINITY) <= 2 * entries.length)
      entries = [...(kept.pop() as Index).entries, ...entries];
    if (entries.length > 0) {
      const bytes = encodeIndex(entries);
      kept.push({ name: sha256(bytes), entries });
      await this.store.put(`index/${sha256(bytes)}`, bytes);
    }
    const body = heads.encode({
      format: TRANSFER_FORMAT,
      revision: this.revision + 1,
      refs: [...refs].map(([name, { commit, kind }]) => ({
        name,
        ref: { commit: fromHex(commit), isTag: kind === "tag" },
      })),
      indexes: kept.map(({ name, entries: { length } }) => ({ sha256: fromHex(name), commits: length })),
    });
    return Buffer.concat([body, fromHex(sha256(body))]);
  }
}
