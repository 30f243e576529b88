/**
 * Records the newest commits that transfers have delivered and that no ref leads to yet, so that a transfer can resume.
 * Writes to one record may overlap. At worst the record stays until it expires, or some commits are sent again.
 */
import type { CatalogEntries, Store } from "../../engine/store.js";
import { codec } from "./codec.js";

const UNCLAIMED_KEY = "u";

const notes = codec<{ user: string; dateMs: number }>("Unclaimed");

export function unclaimedEntry(id: string, user: string | undefined): CatalogEntries[number] {
  return [UNCLAIMED_KEY + id, notes.encode({ user, dateMs: Date.now() })];
}

/** Returns the entry that deletes a commit's record. Store it with the ref or the child that leads to the commit. */
export function claimEntry(id: string): CatalogEntries[number] {
  return [UNCLAIMED_KEY + id, new Uint8Array(0)];
}

export async function listUnclaimed(store: Store): Promise<{ id: string; user: string; dateMs: number }[]> {
  return (await store.listCatalog(UNCLAIMED_KEY)).map(([key, bytes]) => {
    const { user, dateMs } = notes.decode(bytes);
    return { id: key.slice(UNCLAIMED_KEY.length), user, dateMs };
  });
}

/** Deletes the records made up to `cutoffMs`, and returns the commit ids of the others. */
export async function expireUnclaimed(store: Store, cutoffMs: number): Promise<string[]> {
  const all = await listUnclaimed(store);
  const expired = all.filter(({ dateMs }) => dateMs <= cutoffMs);
  if (expired.length > 0) await store.writeCatalog(expired.map(({ id }) => claimEntry(id)));
  return all.flatMap(({ id, dateMs }) => (dateMs > cutoffMs ? id : []));
}
