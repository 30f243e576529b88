/** The condition that a row has certain values. */
import { CoppiceError, show } from "../errors.js";
import { quoteName } from "./names.js";
import type { InputRow, InputValue } from "./types.js";

export function checkLookup(values: unknown): void {
  const given = typeof values === "object" && !Array.isArray(values) ? Object.values(values ?? {}) : [];
  if (given.length > 0 && !given.includes(undefined)) return;
  throw new CoppiceError(
    "INVALID_ARGUMENT",
    `a lookup needs a value for each column that it names, such as { email: "a@b.c" }, not ${show(values)}`,
  );
}

/** Null matches NULL. */
export function equalityOf(values: InputRow): { where: string; params: InputValue[] } {
  const params: InputValue[] = [];
  const tests = Object.entries(values).map(
    ([name, value]) => `${quoteName(name)} ${value === null ? "IS NULL" : `= $${params.push(value)}`}`,
  );
  return { where: tests.join(" AND "), params };
}
