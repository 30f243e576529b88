/** The heading row, which holds a document's format and keys. */
import { CoppiceError } from "../../errors.js";
import { type Keys, parseKeys } from "./keys.js";

export type DocumentFormat = "xml" | "json";

export interface Heading {
  readonly format: DocumentFormat;
  readonly keys: Keys;
}

/** The format and keys are stored in the shape, so that a merge treats a change of either as a change of every node. */
export function shapeOfHeading({ format, keys }: Heading): string {
  return `${format}\n${keys.text}`;
}

export function notADocument(): never {
  throw new CoppiceError(
    "CORRUPT",
    "a document's table has rows that do not form a document; revert the commit that wrote them",
  );
}

export function headingIn(shape: string | undefined): Heading {
  const format = (["xml", "json"] as const).find((each) => shape?.startsWith(`${each}\n`)) ?? notADocument();
  return { format, keys: parseKeys((shape as string).slice(format.length)) };
}
