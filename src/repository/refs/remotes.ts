/** The remotes that a repository knows by name. */

import type { RemoteSettings } from "../../api/transfer.js";
import type { Store } from "../../engine/store.js";
import { CoppiceError } from "../../errors.js";
import { codec } from "../commits/codec.js";
import { decodeStatement, encodeStatement } from "../commits/statements.js";
import type { Extensions } from "../extensions.js";

const REMOTE_KEY = "o";

interface StoredSample {
  table: string;
  filter: Uint8Array;
  fraction: number;
  seed: number;
  branch: string;
}

const stored = codec<{ url: string; sample: StoredSample | null }>("Remote");

function encodeRemote({ url, sample }: RemoteSettings): Uint8Array {
  if (!sample) return stored.encode({ url, sample: undefined });
  const { table, where, params = [], fraction, seed, branch } = sample;
  const filter = where === undefined ? undefined : encodeStatement({ sql: where, params });
  return stored.encode({ url, sample: { table, filter, fraction, seed, branch } });
}

function decodeRemote(bytes: Uint8Array): RemoteSettings {
  const { url, sample } = stored.decode(bytes);
  if (!sample) return { url };
  const { table, fraction, seed, branch } = sample;
  const filter = sample.filter.length > 0 ? decodeStatement(sample.filter) : undefined;
  return {
    url,
    sample: {
      table,
      ...(filter && { where: filter.sql }),
      ...(filter?.params && { params: filter.params }),
      ...(fraction > 0 && { fraction }),
      ...(seed !== 0 && { seed }),
      ...(branch !== "" && { branch }),
    },
  };
}

export class Remotes {
  /** The tail of the queue of changes, which keeps two writes to one key from overlapping. Never rejects. */
  #changes: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly store: Store,
    private readonly extensions: Extensions,
    private readonly byName: Map<string, RemoteSettings>,
  ) {}

  static async load(store: Store, extensions: Extensions): Promise<Remotes> {
    const entries = await store.listCatalog(REMOTE_KEY);
    return new Remotes(
      store,
      extensions,
      new Map(entries.map(([key, bytes]) => [key.slice(REMOTE_KEY.length), decodeRemote(bytes)])),
    );
  }

  get all(): ReadonlyMap<string, RemoteSettings> {
    return this.byName;
  }

  get holdSample(): boolean {
    for (const { sample } of this.byName.values()) if (sample) return true;
    return false;
  }

  /**
   * Refuses an operation that copies changed rows instead of statements, because a sample holds only some of the rows.
   */
  refuseInSample(what: string): void {
    if (!this.holdSample) return;
    throw new CoppiceError(
      "UNSUPPORTED",
      `in a sample, ${what} would reach only the sampled rows of the full table; reset, or run the statements`,
    );
  }

  /** Without `settings`, it removes the remote. */
  set(name: string, settings?: RemoteSettings): Promise<void> {
    if (settings?.sample) this.extensions.refusePartialTable(settings.sample.table, "sampled");
    const bytes = settings ? encodeRemote(settings) : new Uint8Array(0);
    const change = this.#changes.then(async () => {
      await this.store.writeCatalog([[REMOTE_KEY + name, bytes]]);
      if (settings) this.byName.set(name, decodeRemote(bytes));
      else this.byName.delete(name);
    });
    this.#changes = change.catch(() => {});
    return change;
  }
}
