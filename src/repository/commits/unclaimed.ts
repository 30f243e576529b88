/**
 * The newest commits that transfers have brought and no ref leads to yet. They let a transfer resume. Writes to
 * one note may overlap: at worst it stays until it expires, or commits travel again.
 */
import type { CatalogEntries, Store } from "../../engine/store.js";
import { codec } from "./codec.js";

const UNCLAIMED_KEY = "u";

const notes = codec<{ user: string; dateMs: number }>("Unclaimed");

export function unclaimedEntry(id: string, user: string | undefined): CatalogEntries[number] {
  return [UNCLAIMED_KEY + id, notes.encode({ user, dateMs: Date.now() })];
}

/** To be stored with a ref or a child that leads to the commit. */
export function claimEntry(id: string): CatalogEntries[number] {
  return [UNCLAIMED_KEY + id, new Uint8Array(0)];
}

export async function listUnclaimed(store: Store): Promise<{ id: string; user: string; dateMs: number }[]> {
  return (await store.listCatalog(UNCLAIMED_KEY)).map(([key, bytes]) => {
    const { user, dateMs } = notes.decode(bytes);
    return { id: key.slice(UNCLAIMED_KEY.length), user, dateMs };
  });
}

/** Gives up those that came up to a time, and returns the others. */
export async function expireUnclaimed(store: Store, cutoffMs: number): Promise<string[]> {
  const all = await listUnclaimed(store);
  const expired = all.filter(({ dateMs }) => dateMs <= cutoffMs);
  if (expired.length > 0) await store.writeCatalog(expired.map(({ id }) => claimEntry(id)));
  return all.flatMap(({ id, dateMs }) => (dateMs > cutoffMs ? id : []));
}
