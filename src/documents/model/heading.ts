/** The row that says what a document is. */
import { CoppiceError } from "../../errors.js";
import { type Keys, parseKeys } from "./keys.js";

export type DocumentFormat = "xml" | "json";

export interface Heading {
  readonly format: DocumentFormat;
  readonly keys: Keys;
}

/** It is all in the shape, so that a merge takes a change of either for one of every node. */
export function shapeOfHeading({ format, keys }: Heading): string {
  return `${format}\n${keys.text}`;
}

export function notADocument(): never {
  throw new CoppiceError(
    "CORRUPT",
    "a document's table has rows that are no document; revert the commit that wrote them",
  );
}

export function headingIn(shape: string | undefined): Heading {
  const format = (["xml", "json"] as const).find((each) => shape?.startsWith(`${each}\n`)) ?? notADocument();
  return { format, keys: parseKeys((shape as string).slice(format.length)) };
}
