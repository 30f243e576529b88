/** The ways in which Arrow input is refused. */
import { CoppiceError, show } from "../../errors.js";

export function malformed(why: string, cause?: unknown): never {
  throw new CoppiceError("INVALID_ARROW", `the Arrow data is malformed: ${why}`, { cause });
}

/** Arrow data that may be valid, but that Coppice cannot read. Its message must never call the data damaged. */
export class UnreadableArrow extends CoppiceError {
  /** `problem` completes a sentence that starts with the name of the data or of its file. */
  constructor(
    readonly problem: string,
    code: "INVALID_ARROW" | "LIMIT_EXCEEDED" = "INVALID_ARROW",
  ) {
    super(code, `the Arrow data ${problem}`);
  }
}

export function unsupported(feature: string, advice: string): never {
  throw new UnreadableArrow(`uses ${feature}, which Coppice does not read; ${advice}`);
}

export function repeatedColumn(name: string): CoppiceError {
  return new UnreadableArrow(`has two columns named ${show(name)}; remove or rename one`);
}

/** Runs code that reads untrusted bytes, where a read outside them throws a RangeError. */
export function asCodedError<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof CoppiceError) throw error;
    return malformed(error instanceof RangeError ? "it is cut short, or is not Arrow IPC" : String(error), error);
  }
}
