/** The table of terms by id. It only grows, so a version's dictionary serves all of that version's ancestors too. */
import { LRUCache } from "lru-cache";
import type { Triple } from "../../api/rdf.js";
import { ByteReader } from "../../engine/bytes.js";
import { CoppiceError, show } from "../../errors.js";
import type { Readable } from "../../repository/commits/snapshot.js";
import { findFeatureTable } from "../../repository/extensions.js";
import { readStoredField } from "../../schema/fields.js";
import type { TableDefinition } from "../../schema/types.js";
import { TERMS_TABLE } from "../graph-tables.js";
import { type IdTriples, idBytes, idOf, type TermId } from "../terms.js";
import { fieldOf } from "./indexes.js";

export const TERMS_DEFINITION = {
  columns: [
    { name: "id", type: "bytes" },
    { name: "term", type: "text", nullable: false },
  ],
  key: ["id"],
} as const satisfies TableDefinition;

const CACHED_CHARACTERS = 32 << 20;
const ENTRY_OVERHEAD = 100;

/**
 * The term caches. An id means the same term in every version, and a term is checked against its id before it is
 * cached.
 */
const caches = new WeakMap<object, LRUCache<TermId, string>>();

function cacheOf(audience: object): LRUCache<TermId, string> {
  let cache = caches.get(audience);
  if (!cache) {
    cache = new LRUCache({ maxSize: CACHED_CHARACTERS, sizeCalculation: (term) => term.length + ENTRY_OVERHEAD });
    caches.set(audience, cache);
  }
  return cache;
}

export class Dictionary {
  readonly #cache: LRUCache<TermId, string>;

  /** A term is looked up in each of `versions`, starting with the last. */
  constructor(
    audience: object,
    private readonly versions: readonly Readable[],
  ) {
    this.#cache = cacheOf(audience);
  }

  async triples(ids: IdTriples): Promise<Triple[]> {
    const [subjects, predicates, objects] = (await this.terms(ids)) as [string[], string[], string[]];
    return subjects.map((subject, row) => ({
      subject,
      predicate: predicates[row] as string,
      object: objects[row] as string,
    }));
  }

  async terms(columns: readonly (readonly TermId[])[]): Promise<string[][]> {
    const missing = new Set<TermId>();
    const known = columns.map((ids) => {
      let last: TermId | undefined;
      let term: string | undefined;
      return ids.map((id) => {
        if (id !== last) term = this.#cache.get(id);
        if (term === undefined) missing.add(id);
        last = id;
        return term;
      });
    });
    if (missing.size === 0) return known as string[][];
    const found = await this.#load(missing);
    return columns.map((ids, i) => ids.map((id, row) => known[i]?.[row] ?? (found.get(id) as string)));
  }

  async #load(missing: Set<TermId>): Promise<Map<TermId, string>> {
    const found = new Map<TermId, string>();
    for (const version of this.versions.toReversed()) {
      const table = findFeatureTable(version, TERMS_TABLE, TERMS_DEFINITION);
      if (!table) continue;
      const rows = new ByteReader(await version.view(table).readRows(idBytes([...missing].map(fieldOf).join(""))));
      while (!rows.done) {
        const term = String(table.columns.map(({ type }) => readStoredField(rows, type))[1]);
        const id = idOf(term);
        if (!missing.delete(id)) continue;
        found.set(id, term);
        this.#cache.set(id, term);
      }
      if (missing.size === 0) return found;
    }
    const message = `the table ${show(TERMS_TABLE)} lacks a term that a graph uses; revert the commit that edited it`;
    throw new CoppiceError("CORRUPT", message);
  }
}
