/** What remotes and exports need of an object store. */

export interface StoredObject {
  readonly bytes: Uint8Array;
  /** Identifies this content, for a later `swap`. */
  readonly version: string;
}

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** The objects below one prefix. Keys are relative to it. Every failure is a `CoppiceError` that names `url`. */
export interface ObjectStore {
  readonly url: string;
  /** Returns undefined if there is no such object. Fails if the object ends before the end of `range`. */
  get(key: string, range?: ByteRange): Promise<StoredObject | undefined>;
  has(key: string): Promise<boolean>;
  /** The object appears whole or not at all. */
  put(key: string, bytes: Uint8Array): Promise<void>;
  /**
   * Compare-and-swap. Writes only if the object is still at `version`, or, without a version, does not exist. Returns
   * whether it wrote. It can return false after a successful write, if the response was lost and another writer
   * replaced the object before the retry.
   */
  swap(key: string, bytes: Uint8Array, version: string | undefined): Promise<boolean>;
  /** Tests on a temporary object whether the store enforces both conditions of `swap`. Call it before `swap`. */
  honoursConditions(): Promise<boolean>;
  close(): void;
}

/** The further operations that an export needs. */
export interface ExportStore extends ObjectStore {
  /** The first keys in order, at most `limit` of them. The empty object that a console makes for a folder has the key "". */
  list(limit: number): Promise<string[]>;
  /** As `put`, for content of any size. What `content` throws is passed on. */
  upload(key: string, content: AsyncIterable<Uint8Array | string>): Promise<void>;
  /** Removes an object if it exists. It works after a cancellation too, because it is used to clean up. */
  remove(key: string): Promise<void>;
}

export function isS3Url(text: string): boolean {
  return /^s3:\/\//i.test(text);
}
