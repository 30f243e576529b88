/** Remembers which requests have moved a branch, so that one which is sent again is not applied again. */
import { type Check, pacer } from "../../engine/pace.js";
import type { CatalogEntries, Store } from "../../engine/store.js";
import { CoppiceError, show } from "../../errors.js";
import { codec, sha256 } from "../commits/codec.js";

const REQUEST_KEY = "i";
const KEPT_MS = 7 * 86_400_000;
const PAGES = 256;

const requests = codec<{ commit: Uint8Array; dateMs: number }>("AppliedRequest");

export class Request {
  readonly key: string;

  /** Request ids are scoped to a user and a branch. */
  constructor(
    private readonly id: string,
    private readonly branch: string,
    user = "",
  ) {
    this.key = REQUEST_KEY + sha256(Buffer.from(JSON.stringify([user, branch, id])));
  }

  /**
   * Throws if the request was applied before. An earlier attempt that is still under way does not count.
   */
  async checkIsNew(store: Store): Promise<void> {
    const stored = await store.readCatalog(this.key);
    if (!stored) return;
    const commit = Buffer.from(requests.decode(stored).commit).toString("hex");
    const message = `the request ${show(this.id)} has already moved branch ${show(this.branch)} to ${commit}; if this is a retry, it has succeeded, and other work needs another id`;
    throw new CoppiceError("ALREADY_APPLIED", message, { commit });
  }

  /** Returns the catalog entry to store atomically with the move. */
  entry(commit: string): CatalogEntries[number] {
    return [this.key, requests.encode({ commit: Buffer.from(commit, "hex"), dateMs: Date.now() })];
  }
}

export async function forgetOldRequests(store: Store, check: Check): Promise<void> {
  if ((await store.listCatalog(REQUEST_KEY, 1)).length === 0) return;
  const [pace, cutoffMs] = [pacer(check), Date.now() - KEPT_MS];
  for (let page = 0; page < PAGES; page++) {
    const stored = await store.listCatalog(REQUEST_KEY + page.toString(16).padStart(2, "0"));
    const old = stored.filter(([, bytes]) => requests.decode(bytes).dateMs < cutoffMs);
    if (old.length > 0) await store.writeCatalog(old.map(([key]) => [key, new Uint8Array(0)]));
    await pace();
  }
}
