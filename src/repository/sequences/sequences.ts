/**
 * The next value of each sequence. It belongs to the repository and not to a branch, so no two branches get the same
 * value. A repository that has received a sequence from another starts it at a random place in the upper part of its range.
 */
import { randomBytes } from "node:crypto";
import type { Store } from "../../engine/store.js";
import { CoppiceError, show } from "../../errors.js";
import type { ColumnType, SequenceSettings, TableSchema } from "../../schema/types.js";

/** Followed by the sequence's id. */
const SEQUENCE_KEY = "q";
/** Values are reserved on disk this many at a time, so a crash skips at most this many. */
const RESERVED_VALUES = 1024n;
/** A given value within this distance of the next one moves the sequence, even in the range of clones. */
const NEAR = 1n << 20n;
/** Clones start between `low` and `high`. Their 64-bit values stay within what a JavaScript number holds. */
const RANGES = {
  int32: { low: 1n << 30n, high: (1n << 31n) - (1n << 26n), max: (1n << 31n) - 1n },
  int64: { low: 1n << 40n, high: 1n << 52n, max: (1n << 63n) - 1n },
};

/** Positions are values times the sign of the increment, so they always rise. */
interface Counter {
  next: bigint;
  /** What the catalog has. No position from here on has been given out. */
  stored: bigint | undefined;
}

function settingsOf({ sequence }: TableSchema): { sign: bigint; first: bigint; step: bigint } {
  const { start, increment } = sequence as SequenceSettings;
  const sign = increment < 0n ? -1n : 1n;
  return { sign, first: sign * start, step: sign * increment };
}

function rangeOf({ sequence }: TableSchema, column?: ColumnType): (typeof RANGES)["int32"] {
  return RANGES[column?.kind === "int32" ? "int32" : (sequence as SequenceSettings).type];
}

/** The first position of the sequence that is above `position`. */
function after(sequence: TableSchema, position: bigint): bigint {
  const { first, step } = settingsOf(sequence);
  return position < first ? first : first + ((position - first) / step + 1n) * step;
}

const byStore = new WeakMap<Store, Sequences>();

export class Sequences {
  /** By id. Null for a sequence that has given no value in this repository. */
  readonly #counters = new Map<string, Counter | null>();
  /** Calls run one at a time, since two writes to one key must not overlap. Never rejects. */
  #queue: Promise<unknown> = Promise.resolve();

  private constructor(private readonly store: Store) {}

  static of(store: Store): Sequences {
    if (!byStore.has(store)) byStore.set(store, new Sequences(store));
    return byStore.get(store) as Sequences;
  }

  /** Notes that a sequence was made here, so that it gives its first value next. */
  create(sequence: TableSchema): Promise<void> {
    return this.#using(sequence, async (counter) => {
      if (!counter) await this.#raise(sequence, { next: 0n, stored: undefined }, settingsOf(sequence).first);
    });
  }

  /** Takes `count` values, and returns the first. `column` is the type that they must fit. */
  draw(sequence: TableSchema, count: number, column?: ColumnType): Promise<bigint> {
    return this.#using(sequence, async (known) => {
      const [{ sign, first, step }, { low, high }] = [settingsOf(sequence), rangeOf(sequence, column)];
      const from = first + NEAR > low ? first + NEAR : low;
      const counter = known ?? {
        next: after(sequence, from + (randomBytes(8).readBigUInt64LE() % (from < high ? high - from : high >> 6n))),
        stored: undefined,
      };
      const { next } = counter;
      if (next + BigInt(count - 1) * step > rangeOf(sequence).max)
        throw new CoppiceError(
          "OUT_OF_RANGE",
          `the sequence ${show(sequence.name)} has no values left; give the column a sequence of the type int64`,
        );
      await this.#raise(sequence, counter, next + BigInt(count) * step);
      return sign * next;
    });
  }

  /** Given values move a sequence only if they come before this one. Those beyond it belong to clones. */
  limitOf(sequence: TableSchema, column: ColumnType): Promise<bigint | undefined> {
    return this.#using(sequence, async (counter) => {
      const { low } = rangeOf(sequence, column);
      return counter ? settingsOf(sequence).sign * (counter.next + NEAR > low ? counter.next + NEAR : low) : undefined;
    });
  }

  /** Makes the sequence give only values that come after `value`. With `isBinding`, that holds even in a clone. */
  passOver(sequence: TableSchema, value: bigint, isBinding = false): Promise<void> {
    return this.#using(sequence, async (counter) => {
      const next = after(sequence, settingsOf(sequence).sign * value);
      if (counter ? next > counter.next : isBinding)
        await this.#raise(sequence, counter ?? { next, stored: undefined }, next);
    });
  }

  /** The value that the sequence would give next, if it has a place in this repository. */
  peek(sequence: TableSchema): Promise<bigint | undefined> {
    return this.#using(sequence, async (counter) => (counter ? settingsOf(sequence).sign * counter.next : undefined));
  }

  /** Gives back the reserved values. Call it last. A failure only leaves a gap, so it is ignored. */
  async close(): Promise<void> {
    await this.#queue;
    const unused = [...this.#counters].flatMap(([id, counter]) =>
      counter && counter.next !== counter.stored ? [[SEQUENCE_KEY + id, Buffer.from(`${counter.next}`)] as const] : [],
    );
    if (unused.length > 0) await this.store.writeCatalog(unused).catch(() => {});
  }

  async #raise({ id, sequence }: TableSchema, counter: Counter, next: bigint): Promise<void> {
    if (counter.stored === undefined || next > counter.stored) {
      const { increment } = sequence as SequenceSettings;
      const stored = next + RESERVED_VALUES * (increment < 0n ? -increment : increment);
      await this.store.writeCatalog([[SEQUENCE_KEY + id, Buffer.from(`${stored}`)]]);
      counter.stored = stored;
    }
    counter.next = next;
    this.#counters.set(id, counter);
  }

  #using<T>({ id, name }: TableSchema, use: (counter: Counter | null) => Promise<T>): Promise<T> {
    const result = this.#queue.then(async () => {
      if (!this.#counters.has(id)) {
        const text = (await this.store.readCatalog(SEQUENCE_KEY + id))?.toString();
        if (text !== undefined && !/^-?\d+$/.test(text))
          throw new CoppiceError(
            "CORRUPT",
            `the repository holds a malformed value for the sequence ${show(name)}; restore it from a backup`,
          );
        this.#counters.set(id, text === undefined ? null : { next: BigInt(text), stored: BigInt(text) });
      }
      return use(this.#counters.get(id) ?? null);
    });
    this.#queue = result.catch(() => {});
    return result;
  }
}
