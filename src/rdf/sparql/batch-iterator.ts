import { BufferedIterator } from "asynciterator";

/**
 * Adapts a generator of batches to the stream that Comunica reads. It starts on the first read, and closes the
 * generator when it is destroyed.
 */
export class BatchIterator<T> extends BufferedIterator<T> {
  /** `onDestroy` frees what the batches read from, even if they were never started. */
  constructor(
    private readonly batches: AsyncGenerator<readonly T[]>,
    private readonly onDestroy?: () => void,
  ) {
    super({ autoStart: false });
  }

  protected override _read(_count: number, done: () => void): void {
    this.#pushNext().then(done, (error) => this.destroy(error));
  }

  protected override _destroy(_cause: Error | undefined, done: () => void): void {
    this.batches.return(undefined).catch(() => {});
    this.onDestroy?.();
    done();
  }

  /** Skips empty batches, because `BufferedIterator` does not repeat a read that pushes nothing. */
  async #pushNext(): Promise<void> {
    let next = await this.batches.next();
    while (next.value?.length === 0) next = await this.batches.next();
    if (next.done) this.close();
    else for (const item of next.value) this._push(item);
  }
}
