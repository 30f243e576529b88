/** Collections of version numbers. Their size depends on how many versions they hold, not on how high those are. */

const BLOCK_VERSIONS = 256;

/** A bitmap in blocks, of which only those with a member exist. */
export class VersionSet {
  readonly #blocks = new Map<number, Uint8Array>();

  has(version: number): boolean {
    const place = version % BLOCK_VERSIONS;
    return ((this.#blocks.get(version - place)?.[place >> 3] ?? 0) & (1 << (place & 7))) !== 0;
  }

  add(version: number): void {
    const place = version % BLOCK_VERSIONS;
    let block = this.#blocks.get(version - place);
    if (!block) {
      block = new Uint8Array(BLOCK_VERSIONS / 8);
      this.#blocks.set(version - place, block);
    }
    block[place >> 3] = (block[place >> 3] as number) | (1 << (place & 7));
  }

  /** Whether the set has every version from `start` up to, but not including, `end`. */
  hasAll(start: number, end: number): boolean {
    for (let version = start; version < end; version++) if (!this.has(version)) return false;
    return true;
  }
}

/** Maps versions to values, and hands them out newest first. A walk from children to parents keeps its frontier here. */
export class VersionQueue<Value> {
  readonly #values = new Map<number, Value>();
  /** A binary heap of the keys of `#values`, with the greatest first. */
  readonly #heap: number[] = [];

  get size(): number {
    return this.#heap.length;
  }

  get(version: number): Value | undefined {
    return this.#values.get(version);
  }

  set(version: number, value: Value): void {
    const heap = this.#heap;
    if (this.#values.set(version, value).size === heap.length) return;
    let at = heap.length;
    for (; at > 0 && (heap[(at - 1) >> 1] as number) < version; at = (at - 1) >> 1)
      heap[at] = heap[(at - 1) >> 1] as number;
    heap[at] = version;
  }

  /** The queue must not be empty. */
  takeNewest(): [version: number, value: Value] {
    const heap = this.#heap;
    const [newest, last] = [heap[0] as number, heap.pop() as number];
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && (heap[child + 1] as number) > (heap[child] as number)) child++;
      if ((heap[child] as number) < last) break;
      heap[at] = heap[child] as number;
      at = child;
    }
    if (heap.length > 0) heap[at] = last;
    const value = this.#values.get(newest) as Value;
    this.#values.delete(newest);
    return [newest, value];
  }
}
