import { CoppiceError, show } from "../../errors.js";

/** The name by which Hadoop's tools know a finished dataset. */
export const SUCCESS_NAME = "_SUCCESS";
/** Holds the target for one export. Spark and Trino skip names that start with an underscore. */
export const UNFINISHED_NAME = "_UNFINISHED";

/** A place that was empty, and is now held by one export. */
export interface DatasetTarget {
  /** A local folder in which to write files before they are added. */
  readonly scratch: string;
  /** Takes the file at `path` away, to be `name` in the dataset. Several calls may be under way. */
  add(path: string, name: string): Promise<void>;
  /** Writes `_SUCCESS`, after all else. */
  finish(summary: string): Promise<void>;
  /** Removes what this export wrote, and nothing else. Call it when no `add` is under way. */
  discard(): Promise<void>;
  close(): void;
}

/** `names` are what the target holds, apart from this export's own claim. */
export function checkEmpty(target: string, names: readonly string[]): void {
  if (names.length === 0) return;
  const problem = names.some((name) => name.startsWith(UNFINISHED_NAME))
    ? "another export is writing there, or was killed; in that case remove what it left"
    : `it is not empty, and holds ${show(names[0])}; name a new place, or empty this one`;
  throw new CoppiceError("INVALID_ARGUMENT", `cannot export to ${target}: ${problem}`);
}
