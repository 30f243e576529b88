/**
 * Marks the dropped commits whose parents are all kept. Dropped history can only come back by way of one of them, so
 * these few marks are enough to notice it. A mark goes when one of the parents does.
 */
import type { CatalogEntries, Store } from "../../engine/store.js";
import { codec } from "./codec.js";

const TOMBSTONE_KEY = "d";

const records = codec<{ parents: readonly number[] }>("Tombstone");

export function tombstoneEntry(id: string, parents: readonly number[]): CatalogEntries[number] {
  return [TOMBSTONE_KEY + id, records.encode({ parents })];
}

export async function hasTombstone(store: Store, id: string): Promise<boolean> {
  return (await store.readCatalog(TOMBSTONE_KEY + id)) !== undefined;
}

/** Returns the entries that delete the marks which have lost a parent. */
export async function outdatedTombstones(store: Store, isKept: (version: number) => boolean): Promise<CatalogEntries> {
  return (await store.listCatalog(TOMBSTONE_KEY))
    .filter(([, bytes]) => !records.decode(bytes).parents.every(isKept))
    .map(([key]) => [key, new Uint8Array(0)]);
}
