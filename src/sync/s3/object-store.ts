/** What remotes and exports need of an object store. */

export interface StoredObject {
  readonly bytes: Uint8Array;
  /** Stands for this content in a later `swap`. */
  readonly version: string;
}

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** The objects below one prefix. Keys are relative to it. Every failure is a `CoppiceError` that names `url`. */
export interface ObjectStore {
  readonly url: string;
  /** Undefined when there is no such object. A range comes whole, or the call fails. */
  get(key: string, range?: ByteRange): Promise<StoredObject | undefined>;
  has(key: string): Promise<boolean>;
  /** The object appears whole or not at all. */
  put(key: string, bytes: Uint8Array): Promise<void>;
  /**
   * Writes only if the object is still at `version`, or without one does not exist. False says that it was not. If the
   * answer to a write is lost and another writer replaces the object before the retry, the result is false as well.
   */
  swap(key: string, bytes: Uint8Array, version: string | undefined): Promise<boolean>;
  /** Tries both of the conditions of `swap`, met and unmet, on an object of its own. Call it before `swap`. */
  honoursConditions(): Promise<boolean>;
  close(): void;
}

/** What an export needs besides. */
export interface ExportStore extends ObjectStore {
  /** The first keys in order, at most `limit` of them. The empty object that a console makes for a folder has the key "". */
  list(limit: number): Promise<string[]>;
  /** As `put`, for content of any size. What `content` throws is passed on. */
  upload(key: string, content: AsyncIterable<Uint8Array | string>): Promise<void>;
  /** It cleans up, so it works after a cancellation too. The object need not exist. */
  remove(key: string): Promise<void>;
}

export function isS3Url(text: string): boolean {
  return /^s3:\/\//i.test(text);
}
