/** A piscina worker. It loads the same addon as the main thread, so it reads the same pages, and results stay native. */
import { CoppiceError, type ErrorCode } from "../errors.js";
import { addon } from "./addon.js";

/** Any error, as data, since a thrown one would lose its code between threads. */
export type TurnResult = undefined | { readonly code: ErrorCode; readonly message: string };

export default function takeTurn(scan: number): TurnResult {
  try {
    addon.workOnScan(scan);
    return undefined;
  } catch (error) {
    if (error instanceof CoppiceError) return { code: error.code, message: error.message };
    throw error;
  }
}
