/** Checks the form of resolutions, the same way for the embedded repository and the gRPC client. */
import { CoppiceError, show } from "../errors.js";
import type { Conflict, DetailedChoice, Resolution } from "./merge-api.js";
import { isObject } from "./options.js";

export const MERGE_SIDES = ["base", "ours", "theirs"] as const;
const CHOICE_PARTS = ["side", "row", "fields", "values"];
const LISTED_PARTS = ["table", "kind", "key", "fields", ...MERGE_SIDES, "resolution"];

/** On a conflict from the engine: by side, the int32 fields, which a number alone does not tell from float64 ones. */
export const INT32_FIELDS = Symbol("int32 fields");
export type TypedConflict = Conflict & {
  readonly [INT32_FIELDS]?: Readonly<Record<"key" | (typeof MERGE_SIDES)[number], ReadonlySet<string>>>;
};

export function detailsOf(choice: Exclude<Resolution["resolution"], "delete" | undefined>): DetailedChoice {
  return typeof choice === "string" ? { side: choice } : choice;
}

function choiceProblem(choice: unknown): string | undefined {
  const isSide = (value: unknown): boolean => MERGE_SIDES.includes(value as "base");
  if (choice === undefined || choice === "delete" || isSide(choice)) return undefined;
  if (!isObject(choice)) {
    return `its "resolution" must be "ours", "theirs", "base", "delete" or an object, not ${show(choice)}`;
  }
  const unknown = Object.keys(choice).find((part) => !CHOICE_PARTS.includes(part));
  if (unknown !== undefined)
    return `its "resolution" has the unknown part ${show(unknown)}; use ${CHOICE_PARTS.join(", ")}`;
  const { side, row, fields = {}, values = {} } = choice;
  if (!isObject(fields) || !isObject(values)) return 'the "fields" and "values" of its "resolution" must be objects';
  const sides = [...[side, row].filter((given) => given !== undefined), ...Object.values(fields)];
  if (sides.length + Object.keys(values).length === 0) return 'its "resolution" chooses nothing';
  const wrong = sides.findIndex((given) => !isSide(given));
  return wrong < 0 ? undefined : `a side must be "ours", "theirs" or "base", not ${show(sides[wrong])}`;
}

function problemWith(given: unknown): string | undefined {
  if (!isObject(given)) return `it must be a conflict with a "resolution", not ${show(given)}`;
  const unknown = Object.keys(given).find((part) => !LISTED_PARTS.includes(part));
  if (unknown !== undefined) return `it has the unknown part ${show(unknown)}; give the choice as "resolution"`;
  const missing = ["key", ...MERGE_SIDES].find((part) => given[part] !== null && !isObject(given[part]));
  if (typeof given.table !== "string" || missing)
    return `it needs the conflict's "${missing ?? "table"}" as it was listed`;
  const { fields = [] } = given;
  if (!Array.isArray(fields) || fields.some((name) => typeof name !== "string")) return 'its "fields" must be names';
  return choiceProblem(given.resolution);
}

/** Returns a new array. An error's `row` is the place of the resolution at fault. */
export function checkResolutions(resolutions: readonly Resolution[] = []): Resolution[] {
  return Array.from(resolutions, (resolution, row) => {
    const problem = problemWith(resolution);
    if (problem) throw new CoppiceError("INVALID_RESOLUTION", `a resolution is malformed: ${problem}`, { row });
    return resolution;
  });
}
