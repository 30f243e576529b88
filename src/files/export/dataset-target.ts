import { CoppiceError, show } from "../../errors.js";

/** The name by which Hadoop's tools know a finished dataset. */
export const SUCCESS_NAME = "_SUCCESS";
/** The marker that reserves the target for one export. Spark and Trino skip names that start with an underscore. */
export const UNFINISHED_NAME = "_UNFINISHED";

/** A folder or S3 prefix that was empty, and that one export has now reserved. */
export interface DatasetTarget {
  /** A local folder in which to write files before they are added. */
  readonly scratch: string;
  /** Moves the local file at `path` into the dataset as `name`. Calls may run concurrently. */
  add(path: string, name: string): Promise<void>;
  /** Writes `_SUCCESS`. Call it after every file has been added. */
  finish(summary: string): Promise<void>;
  /** Removes what this export wrote, and nothing else. Call it when no `add` is under way. */
  discard(): Promise<void>;
  close(): void;
}

/** Throws unless the target is empty. `names` lists its content, without this export's own marker. */
export function checkEmpty(target: string, names: readonly string[]): void {
  if (names.length === 0) return;
  const problem = names.some((name) => name.startsWith(UNFINISHED_NAME))
    ? "another export is writing there, or was killed; in that case remove what it left"
    : `it is not empty, and holds ${show(names[0])}; name a new place, or empty this one`;
  throw new CoppiceError("INVALID_ARGUMENT", `cannot export to ${target}: ${problem}`);
}
