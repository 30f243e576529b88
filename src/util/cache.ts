import { LRUCache } from "lru-cache";

/**
 * A cache of the `entries` values that were used last. It grows as it fills. With the option `max`, `LRUCache` would
 * allocate all of its slots at once, which takes longer than the rest of opening a repository.
 */
export function recentValues<Key extends {}, Value extends {}>(entries: number): LRUCache<Key, Value> {
  return new LRUCache({ maxSize: entries, sizeCalculation: () => 1 });
}
