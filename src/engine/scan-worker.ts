/** A piscina worker. It loads the same addon as the main thread, so it reads the same pages, and results stay native. */
import { CoppiceError, type ErrorCode } from "../errors.js";
import { addon } from "./addon.js";

/** A time slice's error, if any. It is returned as data, because a thrown error would lose its code between threads. */
export type SliceResult = undefined | { readonly code: ErrorCode; readonly message: string };

export default function runSlice(scan: number): SliceResult {
  try {
    addon.workOnScan(scan);
    return undefined;
  } catch (error) {
    if (error instanceof CoppiceError) return { code: error.code, message: error.message };
    throw error;
  }
}
